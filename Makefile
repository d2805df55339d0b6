EXTENSION = bypass_yield
MODULE_big = bypass_yield
PGFILEDESC = "bypass_yield - rent-or-buy cache for postgres_fdw tables"

OBJS = $(patsubst %.c,%.o,$(sort $(wildcard src/*.c src/*/*.c src/*/*/*.c)))

# Each folder under sql/ holds the parts of one extension script.
DATA_built = $(patsubst sql/%/,sql/bypass_yield--%.sql,$(sort $(dir $(wildcard sql/*/*.sql))))

PG_CPPFLAGS = -I$(srcdir)/src -I$(libpq_srcdir)
SHLIB_LINK_INTERNAL = $(libpq)
SHLIB_LINK = -lm

REGRESS = $(basename $(notdir $(sort $(wildcard test/sql/*.sql))))
ISOLATION = $(basename $(notdir $(sort $(wildcard test/specs/*.spec))))
SUITE_OPTS = --inputdir=test --encoding=UTF8 --no-locale \
	--load-extension=postgres_fdw --load-extension=bypass_yield
REGRESS_OPTS = $(SUITE_OPTS) --outputdir=.build/installcheck
ISOLATION_OPTS = $(REGRESS_OPTS)
REGRESS_PREP = .build/installcheck/expected
EXTRA_CLEAN = .build

# Bitcode only serves JIT inlining of SQL functions, and would need clang.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))
ifdef PGXS
include $(PGXS)
else
# Not fatal yet, because "make demo" and "make test" install what is missing.
all install installcheck:
	$(error PGXS not found: install PostgreSQL's server development package, or set PG_CONFIG)
endif

include test/tools/tasks.mk

$(OBJS): $(wildcard src/*.h src/*/*.h)

# Both drivers look for expected/ in their output folder.
.build/installcheck/expected:
	mkdir -p $(@D)
	ln -sfn ../../expected $@

.SECONDEXPANSION:
sql/bypass_yield--%.sql: $$(sort $$(wildcard sql/$$*/*.sql))
	cat $^ > $@
