# A reader against a load, a refresh and an eviction.  No step of the reader
# waits, and none sees a copy that is partly there.

setup
{
	DO $$ BEGIN
		EXECUTE format('CREATE SERVER loopback FOREIGN DATA WRAPPER postgres_fdw OPTIONS (dbname %L, host %L, port %L)',
			current_database(),
			coalesce(host(inet_server_addr()), split_part(current_setting('unix_socket_directories'), ',', 1)),
			current_setting('port'));
		EXECUTE format('CREATE USER MAPPING FOR CURRENT_USER SERVER loopback OPTIONS (user %L)', current_user);
	END $$;
	CREATE TABLE source AS SELECT generate_series(1, 3) AS n;
	CREATE TABLE gate ();
	CREATE FUNCTION pass() RETURNS bigint STABLE LANGUAGE plpgsql
		AS 'BEGIN RETURN count(*) FROM public.gate; END';
	CREATE VIEW gated AS SELECT n, pass() FROM source;
	CREATE FOREIGN TABLE t (n int, pass bigint) SERVER loopback OPTIONS (table_name 'gated');
	CREATE VIEW route AS
		SELECT action, cause FROM bypass_yield.decisions
		WHERE action IN ('hit', 'bypass') ORDER BY id DESC LIMIT 1;
	CREATE VIEW copies AS
		SELECT count(*) AS copies FROM pg_tables
		WHERE schemaname = 'bypass_yield' AND tablename ~ '^copy';
	CREATE PROCEDURE await(condition text) LANGUAGE plpgsql AS $$
	DECLARE
		holds bool;
	BEGIN
		LOOP
			EXECUTE 'SELECT ' || condition INTO holds;
			EXIT WHEN holds;
			COMMIT;
			PERFORM pg_sleep(0.01);
		END LOOP;
	END $$;
}

teardown
{
	SET client_min_messages = warning;
	DROP SERVER loopback CASCADE;
	DROP VIEW route, copies, gated;
	DROP TABLE source, gate;
	DROP FUNCTION pass;
	DROP PROCEDURE await;
}

session reader
setup { SET bypass_yield.max_staleness = '1h'; SET bypass_yield.load_wait = 0; }
step begin_repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM source; }
step open { BEGIN; DECLARE c CURSOR FOR SELECT n FROM t; FETCH c; }
step fetch { FETCH ALL c; }
step read { SELECT array_agg(n ORDER BY n) FROM (SELECT n FROM t OFFSET 0) t; TABLE route; }
step commit { COMMIT; }

session keeper
setup { SET bypass_yield.load_wait = 0; SELECT bypass_yield.reset(); }
step load { SELECT bypass_yield.load('t'); }
step load_n { SELECT bypass_yield.load('t', ARRAY['n']); }
step pin { SELECT bypass_yield.configure('t', cache => 'pinned'); }
step want_pass { SELECT pass FROM t WHERE n < 0; }
step invalidate { SELECT bypass_yield.invalidate('t'); }
step held { CALL await('count(*) > 0 FROM pg_locks WHERE relation = ''gate''::regclass AND NOT granted'); }
step loaded { SELECT bypass_yield.wait(); }
step change { UPDATE source SET n = n + 10; }
step evict { SELECT bypass_yield.evict('t'); }
step count { TABLE copies; }
step swept { CALL await('copies = (SELECT count(DISTINCT copy) FROM bypass_yield.objects) FROM copies'); }
teardown { SELECT bypass_yield.reset(); }

# A load reads the column "pass", and so stops here.  The reader does not.
session gate
step hold { BEGIN; LOCK gate; }
step release { COMMIT; }

# A first load.
permutation hold pin want_pass held read release loaded read

# The old copy serves while a column is added.
permutation load_n hold pin want_pass held read release loaded read

# A snapshot from before the load sees the copy's rows.
permutation begin_repeatable load read commit

# A refresh.
permutation load pin change invalidate read loaded read

# A cursor keeps the old copy, which goes when it has closed.
permutation load open change load fetch read count commit swept count

# The same for an eviction.
permutation load open evict fetch read count commit swept count
