# A hit sees each delta whole or not at all, and waits for none.

use v5.36;

use Test::More;

use BypassYield::Copies qw(cache_tables copy_of load patient_pair);
use BypassYield::Faults qw(log_since tidy_ok);
use BypassYield::Util   qw(wait_until);

my $pair =
  patient_pair(local_conf => "autovacuum = off\nlog_min_messages = debug1");
my $remote  = $pair->remote_session;
my $session = $pair->session;

$remote->sql(<<~'EOF');
	CREATE TABLE t (id int PRIMARY KEY, v int);
	INSERT INTO t SELECT generate_series(1, 20000), 0;
	CREATE TABLE u AS TABLE t
	EOF
cache_tables($pair, 't', 'u');

my $copy    = copy_of($pair, 't');
my $SUM     = 'SELECT sum(v) FROM t';
my $LOOKUP  = 'SELECT v FROM t WHERE id = 1000';
my $version = 0;

# Each version is in 20 rows.
sub change_remote ()
{
	$version++;
	return $remote->sql("UPDATE t SET v = $version WHERE id % 1000 = 0");
}

sub apply_delta ()
{
	change_remote();
	load($pair, 't');
	die "the copy was rewritten\n" if copy_of($pair, 't') ne $copy;
	$pair->local_sql("VACUUM $copy");
	return;
}

# The answer, which must come from the copy.
sub hit ($reader, $sql)
{
	my $bypasses = $pair->summary->{bypasses};
	my $answer   = $reader->sql($sql);

	return $pair->summary->{bypasses} == $bypasses ? $answer : 'a bypass';
}

subtest 'a function that reads another table spoils none of its rows' => sub {
	my $function = <<~'EOF';
		CREATE TABLE notes ();
		CREATE FUNCTION peek(int) RETURNS int IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql
			AS 'BEGIN RETURN $1 + 0 * (SELECT count(*) FROM public.notes); END';
		CREATE EXTENSION cube;
		ALTER EXTENSION cube ADD FUNCTION peek;
		EOF
	my ($reader, $writer) = map { $pair->session } 1 .. 2;

	$_->sql($function) for $remote, $session;
	$remote->sql('CREATE TABLE listed AS SELECT id, 0 AS v FROM t');
	$pair->create_server('listing', options => { extensions => 'cube' });
	$session->sql(<<~'EOF');
		CREATE FOREIGN TABLE listed (id int, v int) SERVER listing;
		SELECT bypass_yield.load('listed');
		EOF
	$reader->sql(<<~'EOF');
		SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
		BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT
		EOF
	$writer->sql('BEGIN; INSERT INTO notes DEFAULT VALUES');
	$remote->sql('UPDATE listed SET v = v WHERE id = 1');
	load($pair, 'listed');
	is(hit($reader, 'SELECT sum(peek(v)) FROM listed'), 0, 'in a hit');
	$_->sql('COMMIT') for $reader, $writer;
	is($session->sql('SELECT count(*) FROM notes'), 1, 'a row that was not yet committed');
	$session->sql('DROP SERVER listing CASCADE');
};

subtest 'a cursor keeps its rows' => sub {
	my $before = $version;

	$session->sql(<<~'EOF');
		BEGIN READ ONLY;
		DECLARE begun CURSOR FOR SELECT v FROM t WHERE id % 1000 = 0; FETCH begun;
		DECLARE unread CURSOR FOR SELECT sum(v) FROM t;
		DECLARE probe CURSOR FOR SELECT v FROM t WHERE id = 1000;
		DECLARE rescans CURSOR FOR
			SELECT (SELECT v FROM t WHERE id = n * 1000 OFFSET 0) FROM generate_series(1, 3) n;
		FETCH rescans
		EOF
	my $hits = $pair->summary->{hits};

	apply_delta() for 1, 2;
	is( $session->sql('FETCH ALL begun'),
		join("\n", ($before) x 19),
		'one that has begun');
	is($session->sql('FETCH unread'),      20 * $before, 'one that has not');
	is($session->sql('FETCH probe'),       $before,      'a lookup');
	is($session->sql('FETCH ALL rescans'), "$before\n$before", 'rescans');
	is( hit($session, $SUM),
		20 * $version,
		'while a new statement has the new ones');
	$session->sql('COMMIT');
	cmp_ok($pair->summary->{hits} - $hits, '>=', 5, 'all by hits');
};

subtest 'a snapshot that is older than the delta' => sub {
	my $parallel = <<~'EOF';
		SET LOCAL parallel_setup_cost = 0; SET LOCAL parallel_tuple_cost = 0;
		SET LOCAL min_parallel_table_scan_size = 0
		EOF

	for my $level ('REPEATABLE READ', 'SERIALIZABLE')
	{
		$session->sql("BEGIN ISOLATION LEVEL $level; SELECT 1");
		apply_delta() for 1, 2;
		is( hit($session, $SUM),
			20 * $version,
			"$level reads the remote's state");
		is(hit($session, $LOOKUP), $version, 'in a lookup')
		  if $level ne 'SERIALIZABLE';
		is( hit($session, 'SELECT sum(t.v + u.v) FROM t JOIN u USING (id)'),
			20 * $version,
			'in a join');

		my $log = log_since($pair->local_node);
		$session->sql($parallel);
		is( hit($session, 'SELECT sum(v + 0) FROM t'),
			20 * $version,
			'in parallel');
		like($log->(), qr/background worker .*"parallel worker/,
			'with workers');

		my $seen = $version;
		apply_delta();
		is($session->sql($SUM), 20 * $seen,
			'and stays with it after another delta');
		$session->sql('COMMIT');
	}
};

subtest 'a statement that began before the delta' => sub {
	my $gate = $pair->session;

	$session->sql(<<~'EOF');
		CREATE FUNCTION late_sum() RETURNS bigint STABLE LANGUAGE plpgsql AS
		'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN (SELECT sum(v) FROM t); END'
		EOF
	$gate->sql('SELECT pg_advisory_lock(1)');
	$session->start('SELECT late_sum()');
	$pair->wait_for('SELECT count(*) > 0 FROM pg_locks WHERE NOT granted');
	apply_delta();

	my $hits = $pair->summary->{hits};
	$gate->sql('SELECT pg_advisory_unlock(1)');
	is( $session->finish->{rows},
		20 * $version,
		'has the rows that its route found');
	is($pair->summary->{hits}, $hits + 1, 'by a hit');
};

subtest 'a write after a read of the old rows' => sub {
	for my $case (
		[ 7,    '',          'that the delta spared' ],
		[ 1000, 'serialize', 'that it changed' ])
	{
		my ($id, $error, $name) = @$case;

		$session->sql('BEGIN');
		isnt(hit($session, "SELECT v FROM t WHERE id = $id"),
			'a bypass', 'a hit');
		apply_delta();
		like(
			$session->attempt("DELETE FROM t WHERE id = $id")->{error},
			$error ? qr/$error/ : qr/^$/,
			"of a row $name");
		$session->sql(
			'ROLLBACK; SELECT bypass_yield.reset(), bypass_yield.wait()');
		load($pair, 't');
		$copy = copy_of($pair, 't');
	}
};

# Returns once the worker has written the rows, and has yet to commit.
sub hold_delta ($loader)
{
	my $holder = $pair->session;

	change_remote();
	$holder->sql('BEGIN; LOCK bypass_yield.manifest IN SHARE MODE');
	$loader->start(q{SELECT bypass_yield.load('t')});
	return $holder, wait_until(
		'the worker waits',
		sub {
			$pair->local_sql(<<~"EOF");
				SELECT pid FROM pg_locks WHERE NOT granted
				INTERSECT
				SELECT pid FROM pg_locks WHERE relation = '$copy'::regclass AND mode = 'RowExclusiveLock'
				EOF
		});
}

subtest 'a delta under way' => sub {
	my $loader = $pair->session;
	my ($holder) = hold_delta($loader);

	is( hit($session, $SUM),
		20 * ($version - 1),
		'stops no reader, and shows nothing');
	$session->sql("BEGIN READ ONLY; DECLARE c CURSOR FOR $SUM");
	$holder->sql('COMMIT');
	is($loader->finish->{error}, '', 'it ends');
	is( $session->sql('FETCH c; COMMIT'),
		20 * ($version - 1),
		'unseen by an earlier reader');
	is(hit($session, $SUM), 20 * $version, 'and seen by the next');
};

subtest 'a worker that is killed' => sub {
	my $loader = $pair->session;
	my ($holder, $pid) = hold_delta($loader);

	$session->sql("SELECT pg_terminate_backend($pid)");
	like($loader->finish->{error}, qr/terminated/, 'fails its load');
	$holder->sql('COMMIT');
	is(hit($session, $SUM), 20 * ($version - 1), 'and leaves the old rows');
	is(hit($session, $LOOKUP), $version - 1,     'in the index too');
	load($pair, 't');
	is(hit($session, $SUM), 20 * $version, 'on which the next delta builds');
};

tidy_ok($session, 'the accounts match the disk');

done_testing();
