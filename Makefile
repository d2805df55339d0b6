EXTENSION = bypass_yield
MODULE_big = bypass_yield
PGFILEDESC = "bypass_yield - rent-or-buy cache for postgres_fdw tables"

OBJS = $(patsubst %.c,%.o,$(sort $(wildcard src/*.c src/*/*.c)))

# Each folder under sql/ holds the parts of one extension script.
DATA_built = $(patsubst sql/%/,sql/bypass_yield--%.sql,$(sort $(dir $(wildcard sql/*/*.sql))))

PG_CPPFLAGS = -I$(srcdir)/src -I$(libpq_srcdir)
SHLIB_LINK_INTERNAL = $(libpq)
SHLIB_LINK = -lm

# Bitcode only serves JIT inlining of SQL functions, and would need clang.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

$(OBJS): $(wildcard src/*.h src/*/*.h)

.SECONDEXPANSION:
sql/bypass_yield--%.sql: $$(sort $$(wildcard sql/$$*/*.sql))
	cat $^ > $@
