# A refresh fetches what has changed, and only when that pays.

use v5.36;

use Test::More;

use BypassYield::Copies qw(last_cause patient_pair wait_for_age);
use BypassYield::Util   qw(wait_until);

my $pair = patient_pair(
	local_conf  => 'bypass_yield.max_staleness = 0',
	remote_conf => 'autovacuum = off');
my $remote  = $pair->remote_session;
my $session = $pair->session;

$remote->sql(<<~'EOF');
	CREATE TABLE t AS SELECT n AS id, md5(n::text) AS s FROM generate_series(1, 30000) n;
	CREATE TABLE churn AS SELECT * FROM t LIMIT 2000;
	ANALYZE
	EOF
$pair->import_tables;

sub bytes_of ($sql)
{
	return $pair->relay->measure(
		sub { $session->sql("$sql; SELECT bypass_yield.wait()") })->{bytes};
}

my $LOAD       = q{SELECT bypass_yield.load('t')};
my $DIGEST     = 'SELECT count(*), sum(id), sum(hashtext(s)) FROM t';
my $load_bytes = bytes_of($LOAD);

for my $change (
	'SELECT',
	q{INSERT INTO t SELECT n, md5(n::text) FROM generate_series(1, 300) n},
	q{UPDATE t SET s = 'new' WHERE id = 15000},
	'DELETE FROM t WHERE id BETWEEN 5000 AND 9000',
	'VACUUM FREEZE t')
{
	$remote->sql($change);
	cmp_ok(bytes_of($LOAD), '<', $load_bytes / 20, "few bytes after $change");
	$session->hit_ok($DIGEST, 'and the right rows');
}

subtest 'a copy that has earned its refresh gets it unasked' => sub {
	my $scan = 'SELECT * FROM t WHERE id < 2000';

	$session->sql($scan);
	$remote->sql(q{UPDATE t SET s = 'newer' WHERE id = 1});
	my $before = $pair->summary;
	$session->sql(<<~"EOF");
		SET bypass_yield.load_wait = 0; $scan;
		RESET bypass_yield.load_wait; SELECT bypass_yield.wait()
		EOF
	is(last_cause($pair), 'stale', 'one bypass');
	$session->hit_ok($scan, 'then hits');

	my $after = $pair->summary;
	is($after->{refreshes} - $before->{refreshes}, 1, 'after one refresh');
	cmp_ok(
		$after->{load_bytes} - $before->{load_bytes},
		'<',
		$load_bytes / 20,
		'of a few chunks');
};

subtest 'a table that is rewritten before each read stays remote' => sub {
	my $ROUNDS = 50;
	my $scan   = 'SELECT max(s), min(s) FROM (TABLE churn OFFSET 0) c';
	my $plain  = bytes_of("SET bypass_yield.enabled = off; $scan");
	my ($bytes, $wrong) = (0, 0);

	$session->sql('RESET bypass_yield.enabled');
	for (1 .. $ROUNDS)
	{
		$remote->sql('UPDATE churn SET s = md5(s)');
		$bytes += $pair->relay->measure(
			sub {
				$wrong++ if $session->sql($scan) ne $remote->sql($scan);
				$session->sql('SELECT bypass_yield.wait()');
			})->{bytes};
	}
	is($wrong, 0, 'every answer is current');
	cmp_ok($bytes, '<', 1.25 * $ROUNDS * $plain, 'at little extra cost');
	note sprintf 'bytes: %.3f times the uncached', $bytes / $ROUNDS / $plain;
};

subtest 'a dashboard on a growing table' => sub {
	my $ROUNDS = 20;
	my $scan   = 'SELECT id, v FROM readings WHERE id > 35000';
	my ($bytes, $wrong) = (0, 0);

	$remote->sql(
		'CREATE TABLE readings AS SELECT n AS id, n::float8 AS v FROM generate_series(1, 50000) n'
	);
	$pair->import_tables('readings');
	my $plain = bytes_of("SET bypass_yield.enabled = off; $scan");

	$session->sql(<<~'EOF');
		RESET bypass_yield.enabled;
		SET bypass_yield.max_staleness = 1; SET bypass_yield.load_wait = '1h'
		EOF
	for (1 .. $ROUNDS)
	{
		$remote->sql(
			'INSERT INTO readings SELECT max(id) + n, 0 FROM readings, generate_series(1, 20) n GROUP BY n'
		);
		wait_for_age($pair, '1ms');
		$bytes += $pair->relay->measure(
			sub {
				$wrong++ if $session->answer($scan) ne $remote->answer($scan);
				$session->sql('SELECT bypass_yield.wait()');
			})->{bytes};
	}
	is($wrong,            0,         'every answer is current');
	is(last_cause($pair), 'checked', 'by a hit that has waited for a refresh');
	cmp_ok($bytes, '<', 0.5 * $ROUNDS * $plain, 'in under half the bytes');
	note sprintf 'bytes: %.3f times the uncached', $bytes / $ROUNDS / $plain;
};

subtest 'the reason gives the price of a refresh apart from its penalty' => sub {
	my $scan = 'SELECT id, s FROM wasted WHERE id < 300';

	$remote->sql('CREATE TABLE wasted AS SELECT * FROM t LIMIT 2000');
	$pair->import_tables('wasted');
	$session->sql(<<~'EOF');
		SET bypass_yield.load_wait = 0; SELECT bypass_yield.load('wasted')
		EOF
	my $before = $pair->summary->{refreshes};

	# The first refresh goes stale before any hit.
	wait_until(
		'a refresh has been paid for',
		sub {
			$remote->sql(q{UPDATE wasted SET s = md5(s) WHERE id = 2});
			wait_for_age($pair, '1ms');
			$session->sql("$scan; SELECT bypass_yield.wait()");
			$pair->summary->{refreshes} > $before;
		});
	$remote->sql(q{UPDATE wasted SET s = md5(s) WHERE id = 2});
	$session->sql(
		'SELECT bypass_yield.invalidate($$wasted$$); SELECT FROM wasted LIMIT 1');
	like(
		$session->sql("EXPLAIN $scan"),
		qr/against 6000 bytes for a refresh, and must cost 4 times that/,
		'in EXPLAIN');
};

done_testing();
