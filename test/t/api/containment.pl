# Which scans lay within the rows of earlier ones, and the report's word on it.

use v5.36;

use List::Util qw(pairkeys pairvalues);
use Test::More;

use BypassYield::Pair;

my $pair =
  BypassYield::Pair->new(local_conf => 'bypass_yield.cache_size = 0');
my $session = $pair->session;

$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS
	SELECT n, n * 1::int8 AS big, n / 7.0::float8 AS x, (n / 4.0)::numeric(8, 2) AS amount,
		n % 5 AS kind, 'c' || n % 9 AS city, date '2025-01-01' + n AS day,
		timestamptz '2025-01-01 UTC' + n * interval '1 hour' AS at
	FROM generate_series(1, 300) AS n;
	CREATE TABLE kinds AS SELECT n AS kind, 'k' || n AS name FROM generate_series(0, 3) AS n;
	ANALYZE;
	EOF
$pair->import_tables;

sub latest ($count, $reader = $session)
{
	return $reader->sql(<<~"EOF");
		SELECT string_agg(lay_within, ' ' ORDER BY request)
		FROM (TABLE containment ORDER BY request DESC LIMIT $count) AS latest
		EOF
}

$session->sql(<<~'EOF');
	CREATE VIEW containment AS SELECT * FROM bypass_yield_internal.containment_rows();
	GRANT SELECT ON containment TO PUBLIC
	EOF

my $hits = 0;

# Each case is a query, or a condition on t, and what it should lie within.
sub found_ok ($name, @cases)
{
	my @queries =
	  map { /^[A-Z]{6,} / ? $_ : "SELECT n FROM t WHERE $_" } pairkeys @cases;

	$session->sql('SELECT bypass_yield.reset()');
	$session->sql(
		q{SELECT bypass_yield.load('t'), bypass_yield.load('kinds')})
	  if $hits;
	$session->sql(join ';', @queries);
	is($pair->summary->{hits}, scalar @queries, "$name: all are hits")
	  if $hits;
	return is(latest(100), join(' ', pairvalues @cases), $name);
}

sub all_cases ()
{
	found_ok(
		'floating-point ranges',
		'x BETWEEN 1.5 AND 9.25'                       => 'none',
		'x BETWEEN 1.5 AND 9.25'                       => 'repeat',
		'x > 1.5 AND 9 >= x'                           => 'one',
		'SELECT max(day) FROM t WHERE x > 2 AND x < 3' => 'one',
		'x > 9.25 AND x < 2e1'                         => 'none',
		'x BETWEEN 9 AND 10'                           => 'several',
		'x BETWEEN 19 AND 20'                          => 'none',
		'x BETWEEN -1.5 AND -0.5'                      => 'none',
		'x = -1'                                       => 'one',
		'x = 1'                                        => 'none',
		q{x = 'NaN'}                                   => 'none',
		'amount BETWEEN 2 AND 3'                       => 'none',
		'amount = 2.25'                                => 'one');
	found_ok(
		'integers and times',
		'n BETWEEN 1 AND 10'                          => 'none',
		'n BETWEEN 11 AND 20'                         => 'none',
		'n BETWEEN 22 AND 30'                         => 'none',
		'n BETWEEN 5 AND 15'                          => 'several',
		'n BETWEEN 15 AND 25'                         => 'none',
		'big = 9007199254740992'                      => 'none',
		'big = 9007199254740993'                      => 'none',
		q{day <= '2025-01-31'}                        => 'none',
		q{day >= '2025-02-01' AND day < '2025-03-01'} => 'none',
		q{day BETWEEN '2025-01-20' AND '2025-02-28'}  => 'several',
		q{at >= '2025-01-02 00:00+00'}                => 'none',
		q{at >= '2025-01-02 01:00+01' AND at < '2025-01-03 00:00+00'} =>
		  'one',
		q{at >= '2025-01-01 23:59:59.999999+00'} => 'none');
	found_ok(
		'other conditions must be the same',
		q{city = 'c1'}                     => 'none',
		q{city = 'c2'}                     => 'none',
		q{n > 7 AND city = 'c1'}           => 'one',
		q{city = 'it''s'}                  => 'none',
		q{city = 'it''d' AND n > 7}        => 'none',
		'n % 7 = 1'                        => 'none',
		'n % 8 = 1'                        => 'none',
		'x > 3 AND n % 7 = 1'              => 'one',
		'kind = 1 OR x < 1.25'             => 'none',
		'(kind = 1 OR x < 1.5) AND n > 7'  => 'none',
		'(kind = 1 OR x < 1.25) AND n > 7' => 'one',
		'city IS NULL'                     => 'none',
		'city IS NOT NULL AND n > 7'       => 'none',
		'n > 7'                            => 'none',
		'SELECT x FROM t'                  => 'none',
		'kind = 4'                         => 'one');
	found_ok(
		'two ranges are not put together',
		'n < 10 AND x < 10'   => 'none',
		'n >= 10 AND x >= 10' => 'none',
		'n < 20 AND x < 20'   => 'none');

	my $five = 'n > 0 AND big > 0 AND x > 0 AND amount > 0 AND kind > 0';
	found_ok(
		'no condition is overlooked among many',
		"$five AND city = 'c1'" => 'none',
		"$five AND city = 'c2'" => 'none',
		$five                   => 'none');
	found_ok(
		'a scan with a limit holds no other',
		'SELECT n FROM t WHERE n < 100 ORDER BY n LIMIT 5' => 'none',
		'n < 50'                                           => 'none',
		'SELECT n FROM t WHERE n < 10 ORDER BY n LIMIT 5'  => 'one');
	found_ok(
		'joins',
		'SELECT name FROM t JOIN kinds USING (kind) WHERE x < 9' => 'none',
		'SELECT n, name FROM kinds, t WHERE kinds.kind = t.kind AND x < 5' =>
		  'one',
		'SELECT name FROM t LEFT JOIN kinds USING (kind) WHERE t.x < 8' =>
		  'none',
		'x < 7' => 'none',
		'SELECT a.x FROM t a JOIN t b ON a.n = b.kind WHERE a.x < 9' =>
		  'none',
		'SELECT a.x FROM t a JOIN t b ON a.n = b.kind WHERE b.x < 8' =>
		  'none',
		'SELECT a.x FROM t a JOIN t b ON a.n = b.kind WHERE a.x < 8' => 'one'
	);
	found_ok(
		'parameters',
		'EXECUTE strip(1, 9)'     => 'none',
		'EXECUTE strip(1, 9)'     => 'repeat',
		'EXECUTE strip(2, 3)'     => 'one',
		'EXECUTE strip(2, 10)'    => 'none',
		'EXECUTE strip(NULL, 10)' => 'none',
		'x = 9.5'                 => 'one',
		q{EXECUTE town('c1', 9)}  => 'none',
		q{EXECUTE town('c2', 5)}  => 'none',
		q{EXECUTE town('c1', 5)}  => 'one',
		'EXECUTE shifted(1, 50)'  => 'none',
		'EXECUTE shifted(2, 50)'  => 'none',
		'EXECUTE shifted(1, 40)'  => 'one');
	return;
}

$session->sql(<<~'EOF');
	SET plan_cache_mode = force_generic_plan;
	PREPARE strip (float8, float8) AS SELECT n FROM t WHERE x BETWEEN $1 AND $2;
	PREPARE shifted (int, int) AS SELECT n FROM t WHERE n + $1 > 3 AND n < $2;
	PREPARE town (text, int) AS SELECT n FROM t WHERE city = $1 AND n < $2
	EOF

subtest 'bypasses, with no cache' => \&all_cases;

found_ok(
	'a shipped part is compared with a scan of postgres_fdw',
	'x < 9'                                               => 'none',
	'SELECT DISTINCT kind FROM t WHERE x < 8.5'           => 'one',
	'SELECT rank() OVER (ORDER BY n) FROM t WHERE x < 20' => 'none',
	'x < 15'                                              => 'one');

$session->sql('SET bypass_yield.pushdown = off');
found_ok(
	'a scan that is run for several values, or stopped early, holds no other',
	'SELECT (SELECT min(x) FROM t WHERE n > v) FROM (VALUES (1), (200)) AS v (v)'
	  => 'none',
	'n > 250'                                    => 'none',
	'SELECT n FROM t WHERE random() < 2 LIMIT 1' => 'none',
	'n < 9'                                      => 'none');
$session->sql('RESET bypass_yield.pushdown');

$pair->configure(cache_size => '10MB');
$hits = 1;
subtest 'hits' => \&all_cases;

$session->sql(join ';', map { "SELECT x FROM t WHERE n = $_" } 1 .. 1001,
	2, 1);
is(latest(2), 'repeat none',
	'a scan is compared with the thousand before it');

found_ok(
	'for the report',
	'n <= 200' => 'none',
	map { ("n = $_" => 'one') } 1 .. 3);
my $share = $session->sql(<<~'EOF');
	SELECT round(100.0 * sum(bytes) FILTER (WHERE bytes < 1000) / sum(bytes), 1)
	FROM bypass_yield.decisions WHERE action = 'hit'
	EOF
like(
	$session->sql('SELECT bypass_yield.report()') =~ s/<[^>]*>/ /gr,
	qr/Lay within one earlier scan +3 +75\.0% +[\d.]+ k?B +\Q$share\E%/,
	'the report has the shares of scans and of bytes');

$session->sql('CREATE ROLE stranger LOGIN');
is(latest(100, $pair->session(user => 'stranger')),
	'', 'a role sees no scans of other identities');

done_testing();
