# A hit keeps the order that the remote would, and does no more work than it.

use v5.36;

use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;

my $ROWS = 100_000;

# The copies are large for these buffers, and worth parallel workers.
my $pair = BypassYield::Pair->new(
	local_conf => $BypassYield::Answers::CONF . <<~'EOF');
	shared_buffers = 8MB
	min_parallel_table_scan_size = 1MB
	parallel_setup_cost = 100
	parallel_leader_participation = off
	EOF
my $local = BypassYield::Answers->new($pair);

$pair->remote_sql(<<~"EOF");
	CREATE TABLE t AS SELECT n AS id, md5(n::text) AS s FROM generate_series(1, $ROWS) n;
	CREATE INDEX ON t (id);
	CREATE INDEX ON t (s text_pattern_ops);
	CREATE VIEW sorted AS SELECT * FROM t ORDER BY id DESC;
	ANALYZE t
	EOF
$pair->import_tables;
$local->load(qw(t sorted));

sub copy_of ($table)
{
	return $local->sql(
		"SELECT DISTINCT copy FROM bypass_yield.objects WHERE relation = '$table'::regclass"
	);
}

# In sequence, by this process and not by its workers.
sub rows_scanned ($sql, $table = 't')
{
	my $count =
	  sprintf q{SELECT pg_stat_get_xact_tuples_returned('%s'::regclass);},
	  copy_of($table);
	my @lines = split /\n/, $local->sql("BEGIN; $count $sql; $count COMMIT");

	return $lines[-1] - $lines[0];
}

subtest 'the order of the rows' => sub {
	for my $table (qw(sorted t))
	{
		$local->hit_ok("SELECT id FROM $table OFFSET 50000 LIMIT 1");
		$local->hit_ok(
			"SELECT id FROM $table LIMIT 3",
			"$table is read from its start",
			ordered => 1);
	}
	$local->hit_ok(
		q{SELECT id FROM sorted WHERE md5(s) LIKE 'aa%'},
		'no workers shuffle a view',
		ordered => 1);
	is(rows_scanned('SELECT sum(length(md5(s))) FROM sorted', 'sorted'),
		0, 'though they may sum it');

	$local->sql('CREATE INDEX ON ' . copy_of('sorted') . ' (id)');
	$local->hit_ok(
		'SELECT id FROM sorted WHERE id < 5',
		'nor does an index reorder it',
		ordered => 1);
};

subtest q{the parameters' values} => sub {
	$local->sql(<<~'EOF');
		SET plan_cache_mode = force_generic_plan;
		SET max_parallel_workers_per_gather = 0;
		PREPARE prefix(text) AS SELECT id FROM t WHERE s LIKE $1;
		PREPARE first(text) AS SELECT id FROM t WHERE s LIKE $1 LIMIT 1;
		PREPARE total(text) AS SELECT count(*) FROM t WHERE s LIKE $1;
		EOF
	for my $sql (
		q{SELECT id FROM t WHERE s LIKE (SELECT 'abcd%'::text)},
		q{SELECT (SELECT count(*) FROM t WHERE s LIKE p) FROM unnest('{abc1%,abc2%,abc3%}'::text[]) p},
		q{EXECUTE prefix('abcd%')},
		q{EXECUTE first('none%')},
		q{EXECUTE total('abcd%')})
	{
		$local->hit_ok($sql);
		is(rows_scanned("$sql;" x 7), 0, 'uses the index each time');
	}
	$local->hit_ok(q{EXECUTE total('%a')}, 'another value has another plan');
	$local->sql('RESET ALL');
};

subtest 'a consumer that stops early' => sub {
	my $scan = q{SELECT id FROM t WHERE md5(s) LIKE 'aa%'};

	$local->sql(<<~"EOF");
		CREATE FUNCTION first_by_loop() RETURNS int LANGUAGE plpgsql AS \$\$
			DECLARE n int; BEGIN FOR n IN $scan LOOP RETURN n; END LOOP; END \$\$;
		CREATE FUNCTION first_by_into() RETURNS int LANGUAGE plpgsql AS \$\$
			DECLARE n int; BEGIN $scan INTO n; RETURN n; END \$\$;
		CREATE FUNCTION first_by_sql() RETURNS int LANGUAGE sql AS \$\$ $scan \$\$;
		EOF
	for my $sql (
		"SELECT EXISTS ($scan)",
		"$scan AND random() < 2 LIMIT 1",
		"WITH w AS MATERIALIZED ($scan) SELECT * FROM w LIMIT 1",
		"$scan UNION ALL SELECT 0 LIMIT 1",
		"SELECT 1 WHERE 0 < ANY ($scan)",
		"DECLARE c CURSOR FOR $scan; FETCH 1 c; CLOSE c",
		map { "SELECT first_by_$_()" } qw(loop into sql))
	{
		$local->hit_ok("BEGIN; $sql; COMMIT");
		my $rows = rows_scanned($sql);
		ok( $rows > 0 && $rows < $ROWS / 10,
			"scans $rows rows, without workers");
	}

	for my $sql (
		$scan,
		"SELECT count(*) FROM ($scan AND random() < 2) s",
		"DECLARE c CURSOR FOR $scan ORDER BY -id LIMIT 5; FETCH 1 c; CLOSE c")
	{
		$local->hit_ok("BEGIN; $sql; COMMIT");
		is(rows_scanned($sql), 0, 'needs every row, and has workers');
	}
};

subtest 'a subquery whose result shows the order of its rows' => sub {
	my $rows = q{FROM t WHERE md5(s) LIKE 'aa%'};
	my $sum  = 'SELECT sum(DISTINCT n) FROM (SELECT %s) x(n)';

	is(rows_scanned(sprintf $sum, "max(id) $rows"),
		0, 'any other has workers');
	for my $sql (map { sprintf $sum, $_ } "hashtext(string_agg(s, '')) $rows",
		"id * row_number() OVER () $rows")
	{
		$local->hit_ok($sql);
		is(rows_scanned($sql), $ROWS, 'has none');
	}
};

subtest q{the session's planner settings} => sub {
	my $lookup = 'SELECT s FROM t WHERE id = 7';

	$local->sql('SET enable_indexscan = off; SET enable_bitmapscan = off');
	is( rows_scanned(
			"SET LOCAL max_parallel_workers_per_gather = 0; $lookup"),
		0,
		'do not keep a hit from an index');
	$local->hit_ok($lookup);
	is($local->sql('SHOW enable_indexscan'), 'off', 'and stay as they are');
	$local->sql('RESET ALL');
};

done_testing();
