# The targets that PGXS lacks.  doc/contributing.md describes them.

export PG_CONFIG
export BY_REGRESS_OPTS = $(SUITE_OPTS)

UNIT_TESTS = $(wildcard test/unit/*_test.c)
UNIT_SUPPORT = $(filter-out $(UNIT_TESTS),$(wildcard test/unit/*.c src/simulator/*.c src/policy/*.c src/policy/*/*.c))
TEST_MODULES = $(patsubst test/%.c,.build/%.so,$(wildcard test/modules/*.c))
TESTS = $(sort $(wildcard test/t/*/*.pl)) $(sort $(wildcard test/sql/*.sql)) \
	$(sort $(wildcard test/specs/*.spec)) $(UNIT_TESTS)

# PostgreSQL's headers are left out, which proves that the policies need none.
PROGRAM_FLAGS = -O2 -g -Wall -D_GNU_SOURCE -Isrc $(COPT)

# A second make builds, since PGXS may have arrived after this one began.
BUILD = $(MAKE) -s --no-print-directory -j2 all .build/bin/relay

.PHONY: test fuzz soak demo demo-stop bench lint dist deb \
	chroot test-17 test-cross test-packages servers test-16 test-18 test-remotes

.build/bin/relay: test/relay/relay.c
	mkdir -p $(@D)
	$(CC) $(PROGRAM_FLAGS) -o $@ $<

.build/modules/%.so: test/modules/%.c
	mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CPPFLAGS) $(CFLAGS_SL) -shared -o $@ $<

.build/unit/%.o: %.c $(wildcard test/unit/*.h src/simulator/*.h src/policy/*.h)
	mkdir -p $(@D)
	$(CC) $(PROGRAM_FLAGS) -c -o $@ $<

.build/bin/%_test: .build/unit/test/unit/%_test.o $(UNIT_SUPPORT:%.c=.build/unit/%.o)
	mkdir -p $(@D)
	$(CC) $(PROGRAM_FLAGS) -o $@ $^ -lm

.PRECIOUS: .build/unit/%.o

fuzz: TESTS = $(wildcard test/t/*/*differential*.pl)
fuzz: export BY_FUZZ_QUERIES ?= 100000
soak: TESTS = $(wildcard test/t/*/*soak*.pl)
soak: export BY_SOAK_SECONDS ?= 600

test fuzz soak:
	@test/tools/need test
	@$(BUILD) $(TEST_MODULES) \
		$(patsubst test/unit/%.c,.build/bin/%,$(filter %_test.c,$(TESTS)))
	@$(if $(findstring from_release,$(TESTS)),test/tools/build-release)
	@test/tools/sandbox $@ test/tools/run-tests $(TESTS)

demo bench:
	@test/tools/need demo
	@$(BUILD)
	@test/tools/sandbox $@ perl test/$@/$@.pl $(PARTS)

demo-stop:
	@test/tools/sandbox demo --stop

lint:
	@test/tools/need lint
	@test/tools/lint

dist:
	@test/tools/need dist
	@test/tools/package dist

deb:
	@test/tools/need deb
	@$(BUILD)
	@test/tools/package deb

# The tests that depend most on what the remote server says.
CROSS_TESTS = $(wildcard test/t/*/*remote_version*.pl test/t/*/*differential*.pl)
REMOTE_TESTS = $(CROSS_TESTS) $(addprefix test/t/, remote/newer_features.pl \
	remote/codecs.pl remote/relation_kinds.pl remote/remote_changes.pl remote/remote_ddl.pl \
	store/types.pl store/collations_and_encodings.pl planner/zones.pl \
	planner/own_types.pl)

# Those that depend most on the caching server's version.
LOCAL_VERSION_TESTS = $(wildcard test/sql/*.sql test/specs/*.spec) \
	$(wildcard test/t/planner/*.pl) \
	$(addprefix test/t/, executor/check_waits.pl executor/hit_work.pl \
	executor/newer_fdw.pl executor/own_writes.pl executor/refused_connections.pl \
	remote/newer_features.pl remote/unknown_version.pl statement/identity.pl \
	statement/plans.pl store/guards.pl worker/local_ddl.pl)

# The arguments are the local version and the remote one.
TEST_IN_CHROOT = test/tools/chroot make test TESTS='$(wildcard $(TESTS))' \
	PG_CONFIG=/usr/lib/postgresql/$(1)/bin/pg_config \
	BY_REMOTE_INSTALL=/usr/lib/postgresql/$(2)

chroot:
	@test/tools/need chroot
	@test/tools/chroot test/tools/need test dist deb unpack

test-17: chroot
	@$(call TEST_IN_CHROOT,17,17)

test-cross: TESTS = $(CROSS_TESTS)
test-cross: chroot
	@$(call TEST_IN_CHROOT,17,15)
	@$(call TEST_IN_CHROOT,15,17)

test-packages: chroot
	@test/tools/chroot test/package/check

# Where the versions that Debian lacks are installed.
SERVERS ?= .cache/postgresql
REMOTES ?= 14 16 18 19

INSTALL_SERVER = test/tools/need test && test/tools/install-server '$(SERVERS)'
MAKE_FOR = test/tools/make-for '$(SERVERS)/$(1)' TESTS='$(wildcard $(TESTS))'

servers:
	@for major in $(sort 18 $(REMOTES)); do $(INSTALL_SERVER) $$major || exit; done

# This build has no ICU, which other tests need.
test-16: TESTS = $(LOCAL_VERSION_TESTS)
test-16:
	@$(INSTALL_SERVER) 16
	@$(call MAKE_FOR,16) -s -j2 install
	@$(call MAKE_FOR,16) test BY_INSTALLED=1

test-18:
	@$(INSTALL_SERVER) 18
	@$(call MAKE_FOR,18) test

test-remotes: TESTS = $(REMOTE_TESTS)
test-remotes:
	@status=0; for major in $(REMOTES); do \
		echo "With PostgreSQL $$major as the remote:"; \
		$(INSTALL_SERVER) $$major && \
		$(MAKE) --no-print-directory test TESTS='$(wildcard $(TESTS))' \
			BY_REMOTE_INSTALL='$(abspath $(SERVERS))'/$$major || status=1; \
	done; exit $$status
