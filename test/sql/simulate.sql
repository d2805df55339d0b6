-- simulate() and advise() on traces small enough to follow by hand.
CREATE SCHEMA simulation;
SET search_path = simulation, bypass_yield;
\pset null -

-- a and b are read again and again for 60 bytes; c is large and read once.
CREATE TABLE t (request bigint, object text, size bigint, yield bigint);
INSERT INTO t VALUES
	(1, 'a', 100, 60), (2, 'a', 100, 60), (3, 'b', 100, 60), (4, 'a', 100, 60),
	(5, 'c', 200, 10), (6, 'a', 100, 60), (7, 'b', 100, 60), (8, 'b', 100, 60);

SELECT policy, requests, hits, bypass_bytes, load_bytes, total_bytes, loads, evictions,
	hit_ratio, round(byte_hit_ratio::numeric, 3) AS byte_hit_ratio, exact
FROM unnest('{none,static,optim,online_by,rate_profile,lru}'::text[]) AS policy,
	simulate('t', policy, 200);

-- With no room, every policy bypasses.
SELECT DISTINCT hits, bypass_bytes, load_bytes
FROM pg_settings, unnest(enumvals || '{static,optim}') AS policy, simulate('t', policy, 0)
WHERE name = 'bypass_yield.policy';

-- Types, row order, duplicate rows and unknown columns make no difference.
CREATE DOMAIN amount AS integer;
CREATE VIEW "odd ""one""" AS
	SELECT 'x' AS note, yield::numeric(9, 2), size::amount, ascii(object)::smallint AS object,
		(request * 5 - 10)::char(6) AS request
	FROM t, generate_series(1, 2) ORDER BY md5(request::text);
SELECT bool_and(simulate('t', policy, 200) IS NOT DISTINCT FROM
	simulate('"odd ""one"""', policy, 200)) AS same
FROM pg_settings, unnest(enumvals || '{none,static,optim}') AS policy
WHERE name = 'bypass_yield.policy';

-- The rows of a request are one scan, with one yield.  Both columns need "rows".
CREATE TABLE wide AS
	SELECT request, object, size, fetch_cost, parent, 50 AS yield
	FROM generate_series(1, 6) AS request, (VALUES
		('rows', 300, 10, NULL), ('x', 40, 40, 'rows'), ('y', 80, 80, 'rows'))
		AS o (object, size, fetch_cost, parent);
SELECT policy, cache_size, requests, hits, bypass_bytes, load_bytes
FROM unnest('{online_by,lru,static}'::text[]) AS policy,
	unnest('{419,420}'::int[]) AS cache_size, simulate('wide', policy, cache_size);
SELECT attribution, hits, load_bytes
FROM unnest('{missing,proportional}'::text[]) AS attribution,
	simulate('wide', 'online_by', 340, attribution);

-- On a dearer link, b is the better object to hold.
CREATE VIEW dear AS SELECT *, CASE object WHEN 'b' THEN 10 ELSE 1 END AS cost_per_byte FROM t;
SELECT trace, hits, total_bytes, cost
FROM unnest('{t,dear}'::regclass[]) AS trace, simulate(trace, 'static', 100);

-- A slow object saves more delay, which only optim looks for.
CREATE VIEW slow AS SELECT *, CASE object WHEN 'b' THEN 25 ELSE 5 END AS delay FROM t;
SELECT policy, hits, delay_savings_ratio
FROM unnest('{static,optim}'::text[]) AS policy, simulate('slow', policy, 100);

-- In a region of its own, c displaces nothing.
CREATE VIEW zoned AS SELECT *, CASE object WHEN 'c' THEN 'big' END AS region FROM t;
SELECT regions, hits, evictions
FROM unnest('{"",big:fifo}'::text[]) AS regions,
	simulate('zoned', 'lru', 200, regions => regions, region_sizing => 'requests');

-- One read a minute, and a new version at the sixth of ten.
CREATE TABLE changing AS
	SELECT n AS request, 'a' AS object, 10 AS size, 10 AS yield, 10 AS delay,
		1 AS validation_delay, n >= 6 AS version,
		timestamptz '2000-01-01' + n * interval '1 min' AS time
	FROM generate_series(1, 10) AS n;
SELECT policy, max_staleness, hits, loads, validations, delay_savings_ratio,
	round(staleness_ratio::numeric, 3) AS staleness_ratio
FROM (VALUES ('lru', NULL), ('lru', interval '3 min'), ('lru', '0'), ('lnc_r_w3_u', NULL))
		AS v (policy, max_staleness),
	simulate('changing', policy, 10, max_staleness => max_staleness);

-- An object that outgrows the cache leaves it, and takes no other along.
CREATE VIEW growing (request, object, size, yield) AS VALUES
	(1, 'a', 10, 1), (2, 'b', 10, 1), (3, 'a', 20, 1), (4, 'a', 99, 1), (5, 'b', 10, 1);
SELECT hits, bypass_bytes, load_bytes FROM simulate('growing', 'lru', 30);

-- The largest values work, until their sum does not.
CREATE VIEW huge (request, object, size, yield) AS VALUES
	(-9223372036854775807, 'a', 9223372036854775807, 1),
	(-9223372036854775807, 'b', 9223372036854775807, 1),
	(9223372036854775807, 'a', 9223372036854775807, 1);
SELECT policy, total_bytes
FROM unnest('{online_by,static}'::text[]) AS policy,
	simulate('huge', policy, 9223372036854775807);
SELECT total_bytes FROM simulate('huge', 'lru', 9223372036854775807);

CREATE TABLE empty (LIKE t);
SELECT policy, requests, total_bytes, hit_ratio, staleness_ratio
FROM unnest('{lru,none,static,optim}'::text[]) AS policy, simulate('empty', policy, 1);
SELECT count(*) FROM advise('empty');

-- advise() charges an in-line policy for the scan that caused a load.
CREATE VIEW long AS
	SELECT request + 8 * lap AS request, object, size, yield
	FROM t, generate_series(1, 10) AS lap;
SELECT policy, cache_size, bypass_bytes, load_bytes, saved_bytes, recommended
FROM advise('long', '{400,100,200,200}')
WHERE recommended OR policy IN ('none', 'static', 'online_by', 'lru');
SELECT policy, cache_size FROM advise('growing') WHERE recommended;

-- An in-line policy is not recommended, even where it saves the most, or alone.
CREATE VIEW lookups AS
	SELECT request, 'a' AS object, 1000 AS size, 10 AS yield
	FROM generate_series(1, 1000) AS request;
SELECT policy, saved_bytes, recommended FROM advise('lookups', '{1000}')
WHERE recommended OR policy = 'lru';
CREATE VIEW few_lookups AS SELECT * FROM lookups WHERE request <= 110;
SELECT policy, saved_bytes, recommended FROM advise('few_lookups', '{1000}')
WHERE recommended OR policy = 'lru';
SELECT bypass_yield_internal.report_advice('{"(none,0,1100,t,0,)","(lru,1000,1010,f,0,)"}');

-- Lookups on a distant link never pay for their bytes, but soon for their time.
CREATE VIEW distant AS
	SELECT request, 'a' AS object, 1000000 AS size, 800 AS yield,
		100 AS yield_ms, 1000 AS fetch_ms
	FROM generate_series(1, 600) AS request;
SELECT policy, total_bytes, saved_ms, hint FROM advise('distant', '{2000000}')
WHERE recommended;
SELECT policy, total_bytes, saved_ms, hint FROM advise('distant', '{2000000}', 'time')
WHERE recommended OR policy = 'static';

-- Each scan is replayed by the objective that it was recorded under.
CREATE VIEW timed AS SELECT *, 'time' AS objective FROM distant;
SELECT t.hits, b.hits
FROM simulate('timed', 'online_by', 2000000) t, simulate('distant', 'online_by', 2000000) b;
CREATE VIEW mistimed AS SELECT *, 'money' AS objective FROM distant;
SELECT simulate('mistimed', 'online_by', 1);

-- Nearby, there is too little time to save.
CREATE VIEW near AS
	SELECT request, object, size, yield, 0.5 AS yield_ms, 80 AS fetch_ms FROM distant;
SELECT policy, hint FROM advise('near', '{2000000}') WHERE recommended;

-- With room for one of a and b, the paper's algorithm swaps them without end.
SELECT thrash_guard, loads, total_bytes
FROM unnest('{f,t}'::boolean[]) AS thrash_guard,
	simulate('long', 'online_by', 100, thrash_guard => thrash_guard);

-- Bad traces.
CREATE TABLE bad (request text, object text, size text, yield text, parent text, delay text);
CREATE FUNCTION complaint(rows text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE 'INSERT INTO bad VALUES ' || rows;
	PERFORM simulate('bad', 'lru', 100);
	RETURN 'accepted';
EXCEPTION WHEN data_exception THEN
	RETURN SQLSTATE || ' ' || SQLERRM;
END $$;
\pset format unaligned
\pset tuples_only on
SELECT complaint(rows) FROM unnest(ARRAY[
	$$(1, 'a', 1, 1), (NULL, 'b', 1, 1)$$,
	$$(7, NULL, 1, 1)$$,
	$$(7, 'a', NULL, 1)$$,
	$$(7, 'a', 1, NULL)$$,
	$$(7, 'a', -1, 1)$$,
	$$(7, 'a', 1, -1)$$,
	$$(7, 'a', 1.5, 1)$$,
	$$('q', 'a', 1, 1)$$,
	$$(7, 'a', 9223372036854775808, 1)$$,
	$$(7, 'a', 1, 1), (7, 'b', 1, 2)$$,
	$$(7, 'a', 1, 1, 'p')$$,
	$$(7, 'a', 1, 1, 'a')$$,
	$$(7, 'a', 1, 1, 'p'), (7, 'p', 1, 1, NULL), (8, 'a', 1, 1, NULL)$$,
	$$(7, 'a', 1, 1, NULL, 'NaN')$$,
	$$(7, 'a', 1, 1, NULL, 'Infinity')$$]) AS rows;
ALTER TABLE bad DROP COLUMN size;
SELECT simulate('bad', 'lru', 100);

-- Each scan reads a new slice, which it would pay for.  Only those that are
-- read again are bought, and each load has the parent's fetch cost.
CREATE VIEW sweep AS
	SELECT request, object, parent, 100 AS size, 10 AS fetch_cost, 1000 AS yield,
		CASE WHEN parent IS NOT NULL THEN false END AS reread, false AS alternative
	FROM generate_series(1, 20) AS request,
		LATERAL (VALUES ('rows', NULL), ('slice ' || request, 'rows')) AS o (object, parent);
CREATE TABLE sliced AS TABLE sweep;
SELECT loads, load_bytes FROM simulate('sliced', 'online_by', 10000);
UPDATE sliced SET reread = true WHERE object IN ('slice 3', 'slice 4');
SELECT loads, load_bytes FROM simulate('sliced', 'online_by', 10000);

-- The whole column is bought instead, if it fits, and static can choose it.
INSERT INTO sliced
	SELECT n, 'whole', NULL, 50000, 4500, 1000, NULL, true FROM generate_series(1, 20) AS n;
SELECT policy, size, hits, load_bytes, exact
FROM unnest('{online_by,static}'::text[]) AS policy, unnest('{300,60000}'::bigint[]) AS size,
	simulate('sliced', policy, size)
ORDER BY policy, size;
UPDATE sliced SET fetch_cost = 100 WHERE alternative;
SELECT hits, load_bytes FROM simulate('sliced', 'static', 60000);

-- The default sizes go down to what the slices need.
SELECT array_agg(cache_size ORDER BY cache_size) FROM advise('sliced') WHERE policy = 'static';

UPDATE sliced SET alternative = true WHERE request = 7;
SELECT simulate('sliced', 'lru', 1);
UPDATE sliced SET alternative = object <> 'slice 7' WHERE request = 7;
SELECT simulate('sliced', 'lru', 1);
UPDATE sliced SET reread = true WHERE request = 1 AND object = 'rows';
SELECT simulate('sliced', 'lru', 1);
ALTER TABLE sliced ALTER alternative TYPE text USING 'maybe';
SELECT simulate('sliced', 'lru', 1);

-- Bad arguments.
SELECT simulate(0, 'lru', 1);
SELECT simulate(NULL, 'lru', 1);
SELECT simulate('t', 'mru', 1);
SELECT simulate('t', 'lru', -1);
SELECT simulate('t', 'lru', 1, attribution => 'all');
SELECT simulate('t', 'lru', 1, hot_list_size => -1);
SELECT simulate('t', 'lru', 1, max_staleness => '-1 s');
SELECT simulate('t', 'lru', 1, regions => 'a:mru');
SELECT simulate('t', 'lru', 1, regions => 'a, A');
SELECT simulate('t', 'lru', 1, regions => 'a,b,c,d,e,f,g,h');
SELECT advise('t', '{1,NULL}');
SELECT advise('t', '{}');
SELECT advise('t', objective => 'money');

-- A trace is read with the caller's privileges and row security.
CREATE ROLE regress_simulator;
GRANT USAGE ON SCHEMA simulation TO regress_simulator;
GRANT SELECT ON t TO regress_simulator;
ALTER TABLE t ENABLE ROW LEVEL SECURITY;
CREATE POLICY only_a ON t USING (object = 'a');
SET ROLE regress_simulator;
\set VERBOSITY terse
SELECT requests FROM simulate('t', 'lru', 1);
SELECT requests FROM simulate('wide', 'lru', 1);
SELECT count(*) FROM advise('wide');
RESET ROLE;

SET client_min_messages = warning;
DROP SCHEMA simulation CASCADE;
DROP ROLE regress_simulator;
