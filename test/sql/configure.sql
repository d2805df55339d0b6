-- configure() and configure_server()
\set VERBOSITY terse
CREATE SERVER sky FOREIGN DATA WRAPPER postgres_fdw;
CREATE FOREIGN TABLE stars (id int) SERVER sky;

-- A call changes the options that it names, and "inherit" clears them.
SELECT bypass_yield.configure('stars', cache => 'pinned', max_staleness => '5 min');
SELECT bypass_yield.configure('stars', immutable => true, granularity => 'table');
TABLE bypass_yield.table_config;
SELECT bypass_yield.configure('stars', region => 'hot', inherit => '{cache,immutable}');
TABLE bypass_yield.table_config;

SELECT bypass_yield.configure_server('sky', cache => 'never', cost_per_byte => 2.5);
SELECT bypass_yield.configure_server('sky', stale_if_error => '2 h', objective => 'time');
SELECT bypass_yield.configure_server('sky', notify_channel => $$it's "new"; --$$);
TABLE bypass_yield.server_config;
SELECT bypass_yield.configure_server('sky', inherit => '{notify_channel}');

-- It is transactional.
BEGIN;
SELECT bypass_yield.configure('stars', region => 'cold');
ROLLBACK;

-- A bad argument is named, and the good ones beside it change nothing.
CREATE FUNCTION pg_temp.refusal(call text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE 'SELECT bypass_yield.' || call;
	RETURN 'accepted';
EXCEPTION WHEN OTHERS THEN
	RETURN SQLSTATE || ' ' || SQLERRM;
END $$;
CREATE TABLE plain ();
CREATE FOREIGN DATA WRAPPER other;
CREATE SERVER other FOREIGN DATA WRAPPER other;
CREATE FOREIGN TABLE alien () SERVER other;

\pset format unaligned
\pset tuples_only on
SELECT call || E'\n    ' || pg_temp.refusal(call) FROM unnest(ARRAY[
	$$configure(NULL)$$,
	$$configure(1)$$,
	$$configure('plain')$$,
	$$configure('alien')$$,
	$$configure('stars', cache => 'always', immutable => true)$$,
	$$configure('stars', cache => 'never', max_staleness => '-1 ms')$$,
	$$configure('stars', granularity => 'row')$$,
	$$configure('stars', region => '')$$,
	$$configure('stars', stale_if_error => '-1 s')$$,
	$$configure('stars', inherit => '{objective}')$$,
	$$configure('stars', inherit => '{region,cost_per_byte}')$$,
	$$configure('stars', inherit => '{NULL}')$$,
	$$configure('stars', cache => 'auto', inherit => '{cache}')$$,
	$$configure_server(NULL)$$,
	$$configure_server('nowhere')$$,
	$$configure_server('other')$$,
	$$configure_server('sky', objective => 'money')$$,
	$$configure_server('sky', cost_per_byte => 0)$$,
	$$configure_server('sky', cost_per_byte => 'NaN')$$,
	$$configure_server('sky', cost_per_byte => 'Infinity')$$,
	$$configure_server('sky', notify_channel => repeat('x', 64))$$]) call;
SELECT bypass_yield_internal.config_changed();
\pset format aligned
\pset tuples_only off
TABLE bypass_yield.table_config;
TABLE bypass_yield.server_config;

-- Only a superuser's choices spare a copy the checks of remote access.
CREATE ROLE regress_owner;
ALTER FOREIGN TABLE stars OWNER TO regress_owner;
SET ROLE regress_owner;
SELECT bypass_yield.configure('stars', immutable => true);
RESET ROLE;
SELECT bypass_yield.configure('stars', max_staleness => '1 day');
SELECT trusted FROM bypass_yield.table_config;
SELECT bypass_yield.configure('stars', immutable => true, max_staleness => '1 day');
SELECT trusted FROM bypass_yield.table_config;

-- A partitioned table stands for its foreign partitions.
CREATE TABLE sky (id int) PARTITION BY LIST (id);
CREATE TABLE near PARTITION OF sky FOR VALUES IN (1);
CREATE FOREIGN TABLE far PARTITION OF sky FOR VALUES IN (2) SERVER sky;
SELECT bypass_yield.configure('sky', cache => 'never');
SELECT relation, cache FROM bypass_yield.table_config ORDER BY relation::text;

-- A drop warns that it takes a table's own "never" along, and of nothing else.
\set VERBOSITY default
CREATE SCHEMA "Imported";
CREATE FOREIGN TABLE "Imported"."it's" (a int, b int) SERVER sky;
CREATE FOREIGN TABLE pinned () SERVER sky;
CREATE FOREIGN TABLE inheriting () SERVER sky;
CREATE FOREIGN TABLE pg_temp.fleeting () SERVER sky;
SELECT FROM bypass_yield.configure('"Imported"."it''s"', cache => 'never') AS a,
	bypass_yield.configure('pinned', cache => 'pinned', immutable => true) AS b,
	bypass_yield.configure('fleeting', cache => 'never') AS c;
ALTER FOREIGN TABLE "Imported"."it's" DROP b;
DROP FOREIGN TABLE pinned, inheriting;
DISCARD TEMP;
BEGIN;
SET LOCAL client_min_messages = warning;
SAVEPOINT installed;
DROP EXTENSION postgres_fdw CASCADE;
ROLLBACK TO installed;
DROP FOREIGN TABLE "Imported"."it's";
ROLLBACK;
DROP SCHEMA "Imported" CASCADE;
\set VERBOSITY terse

-- The rows follow their objects.
ALTER SERVER sky RENAME TO heavens;
DROP TABLE sky;
SELECT relation, server FROM bypass_yield.table_config, bypass_yield.server_config;
DROP SERVER heavens CASCADE;
SELECT relation::text FROM bypass_yield.table_config
UNION ALL SELECT server FROM bypass_yield.server_config;

DROP FOREIGN DATA WRAPPER other CASCADE;
DROP TABLE plain;
DROP ROLE regress_owner;
