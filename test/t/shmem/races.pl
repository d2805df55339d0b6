# A statement, a commit, a sweep and a DROP EXTENSION, each caught halfway.

use v5.36;

use Test::More;

use BypassYield::Copies qw(cache_tables load patient_pair);
use BypassYield::Faults qw(copies);
use BypassYield::Util   qw(wait_until);

# A commit that asks for the standby waits until it is cancelled.
my $pair = patient_pair(streaming => 1, local_conf => <<~'EOF');
	autovacuum = off
	synchronous_standby_names = absent
	synchronous_commit = local
	EOF
my $session = $pair->session;
my $remote  = $pair->remote_session;

sub wait_for_output ($what, $asker, $sql)
{
	return wait_until($what, sub { $asker->sql($sql) });
}

$remote->sql(<<~'EOF');
	CREATE TABLE t AS SELECT 0 AS a;
	CREATE TABLE once (a int UNIQUE DEFERRABLE INITIALLY DEFERRED);
	CREATE TABLE sink (a int);
	EOF
$pair->import_tables('once');
cache_tables($pair, 't');

# A SQL function's executor state outlives its failure, and still points at the
# partitions that it routed rows to.  Once those are dropped, their memory goes
# to the next relations that are opened.
subtest 'a failed write to one server' => sub {
	my @numbers = 1 .. 30;

	$pair->create_server('other',
		options => { port => $pair->remote_node->port });
	$pair->local_sql(<<~'EOF' . join '', map { <<~"EOF" } @numbers);
		CREATE TABLE routed (a int) PARTITION BY LIST (a);
		CREATE FUNCTION overfill() RETURNS int LANGUAGE sql
			AS 'INSERT INTO routed SELECT generate_series(1, 1000) RETURNING a';
		EOF
		CREATE FOREIGN TABLE routed_$_ PARTITION OF routed FOR VALUES IN ($_)
			SERVER other OPTIONS (table_name 'sink');
		CREATE FOREIGN TABLE unopened_$_ (a int) SERVER remote OPTIONS (table_name 't');
		EOF
	my $writer = $pair->session;

	$writer->sql(<<~'EOF');
		BEGIN;
		CREATE FUNCTION try() RETURNS int LANGUAGE plpgsql AS
			'BEGIN RETURN overfill(); EXCEPTION WHEN check_violation THEN RETURN -1; END';
		EOF
	is($writer->sql('SELECT try()'), -1, 'is caught');
	$writer->sql(
		'DROP TABLE routed; PREPARE opening AS ' . join ' UNION ALL ',
		map { "TABLE unopened_$_" } @numbers);
	$writer->hit_ok('TABLE t', 'and is not taken for a write to another');
	$writer->sql('COMMIT');
};

subtest 'a commit that the remote has made and this server has not' => sub {
	my $writer = $pair->session;

	# This one fails before it counts as a commit in progress.
	like($writer->attempt('INSERT INTO once VALUES (1), (1)')->{error},
		qr/^23505/, 'an earlier commit is refused');
	load($pair, 't');
	$session->hit_ok('TABLE t', 'the copy serves');

	$writer->start(<<~'EOF');
		BEGIN;
		SET LOCAL synchronous_commit = on;
		CREATE TABLE local_work ();
		UPDATE t SET a = 1;
		COMMIT
		EOF
	my $pid = wait_for_output('the commit waits',
		$session,
		q{SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'});

	is($remote->sql('TABLE t'),  1, 'the remote shows the write');
	is($session->sql('TABLE t'), 1, 'and so does another session');
	$session->sql("SELECT pg_cancel_backend($pid)");
	is($writer->finish->{error}, '', 'the commit ends');

	load($pair, 't');
	$remote->sql('UPDATE t SET a = 2');
	is($session->sql('TABLE t'), 1, 'and the copy serves unchecked again');
};

my %stops = (
	'while it connects' => 'pg_db_role_setting',
	'while it works'    => 'bypass_yield.manifest');

for my $moment (sort keys %stops)
{
	subtest "a sweeper that is killed $moment" => sub {
		my $holder = $pair->session;

		$pair->wait_for_workers;
		my $before = copies($session);

		$session->sql(<<~'EOF');
			CREATE FOREIGN TABLE doomed (a int) SERVER remote OPTIONS (table_name 't');
			SELECT bypass_yield.load('doomed');
			SELECT bypass_yield.wait();
			EOF
		$holder->sql("BEGIN; LOCK $stops{$moment}");
		$session->sql('DROP FOREIGN TABLE doomed');
		my $pid = wait_for_output('the sweeper waits',
			$session, 'SELECT pid FROM pg_locks WHERE NOT granted');

		$session->sql("SELECT pg_terminate_backend($pid)");
		wait_until('the sweeper exits', sub { !kill 0, $pid });
		is(copies($session), $before + 1, 'leaves the copy');
		$holder->sql('COMMIT');
		$pair->wait_for_workers;
		is(copies($session), $before, 'to the next one');
	};
}

subtest 'a DROP EXTENSION so slow that the listener comes back' => sub {
	my $listener =
	  q{SELECT pid FROM pg_stat_activity WHERE query LIKE 'LISTEN %'};
	my $holder = $pair->session;

	$session->sql(
		q{SELECT bypass_yield.configure_server('remote', notify_channel => 'news')}
	);
	my $first = wait_for_output('a worker listens', $remote, $listener);

	$holder->sql(q{BEGIN; COMMENT ON EXTENSION bypass_yield IS 'in use'});
	$session->start('DROP EXTENSION bypass_yield');
	wait_for_output('another worker listens',
		$remote, "$listener AND pid <> $first");
	$holder->sql('ROLLBACK');
	is($session->finish->{error}, '', 'succeeds');
	ok(wait_until('the listener leaves', sub { !$remote->sql($listener) }),
		'and stops it again');
};

done_testing();
