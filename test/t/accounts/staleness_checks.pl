# When a copy is checked, how, and at what cost.

use v5.36;

use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use BypassYield::Copies
  qw(cache_tables checks_during last_cause load patient_pair wait_for_age);
use BypassYield::Util qw(wait_until);

# Autovacuum would commit behind the tests' back.
my $pair   = patient_pair(remote_conf => 'autovacuum = off');
my $remote = $pair->remote_session;

$remote->sql(
	"CREATE TABLE $_ AS SELECT n AS id, n AS a FROM generate_series(1, 1000) n"
) for qw(t frozen busy quiet other);
$remote->sql('CREATE VIEW v AS TABLE t');
cache_tables($pair, qw(v frozen busy quiet t));

my $eager = $pair->session;
$eager->sql('SET bypass_yield.max_staleness = 0');

sub commit_elsewhere ()
{
	return $remote->sql('INSERT INTO other VALUES (0)');
}

# The checks that a query sends, and the cause of its route.
sub route ($session, $table)
{
	my $checks =
	  checks_during($pair,
		sub { $session->sql("SELECT sum(a) FROM $table") });

	return "$checks: " . last_cause($pair);
}

subtest 'a fresh copy costs nothing' => sub {
	my $cost =
	  $pair->relay->measure(sub { $pair->local_sql('SELECT sum(a) FROM t') });

	is(last_cause($pair),                     'fresh', 'a hit');
	is($cost->{connections} + $cost->{bytes}, 0, 'without a connection');
};

subtest 'the snapshot shortcut' => sub {
	is(route($eager, 't'), 'snapshot: checked', 'nothing has committed');
	commit_elsewhere();
	is(route($eager, 't'), 'snapshot content: checked', 'something has');
	is(route($eager, 'v'), 'content: checked', 'a view has no shortcut');

	my $slow = $pair->remote_session;
	$slow->sql('BEGIN; UPDATE t SET a = 0 WHERE id = 1');
	commit_elsewhere();
	$eager->hit_ok('SELECT sum(a) FROM t', 'an uncommitted write');
	$slow->sql('COMMIT');
	$eager->bypass_ok('SELECT sum(a) FROM t',
		'which commits below the latest transaction id');
	load($pair, qw(v t));
};

subtest 'zero checks once in each transaction' => sub {
	$eager->sql('BEGIN');
	is(route($eager, 't'), 'snapshot: checked', 'the first read');
	is(route($eager, 't'), ': checked',         'the second');
	$eager->sql('COMMIT');
	is( checks_during(
			$pair, sub { $eager->sql('TABLE t UNION ALL TABLE t') }),
		'snapshot',
		'two scans in one statement');
	is(checks_during($pair, sub { $eager->sql('EXPLAIN TABLE t') }),
		'', 'EXPLAIN checks nothing');
};

subtest 'an occasional reader hits' => sub {
	for my $round (1 .. 3)
	{
		my $reader = $pair->session;

		$reader->sql(q{SET bypass_yield.max_staleness = '50ms'});
		commit_elsewhere();
		wait_for_age($pair, '50ms');
		like(route($reader, 't'), qr/content: checked$/, "round $round");
	}
};

subtest 'checks are short' => sub {
	for my $table (qw(t v))
	{
		commit_elsewhere();
		my $cost = $pair->relay->measure(
			sub { $eager->sql("SELECT sum(a) FROM $table") });

		is(last_cause($pair), 'checked', "$table hits");
		cmp_ok($cost->{bytes}, '<', 2100, 'in few bytes');
	}
};

subtest 'the check of a view is too cheap to be compiled' => sub {
	my $offset = -s $pair->remote_node->logfile;

	$eager->sql('SELECT sum(a) FROM v');
	my ($check) =
	  slurp_file($pair->remote_node->logfile, $offset) =~ /(SELECT concat.*?);RESET/;

	# The estimate must not grow with the number of partitions.
	$remote->sql(<<~'EOF');
		CREATE TABLE parted (n int) PARTITION BY LIST (n);
		SELECT format('CREATE TABLE p%s PARTITION OF parted FOR VALUES IN (%1$s)', n)
		FROM generate_series(1, 100) n \gexec
		ANALYZE
		EOF
	my ($cost) = $remote->sql("EXPLAIN $check") =~ /\.\.([\d.]+) rows/;
	cmp_ok($cost, '<', $remote->sql('SHOW jit_above_cost') / 5, 'by far');
};

subtest 'invalidate()' => sub {
	my $reader = $pair->session;

	$reader->sql(q{SELECT bypass_yield.invalidate('t')});
	like(route($reader, 't'), qr/\w: checked$/, 'the next read checks');
	is(route($reader, 't'), ': fresh', 'and the copy is served again');

	$remote->sql('UPDATE t SET a = 2 WHERE id = 1');
	$reader->sql(
		q{SET bypass_yield.load_wait = 0; SELECT bypass_yield.invalidate('t')});
	$reader->bypass_ok('TABLE t', 'a change is found');
	wait_until('the bypasses have paid for a refresh',
		sub { $reader->sql('TABLE t'); last_cause($pair) eq 'fresh' });
	$reader->hit_ok('TABLE t', 'and the copy is served again');
	load($pair, 'v');
};

subtest 'immutable' => sub {
	$eager->sql(
		q{SELECT bypass_yield.configure('frozen', immutable => true)});
	$remote->sql('DELETE FROM frozen WHERE id = 1');
	is(route($eager, 'frozen'), ': immutable', 'is not checked');
	$eager->sql('BEGIN ISOLATION LEVEL SERIALIZABLE');
	is(route($eager, 'frozen'), ': immutable', 'at any isolation level');
	$eager->sql(q{COMMIT; SELECT bypass_yield.invalidate('frozen')});
	$eager->bypass_ok('TABLE frozen', 'unless it is invalidated');

	load($pair, 'frozen');
	$eager->sql('DELETE FROM frozen WHERE id = 2');
	$eager->bypass_ok('TABLE frozen', 'or written');
};

subtest q{a table's own limit} => sub {
	my $reader = $pair->session;

	load($pair, 't');
	$reader->sql(
		q{SELECT bypass_yield.configure_server('remote', max_staleness => '0')}
	);
	is(route($reader, 't'), 'snapshot: checked', q{follows its server's});
	$reader->sql(
		q{SELECT bypass_yield.configure('t', max_staleness => '1 day')});
	is(route($reader, 't'), ': fresh',          'unless it has one');
	is(route($eager, 't'), 'snapshot: checked', 'a session can ask for less');
	$reader->sql(<<~'EOF');
		SELECT bypass_yield.configure_server('remote', inherit => '{max_staleness}');
		SELECT bypass_yield.configure('t', inherit => '{max_staleness}')
		EOF
};

subtest 'the TTL adapts to a table that changes' => sub {
	my $reader = $pair->session;

	load($pair, 'quiet');
	for (1 .. 3)
	{
		$remote->sql('UPDATE busy SET a = a + 1 WHERE id = 1');
		$eager->sql('SELECT sum(a) FROM busy');
		load($pair, 'busy');
	}

	# The TTL is a third of the time that the changes took, or a tenth of the
	# limit if that is more.
	my $ttl_ms = $pair->local_sql(<<~'EOF');
		SELECT ceil(extract(epoch FROM now() - max(validated_at)) * 1000 / 3)
		FROM bypass_yield.objects WHERE relation = 'quiet'::regclass
		EOF
	$ttl_ms = 1000 if $ttl_ms < 1000;
	$reader->sql('SET bypass_yield.max_staleness = ' . 10 * $ttl_ms);
	load($pair, 'quiet');
	wait_for_age($pair, "${ttl_ms}ms");
	is(route($reader, 'quiet'), ': fresh',           'a quiet one is served');
	is(route($reader, 'busy'), 'snapshot: checked', 'a busy one is checked');
};

subtest 'check_share' => sub {
	load($pair, 't');
	$pair->configure(check_share => 0);
	is(route($eager, 't'), 'snapshot: checked', 'the shortcut is free');
	commit_elsewhere();
	is(route($eager, 't'), 'snapshot: checks capped', 'zero allows no scan');
	is(route($eager, 'v'), ': checks capped',         'of a view either');

	# Another name for the remote has a budget of its own.
	$pair->create_server('metered', options => { hostaddr => '127.0.0.1' });
	$pair->local_sql(
		q{CREATE FOREIGN TABLE m (a int) SERVER metered OPTIONS (table_name 'v')}
	);
	load($pair, 'm');
	$pair->configure(check_share => 1e-9);
	is( route($eager, 'm'),
		'content: checked',
		'one scan spends a small share');
	is(route($eager, 'm'), ': checks capped',  'and the next must wait');
	is(route($eager, 'v'), 'content: checked', 'other servers need not');
	$pair->configure(check_share => undef);
};

subtest 'a check that the remote cancels does not fail the query' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE naps AS SELECT 0 AS seconds;
		CREATE FUNCTION doze() RETURNS void LANGUAGE sql
			AS 'SELECT pg_sleep(seconds) FROM public.naps';
		CREATE FUNCTION nap() RETURNS text STABLE LANGUAGE sql
			AS 'SELECT public.doze()::text';
		CREATE VIEW sleepy AS SELECT 1 AS a, nap()
		EOF
	$pair->create_server('spare',
		options =>
		  { hostaddr => '127.0.0.1', port => $pair->remote_node->port });
	$pair->local_sql(
		'CREATE FOREIGN TABLE sleepy (a int, nap text) SERVER spare');
	load($pair, 'sleepy');
	$remote->sql('UPDATE naps SET seconds = 600');
	my $napping =
	  q{SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'};

	$eager->start('SELECT a FROM sleepy');
	my $pid = wait_until('the check naps', sub { $remote->sql($napping) });
	$remote->sql("SELECT pg_cancel_backend($pid)");
	is_deeply(
		[ @{ $eager->finish }{qw(rows error)} ],
		[ 1, '' ],
		'the answer');
	is(last_cause($pair), 'check failed', 'by a bypass');

	$remote->sql('UPDATE naps SET seconds = 0');
	load($pair, 'sleepy');
	$remote->sql('UPDATE naps SET seconds = 600');
	$eager->start('SELECT a FROM sleepy');
	wait_until('the check has napped for a while',
		sub { $remote->sql("$napping AND now() > query_start + '0.5s'") });
	$pair->local_sql('SELECT pg_cancel_backend(' . $eager->pid . ')');
	like($eager->finish->{error}, qr/^57014/,
		'a local cancel ends the query');
	is(route($eager, 'sleepy'), ': check failed', 'and the next does not try');
};

subtest 'a check while a cached column is being dropped' => sub {
	$remote->sql('UPDATE naps SET seconds = 0');
	load($pair, 'sleepy');
	$eager->sql('BEGIN; ALTER FOREIGN TABLE sleepy DROP nap');
	$eager->bypass_ok('SELECT a FROM sleepy', 'is not attempted');
	$eager->sql('ROLLBACK');
	$eager->hit_ok('SELECT a FROM sleepy',
		'and the copy outlasts a rollback');
};

done_testing();
