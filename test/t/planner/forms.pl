# Forms whose remote SQL is easy to get wrong.

use v5.36;

use Test::More;

use BypassYield::Pair;

my $pair =
  BypassYield::Pair->new(local_conf => 'bypass_yield.max_staleness = 1h');

$pair->remote_sql(<<~'EOF');
	CREATE TABLE a AS SELECT n AS id, n % 3 AS k FROM generate_series(1, 8) n;
	CREATE TABLE b AS SELECT n AS id, n % 2 AS k FROM generate_series(1, 5) n;
	EOF
$pair->import_tables;

my $session = $pair->session;
my @queries;

$session->sql(
	q{SELECT bypass_yield.configure_server('remote', cache => 'never')});

# Tests the answer and that the remote refuses nothing, and returns the plan.
sub runs_ok ($sql, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $plan = $session->sql("EXPLAIN (ANALYZE, VERBOSE) $sql");

	unlike($plan, qr/Fallback:/, "$name: no part falls back");
	$session->bypass_ok($sql, "$name: the same answer");
	push @queries, $sql;
	return $plan;
}

like(
	runs_ok(
		'SELECT k, count(*) FROM a GROUP BY ROLLUP (k) ORDER BY count(*), k',
		'grouping sets sorted by a count'),
	qr/Remote SQL: .*ROLLUP.*ORDER BY/,
	'and the remote sorts them');

my $SUBQUERY = '(SELECT max(b.id) FROM b WHERE b.k = a.k)';

runs_ok("SELECT DISTINCT ON ($SUBQUERY) id FROM a ORDER BY $SUBQUERY, id",
	'DISTINCT ON a subquery');
runs_ok("SELECT count(*) FROM a GROUP BY $SUBQUERY ORDER BY $SUBQUERY",
	'grouped and sorted by a subquery');
runs_ok("SELECT $SUBQUERY + 1 FROM a GROUP BY $SUBQUERY",
	'a grouped subquery in an expression');

$session->sql(<<~'EOF');
	SELECT bypass_yield.configure_server('remote', cache => 'auto');
	SELECT bypass_yield.load('a'), bypass_yield.load('b');
	EOF
$session->hit_ok($_) for @queries;

done_testing();
