# A reader against a writer.  After each read come its route and the rows that
# postgres_fdw gives in the same transaction.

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
	CREATE FOREIGN TABLE t (n int) SERVER loopback OPTIONS (table_name 'source');
	CREATE VIEW route AS
		SELECT action, cause FROM bypass_yield.decisions
		WHERE action IN ('hit', 'bypass') ORDER BY id DESC LIMIT 1;
}

teardown
{
	SET client_min_messages = warning;
	DROP SERVER loopback CASCADE;
	DROP TABLE source;
	DROP VIEW route;
}

session reader
setup { SET bypass_yield.max_staleness = '1h'; SELECT bypass_yield.load('t'); }
step begin_repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step read
{
	SELECT sum(n) FROM t;
	TABLE route;
	SET bypass_yield.enabled = off;
	SELECT sum(n) AS uncached FROM t;
	RESET bypass_yield.enabled;
}
step end { COMMIT; }
teardown { SELECT bypass_yield.reset(); }

session writer
step write { BEGIN; UPDATE t SET n = n + 10; }
step commit { COMMIT; }
step rollback { ROLLBACK; }

session loader
step load { SELECT bypass_yield.load('t'); }

permutation write read commit read
permutation write read rollback read
permutation write load commit read
permutation write commit load read
permutation begin_repeatable read write commit read load read end read
