# A refresh fetches what has changed, and only when that pays.

use v5.36;

use Test::More;

use BypassYield::Copies qw(last_cause patient_pair);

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
	$session->sql("$scan; SELECT bypass_yield.wait()");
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

done_testing();
