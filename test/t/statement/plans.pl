# A hit gives the same rows wherever in a plan it stands, and however the plan
# is run.

use v5.36;

use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;

# These costs have postgres_fdw push down whatever it can.
my $pair = BypassYield::Pair->new(
	local_conf     => $BypassYield::Answers::CONF,
	server_options => { fdw_startup_cost => 10_000, fdw_tuple_cost => 10 });
my $local  = BypassYield::Answers->new($pair);
my $remote = $pair->remote_session;

$remote->sql(<<~'EOF');
	CREATE TABLE a AS SELECT n AS id, nullif(n % 10, 0) AS k, 'a' || n AS s,
		timestamptz '2000-01-01' + n * interval '1 day' AS t
	FROM generate_series(1, 500) n;
	CREATE TABLE b AS SELECT n * 2 AS id, n % 4 AS k FROM generate_series(1, 300) n;
	CREATE INDEX ON a (id);
	ANALYZE;
	EOF
$pair->import_tables;
$local->sql(<<~'EOF');
	CREATE TABLE near AS SELECT n AS id, n AS v FROM generate_series(1, 5) n;
	ANALYZE near, a, b;
	EOF
$local->load(qw(a b));

sub counter ($name)
{
	return $local->sql("SELECT $name FROM bypass_yield.summary");
}

sub rise ($name, $sql)
{
	my $before = counter($name);

	$local->sql($sql);
	return counter($name) - $before;
}

# The pattern proves that the plan is of the kind in question.
sub plan_hits_ok ($sql, $pattern)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	like($local->sql("EXPLAIN (VERBOSE, COSTS OFF) $sql"),
		$pattern, "plan of $sql");
	return $local->hit_ok($sql);
}

subtest 'pushed-down joins and aggregates' => sub {
	$local->sql('SET enable_sort = off');
	plan_hits_ok(
		"SELECT a.s, b.id FROM a $_ JOIN b ON a.id = b.id",
		qr/Remote SQL: .* (?:INNER|LEFT|FULL) JOIN/
	) for qw(INNER LEFT RIGHT FULL);
	plan_hits_ok(<<~'EOF', qr/Remote SQL: .* \(\(SELECT .* FULL JOIN/);
		SELECT x.s, y.k FROM (SELECT * FROM b WHERE k = 1) y
		FULL JOIN (SELECT a.* FROM a JOIN b USING (id) WHERE a.k < 5) x USING (id)
		EOF
	plan_hits_ok('SELECT k, max(s) FROM a GROUP BY k HAVING sum(id) > 12500',
		qr/Remote SQL: .* HAVING/);
	plan_hits_ok('SELECT count(*) FROM a, b',
		qr/Remote SQL: SELECT count.* JOIN/);
	plan_hits_ok(<<~'EOF', qr/Remote SQL: .* WITHIN GROUP/);
		SELECT count(DISTINCT s), avg(id) FILTER (WHERE s > 'a2'),
			percentile_disc(0.5) WITHIN GROUP (ORDER BY t), array_agg(s ORDER BY t DESC)
		FROM a
		EOF
	plan_hits_ok('SELECT s FROM a ORDER BY k DESC, id LIMIT 5 OFFSET 48',
		qr/Remote SQL: .* LIMIT/);
	$local->hits_ok(
		'SELECT id FROM a WHERE EXISTS (SELECT FROM b WHERE b.id = a.id)',
		'SELECT id FROM a WHERE NOT EXISTS (SELECT FROM b WHERE b.id = a.id)'
	);
	$local->sql('RESET ALL');
};

subtest 'parameters, rescans and subplans' => sub {
	$local->sql(q{ALTER FOREIGN TABLE a OPTIONS (use_remote_estimate 'on')});
	$local->load('a');
	$local->sql(
		'SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_material = off'
	);
	plan_hits_ok(
		'SELECT v, s FROM near JOIN a USING (id) WHERE v = 2 OR v = 3 AND near.id = 3',
		qr/Remote SQL: .*\$1/);
	plan_hits_ok(
		"SELECT v, b.id FROM near LEFT JOIN b ON b.id < $_ AND b.k::text = v::text",
		qr/Nested Loop/) for 20, 500;
	$local->sql('RESET ALL');

	plan_hits_ok(
		'SELECT (SELECT max(s) FROM a WHERE k = nullif(v, 3)) FROM near',
		qr/SubPlan/);
	$local->sql('SET bypass_yield.pushdown = off');
	plan_hits_ok('SELECT s FROM a WHERE id = (SELECT min(id) FROM b)',
		qr/InitPlan/);
	plan_hits_ok(<<~'EOF', qr/Recursive Union/);
		WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT id FROM r JOIN a ON id = n * 2) TABLE r
		EOF
	$local->sql('RESET ALL');
	$local->hits_ok(
		'SELECT v, l.* FROM near, LATERAL (SELECT s FROM a WHERE id > v ORDER BY id LIMIT v) l',
		'WITH w AS MATERIALIZED (TABLE b) SELECT * FROM w x JOIN w y USING (id)'
	);
};

subtest 'generic plans' => sub {
	$local->sql(<<~'EOF');
		CREATE ROLE other SUPERUSER;
		CREATE USER MAPPING FOR other SERVER remote OPTIONS (user 'postgres');
		SET plan_cache_mode = force_generic_plan;
		PREPARE p(int) AS SELECT x.id FROM b x JOIN b y USING (id) WHERE x.id < $1 AND y.k IS NOT NULL;
		SELECT bypass_yield.evict('b');
		EOF
	$local->bypass_ok('EXECUTE p(9)', 'before a load');
	$local->load('b');
	$local->hit_ok("EXECUTE p($_)") for 9, 'NULL', 30;
	is(rise(hits => 'EXECUTE p(5);' x 7), 7, 'each execution is counted');

	$local->sql('SET ROLE other');
	$local->bypass_ok('EXECUTE p(9)', 'as another role');
	$local->sql('RESET ROLE');
	$local->hit_ok('EXECUTE p(9)', 'as the first again');

	$local->sql(q{SELECT bypass_yield.evict('b')});
	$local->bypass_ok('EXECUTE p(9)', 'after an eviction');
	$local->load('b');
	$local->hit_ok('EXECUTE p(9)', 'from a new copy');
	$local->sql('RESET ALL');
};

subtest 'functions, cursors and utility statements' => sub {
	$local->sql(<<~'EOF');
		CREATE FUNCTION walk() RETURNS SETOF text LANGUAGE plpgsql AS $$
		DECLARE r record;
		BEGIN
			FOR r IN SELECT id FROM b WHERE id < 30 LOOP
				BEGIN
					RETURN NEXT (SELECT s FROM a WHERE id = r.id AND 1 / (k - 4) < 9);
				EXCEPTION WHEN division_by_zero THEN
					RETURN NEXT 'caught';
				END;
			END LOOP;
		END $$;
		CREATE FUNCTION label(int) RETURNS text LANGUAGE sql RETURN (SELECT s FROM a WHERE id = $1);
		EOF
	is(rise(hits => 'SELECT label(id) FROM near'), 5, 'each call is counted');
	$local->hits_ok(
		'SELECT walk()',
		'COPY (SELECT * FROM a) TO STDOUT',
		'BEGIN; CREATE TABLE c AS TABLE a; TABLE c; ROLLBACK',
		'BEGIN; CREATE MATERIALIZED VIEW c AS TABLE a; REFRESH MATERIALIZED VIEW c; TABLE c; ROLLBACK',
		'BEGIN; INSERT INTO near TABLE b RETURNING *; ROLLBACK');
	$local->hit_ok(<<~'EOF', 'a scroll cursor that is held');
		BEGIN; DECLARE c SCROLL CURSOR WITH HOLD FOR SELECT * FROM a ORDER BY id;
		FETCH 150 c; FETCH BACKWARD 3 c; COMMIT; FETCH c; FETCH LAST c; CLOSE c
		EOF
	$local->hit_ok(<<~'EOF', 'a cursor that sees a setting change');
		BEGIN; DECLARE c CURSOR FOR SELECT t FROM a ORDER BY id;
		FETCH 2 c; SET LOCAL TimeZone = 'Asia/Tokyo'; FETCH 200 c; COMMIT
		EOF
};

subtest 'a scan that ends early' => sub {
	my $cancelled =
	  'SELECT pg_cancel_backend(pg_backend_pid()), pg_sleep(60) FROM a';

	$local->sql(q{SELECT bypass_yield.evict('a')});
	$local->sql(
		'SELECT * FROM a WHERE random() < 2 LIMIT 10; SELECT bypass_yield.wait()'
	) for 1 .. 10;
	is($local->hit_ok('SELECT count(s) FROM a'),
		500, 'pays for a load of all rows');
	like($local->attempt($cancelled)->{error},
		qr/^57014/, 'a hit is cancelled');
	$local->hit_ok('TABLE a', 'and leaves all rows');

	$local->sql(q{SELECT bypass_yield.evict('a')});
	$local->sql('SELECT bypass_yield.wait()');
	my $bytes = $pair->relay->measure(sub { $local->load('a') })->{received};

	$local->sql(
		q{SELECT bypass_yield.evict('a'); SELECT bypass_yield.wait()});
	$pair->relay->stall_after($bytes);
	$local->start(q{SELECT bypass_yield.load('a')});
	$pair->relay->wait_for_stall;
	$pair->relay->refuse;
	like($local->finish->{error}, qr/^08/, 'a load is cut off');
	$pair->relay->resume;
	is($local->bypass_ok('SELECT count(s) FROM a'),
		500, 'and leaves no partial copy');
	$local->load('a');
};

subtest 'a filter that is not pushed down' => sub {
	my $all = rise(hit_bytes => 'SELECT t FROM a');

	is(rise(hit_bytes => 'SELECT t FROM a WHERE t > clock_timestamp()'),
		$all, 'leaves the yield at every row');
	cmp_ok(
		$all, '>',
		500 * length '2000-01-01 00:00:00+00',
		'which is their text');
};

# Runs the statement while another transaction changes the rows that it locks.
sub after_concurrent_update ($sql, $enabled)
{
	my $writer = $pair->session;

	$writer->sql('UPDATE near SET v = id');
	$writer->sql('BEGIN; UPDATE near SET v = v + 2 WHERE id < 4');
	$local->start("SET bypass_yield.enabled = $enabled; $sql; RESET ALL");
	$pair->wait_for('SELECT pg_blocking_pids(' . $local->pid . q{) <> '{}'});
	$writer->sql('COMMIT');

	my $result = $local->finish;
	return join "\n", $result->{error}, sort split /\n/, $result->{rows};
}

subtest 'rechecks after a concurrent update' => sub {
	for my $sql (
		'SELECT v, s FROM near JOIN a ON a.k = v % 2 + 1 AND a.id < 4 FOR UPDATE OF near',
		'UPDATE near SET v = a.id FROM a WHERE a.id = near.v RETURNING near.id, s, a.tableoid',
		'UPDATE near SET v = (SELECT k FROM a WHERE a.id = near.v) RETURNING *',
		'UPDATE near SET v = (SELECT count(*) FROM a WHERE a.id < near.v) RETURNING *'
	  )
	{
		my $hits   = counter('hits');
		my $answer = after_concurrent_update($sql, 'on');

		cmp_ok(counter('hits'), '>', $hits, "$sql hits");
		is( $answer,
			after_concurrent_update($sql, 'off'),
			'with the same rows');
	}
	$local->refused_ok(
		'SELECT near.id, s FROM near, a JOIN b USING (id) WHERE a.id < 3 FOR UPDATE OF near',
		'join recheck');
};

subtest 'one cached and two asynchronous partitions' => sub {
	$remote->sql(<<~'EOF');
		CREATE FUNCTION gate() RETURNS bool LANGUAGE sql
		RETURN pg_advisory_xact_lock_shared(1) IS NOT NULL;
		CREATE VIEW slow1 AS SELECT 1001 AS id, 1 AS k WHERE gate();
		CREATE VIEW slow2 AS SELECT 2001 AS id, 2 AS k WHERE gate();
		EOF
	$pair->create_server("s$_", options => { async_capable => 'on' })
	  for 0 .. 2;
	$local->sql(<<~'EOF');
		CREATE TABLE shards (id int, k int) PARTITION BY RANGE (id);
		CREATE FOREIGN TABLE cached PARTITION OF shards FOR VALUES FROM (0) TO (1000)
			SERVER s0 OPTIONS (table_name 'b');
		CREATE FOREIGN TABLE slow1 PARTITION OF shards FOR VALUES FROM (1000) TO (2000) SERVER s1;
		CREATE FOREIGN TABLE slow2 PARTITION OF shards FOR VALUES FROM (2000) TO (3000) SERVER s2;
		EOF
	$local->load('cached');

	my $hits = counter('hits');
	$remote->sql('SELECT pg_advisory_lock(1)');
	$local->start('SELECT count(*), sum(k) FROM shards');
	ok( $pair->remote_node->poll_query_until(
			'postgres', 'SELECT count(*) = 2 FROM pg_locks WHERE NOT granted'
		),
		'the two run at once');
	$remote->sql('SELECT pg_advisory_unlock(1)');
	is($local->finish->{rows},  '302|453', 'all rows arrive');
	is(counter('hits') - $hits, 1,         'and the third hits');

	$local->same_ok('SELECT tableoid::regclass, s FROM shards s');
	$local->same_ok(
		'SELECT (SELECT count(*) FROM shards WHERE id > v * 450) FROM near');
	$local->sql(
		'SET enable_partitionwise_aggregate = on; SET enable_partitionwise_join = on'
	);
	$local->same_ok(
		'SELECT id, count(*) FROM shards JOIN shards s USING (id) GROUP BY id'
	);
	$local->hit_ok(
		'SELECT id, count(*) FROM shards WHERE id < 9 GROUP BY id');
	$local->sql('RESET ALL');
};

# Of the copy of table a, by this process and not by its workers.
sub rows_read_here ($sql)
{
	my $count = <<~'EOF';
		SELECT pg_stat_get_xact_tuples_returned(max(copy::oid))
		FROM bypass_yield.objects WHERE relation = 'a'::regclass;
		EOF
	my @lines = split /\n/, $local->sql("BEGIN; $count $sql; $count COMMIT");

	return $lines[-1] - $lines[0];
}

subtest 'parallel plans' => sub {
	$local->sql(<<~'EOF');
		SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
		SET min_parallel_table_scan_size = 0; SET parallel_leader_participation = off;
		EOF
	plan_hits_ok(
		'SELECT v, s FROM (SELECT max(v) AS v FROM near) n JOIN a ON v = id',
		qr/Gather/);

	is(rows_read_here('SELECT sum(k), max(s) FROM a'),
		0, 'workers read the copy');
	is(rows_read_here($_), 500, "but not for $_")
	  for 'SELECT sum(1::real / id::real) FROM a',
	  q{SELECT string_agg(s, '') FROM a},
	  'SELECT s FROM a WHERE id + 0 > 499 LIMIT 1';
	$local->hits_ok(
		'SELECT k, count(*) FROM a GROUP BY k',
		'SELECT s FROM a WHERE k = 3 ORDER BY t',
		'BEGIN; DECLARE c CURSOR FOR SELECT s FROM a ORDER BY s; FETCH c; SELECT count(*) FROM b; FETCH c; COMMIT'
	);
	$local->sql('RESET ALL');
};

done_testing();
