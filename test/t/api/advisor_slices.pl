# The trace, the advice and the report for a table that slices serve.

use v5.36;

use PostgreSQL::Test::Utils qw(append_to_file);
use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;

my $pair = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF);
my $session = $pair->session;

$pair->remote_sql(<<~'EOF');
	CREATE TABLE events AS
	SELECT n AS id, timestamptz '2025-01-01 UTC' + n * interval '1 min' AS at,
		'<b>' || n % 100 AS tenant, sin(n) AS x, md5(n::text) AS note
	FROM generate_series(1, 100000) AS n;
	CREATE INDEX ON events (at);
	CREATE INDEX ON events (tenant);
	ANALYZE;
	EOF
$pair->import_tables;

sub window ($start, $minutes)
{
	return
	  sprintf 'SELECT id, x, note FROM events WHERE at >= %s AND at < %s',
	  map { "timestamptz '2025-01-01 UTC' + interval '$_ min'" } $start,
	  $start + $minutes;
}

sub tenant ($number, $columns)
{
	return "SELECT $columns FROM events WHERE tenant = '<b>$number'";
}

# Returns the bytes that they move.
sub run_with ($cache_size, @queries)
{
	$pair->configure(cache_size => $cache_size);
	$session->sql('SELECT bypass_yield.reset()');
	$session->sql(join "\n", '\o /dev/null',
		(map { "$_; SELECT bypass_yield.wait();" } @queries), '\o');
	return $session->sql(
		'SELECT bypass_bytes + load_bytes FROM bypass_yield.summary');
}

sub simulated ($column, $cache_size, $trace = 'bypass_yield.trace')
{
	return $session->sql(<<~"EOF");
		SELECT $column FROM bypass_yield.simulate('$trace', 'online_by', pg_size_bytes('$cache_size'))
		EOF
}

sub near_ok ($predicted, $live, $name)
{
	note "$predicted predicted, $live live";
	return cmp_ok(abs(1 - $predicted / $live), '<', 0.25, $name);
}

sub advice_holds (@queries)
{
	my $uncached = run_with(0, @queries);
	my $size     = $session->sql(<<~'EOF');
		SELECT cache_size FROM bypass_yield.advise() WHERE recommended AND saved_bytes > 0
		EOF
	my $predicted = simulated('total_bytes', $size);
	my $live      = run_with("${size}B", @queries);

	cmp_ok($size, '<', 2_000_000,     'the advice is a small cache');
	cmp_ok($live, '<', $uncached / 2, 'which saves');
	is($pair->summary->{evictions}, 0, 'and in which the slices fit');
	near_ok(simulated('total_bytes', $size),
		$live, 'its trace predicts the bytes');

	# A small cache cuts its slices finer than they were recorded.
	near_ok(
		$uncached - $predicted,
		$uncached - $live,
		'and one with no cache the saving');
	return;
}

subtest
  'windows' => \&advice_holds,
  map { window(90_000 + $_ * 617 % 2000, 1000) } 1 .. 50;

subtest
  'tenants, in varying columns' => \&advice_holds,
  map { tenant($_ % 3, $_ % 2 ? 'id, x' : 'at, note') } 1 .. 48;

is( $session->sql(
		<<~'EOF'), q{tenant = '<b>0'; tenant = '<b>1'; tenant = '<b>2'}, 'the trace has conditions');
	SELECT string_agg(DISTINCT slice, '; ') FROM bypass_yield.trace
	EOF

my $page = $session->sql('SELECT bypass_yield.report()');
append_to_file("$ENV{BY_OUTPUT}/report_slices.html", $page);
like(
	$page,
	qr/Slice locality.*events: tenant = &#39;&lt;b&gt;1&#39;/,
	'the report plots slices');
like(
	$page,
	qr{What is cached.*<td>at, id, note, tenant, x</td><td>tenant = &#39;&lt;b&gt;0&#39;<br/>},
	'and lists them with their columns');

$session->sql(<<~'EOF');
	CREATE TABLE released AS
	SELECT request, object, size, yield, fetch_cost, cost_per_byte, weight, parent, delay,
		time, version, region, relation, column_name, hit, priced
	FROM bypass_yield.trace WHERE NOT alternative
	EOF
cmp_ok(simulated('hits', '2MB', 'released'),
	'>', 24, 'the columns of 0.1.0 still make a trace');

# It shares the identity, and may not read the key.
$session->sql(<<~'EOF');
	CREATE ROLE reader LOGIN;
	GRANT SELECT (x) ON events TO reader;
	DROP USER MAPPING FOR postgres SERVER remote;
	CREATE USER MAPPING FOR PUBLIC SERVER remote OPTIONS (user 'postgres')
	EOF
run_with(0, (tenant(1, 'x')) x 3);
is( $pair->session(user => 'reader')->sql(
		'SELECT DISTINCT slice FROM bypass_yield.trace WHERE slice IS NOT NULL'
	),
	'(some values of tenant)',
	'bounds are hidden from a role that may not read the key');

run_with('2MB', map { window(1000 * $_, 1000) } 1 .. 20);
is($pair->summary->{loads},   0, 'a sweep loads nothing');
is(simulated('loads', '2MB'), 0, 'nor does its replay');

# No tenant is read twice, so only the whole columns can pay.
my @all_tenants = map { tenant($_, 'x') } 0 .. 69;
run_with(0, @all_tenants);
my $predicted = simulated('total_bytes', '100MB');
cmp_ok(simulated('hits', '100MB'),
	'>', 0, 'a replay with room buys whole columns');
near_ok($predicted, run_with('100MB', @all_tenants),
	'as the live cache does');

done_testing();
