-- load(), evict(), invalidate() and reset(), and the route that EXPLAIN shows
\set VERBOSITY terse
\pset format unaligned
\pset tuples_only on
CREATE SERVER loopback FOREIGN DATA WRAPPER postgres_fdw OPTIONS (dbname :'DBNAME', host :'HOST', port :'PORT');
CREATE USER MAPPING FOR CURRENT_USER SERVER loopback OPTIONS (user :'USER');
CREATE TABLE source AS SELECT n AS id, n * 2 AS a, n * 3 AS b FROM generate_series(1, 100) n;
CREATE FOREIGN TABLE t (id int, a int, b int) SERVER loopback OPTIONS (table_name 'source');
SET bypass_yield.max_staleness = '1h';
SELECT bypass_yield.reset();

CREATE FUNCTION pg_temp.route(query text, run bool DEFAULT false) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE format('EXPLAIN (FORMAT JSON, ANALYZE %s) %s', run::text, query) INTO plan;
	RETURN string_agg(format('%s: %s', scan ->> 'Cache Route', scan ->> 'Cache Reason'), E'\n')
	FROM jsonb_path_query(plan, 'strict $.** ? (exists (@."Cache Route"))') scan;
END $$;
CREATE TEMP VIEW cached AS
SELECT string_agg(column_name, ' ' ORDER BY column_name) FROM bypass_yield.objects WHERE cached;

-- Plain EXPLAIN counts nothing.
EXPLAIN (COSTS OFF) SELECT a FROM t;
SELECT hits, bypasses FROM bypass_yield.summary;

-- Some columns, and then the rest.
SELECT bypass_yield.load('t', '{id,a}');
TABLE cached;
EXPLAIN (COSTS OFF, VERBOSE) SELECT a FROM t WHERE id = 1;
SELECT pg_temp.route('SELECT a FROM t UNION ALL SELECT b FROM t');
BEGIN READ ONLY;
SELECT bypass_yield.load('t');
ROLLBACK;
TABLE cached;
SELECT sum(b) FROM t;

-- Other reasons for a bypass.
SELECT pg_temp.route('SELECT ctid FROM t');
SELECT pg_temp.route('SELECT a FROM t FOR SHARE');
BEGIN;
SET LOCAL bypass_yield.enabled = off;
SELECT pg_temp.route('TABLE t');
ROLLBACK;
BEGIN;
SELECT bypass_yield.configure_server('loopback', cache => 'never');
SELECT pg_temp.route('TABLE t');
SELECT bypass_yield.configure('t', cache => 'auto', immutable => true);
SELECT pg_temp.route('TABLE t');
ROLLBACK;

-- An invalidated copy is checked, and served again if it is good.
SELECT bypass_yield.invalidate('t');
SELECT pg_temp.route('TABLE t');
SELECT pg_temp.route('TABLE t', run => true);
SELECT pg_temp.route('TABLE t');
UPDATE source SET b = 0;
SELECT bypass_yield.invalidate('t');
SELECT sum(b) FROM t;
SELECT bypass_yield.load('t');
SELECT sum(b) FROM t;

SELECT bypass_yield.evict('t');
TABLE cached;
SELECT action, cause FROM bypass_yield.decisions ORDER BY id;

-- reset() keeps the configuration and nothing else.
SELECT bypass_yield.configure('t', granularity => 'table');
SELECT bypass_yield.load('t', '{a}');
SELECT relation, column_name IS NULL, cached FROM bypass_yield.objects;
SELECT bypass_yield.reset();
SELECT hits, bypasses, load_bytes, cached_bytes FROM bypass_yield.summary;
SELECT (SELECT count(*) FROM bypass_yield.objects), (SELECT count(*) FROM bypass_yield.decisions),
	(SELECT count(*) FROM pg_tables WHERE schemaname = 'bypass_yield' AND tablename ~ '^copy');
SELECT relation, granularity FROM bypass_yield.table_config;

-- With no copy there is nothing to do.
SELECT bypass_yield.evict('t'), bypass_yield.invalidate('t'), bypass_yield.wait();

CREATE FUNCTION pg_temp.refusal(call text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE 'SELECT bypass_yield.' || call;
	RETURN 'accepted';
EXCEPTION WHEN OTHERS THEN
	RETURN SQLSTATE || ' ' || SQLERRM;
END $$;
CREATE FOREIGN TABLE absent (a int) SERVER loopback;
ALTER FOREIGN TABLE absent OPTIONS (table_name 'nothing');
CREATE FOREIGN TABLE wider (a int, c int) SERVER loopback OPTIONS (table_name 'source');
SELECT bypass_yield.configure('t', cache => 'never');

SELECT call || E'\n    ' || pg_temp.refusal(call) FROM unnest(ARRAY[
	$$load(NULL)$$,
	$$load('source')$$,
	$$load('wider', '{}')$$,
	$$load('wider', '{a,NULL}')$$,
	$$load('wider', '{a,z}')$$,
	$$load('wider', '{ctid}')$$,
	$$load('wider')$$,
	$$load('absent')$$,
	$$load('t')$$,
	$$evict(NULL)$$,
	$$evict('source')$$,
	$$invalidate(NULL)$$,
	$$invalidate(1)$$]) call;
TABLE cached;

SET client_min_messages = warning;
DROP SERVER loopback CASCADE;
DROP TABLE source;
SELECT bypass_yield.reset();
