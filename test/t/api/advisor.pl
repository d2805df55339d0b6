# The recorded trace, and the advice and the report that are made from it.

use v5.36;

use PostgreSQL::Test::Utils qw(append_to_file);
use Test::More;

use BypassYield::Pair;
use BypassYield::Util qw(ident);

my $pair = BypassYield::Pair->new(local_conf => <<~'EOF');
	bypass_yield.cache_size = 0
	bypass_yield.trace_rows = 1000
	EOF
my $session = $pair->session;
my $table   = ident('<script>"t" & u');
my $column  = ident(q{<img src='x'>});

$pair->remote_sql(<<~"EOF");
	CREATE TABLE $table AS
	SELECT n, n * 0.5::float8 AS $column, md5(n::text) AS unread
	FROM generate_series(1, 50000) AS n;
	ANALYZE;
	EOF
$pair->import_tables;

sub replay ($scans)
{
	for my $i (1 .. $scans)
	{
		$session->sql(<<~"EOF");
			SELECT $column FROM $table WHERE n % 25 = $i % 25 AND n <> 987654321;
			SELECT bypass_yield.wait();
			EOF
	}
	return;
}

sub report ($reader) { return $reader->sql('SELECT bypass_yield.report()') }

is($session->sql('SELECT count(*) FROM bypass_yield.advise()'),
	0, 'no trace, no advice');
like(report($session), qr{The trace is empty.*</html>}s, 'an empty report');

replay(100);
my $recorded = $pair->summary;
is( "$recorded->{hits} $recorded->{cached_bytes}",
	'0 0',
	'with no cache size nothing is loaded');
is( $session->sql(
		<<~'EOF'), "100|$recorded->{bypass_bytes}", 'but all is traced');
	SELECT requests, total_bytes
	FROM bypass_yield.simulate('bypass_yield.trace', 'none', 0)
	EOF
is($session->sql(<<~'EOF'), 't|f', 'with sizes and delays, and no constants');
	SELECT bool_and(size > 0 AND delay > 0), bool_or(t::text LIKE '%987654321%')
	FROM bypass_yield.trace t
	EOF

my @advice = split /\n/,
  $session->sql(
	'SELECT policy, cache_size, total_bytes FROM bypass_yield.advise() WHERE recommended'
  );
is(scalar @advice, 1, 'one row is recommended');

my ($policy, $size, $predicted) = split /\|/, $advice[0];
cmp_ok($predicted, '<', $recorded->{bypass_bytes} / 2, 'it promises savings');

$pair->configure(policy => $policy, cache_size => "${size}B");
$pair->local_sql('SELECT bypass_yield.reset()');
replay(100);

# On a busy machine a hit may seem slow, and is then bypassed for a while.
my $live_bytes = $session->sql(<<~'EOF');
	SELECT sum(bytes) FROM bypass_yield.decisions
	WHERE action IN ('bypass', 'load') AND cause <> 'slow hit'
	EOF
cmp_ok(abs(1 - $predicted / $live_bytes),
	'<', 0.2, 'and keeps the promise within 20%');

my $page = report($session);
append_to_file("$ENV{BY_OUTPUT}/report.html", $page);
is(scalar(() = $page =~ /<svg /g), 4, 'the report has four plots');
unlike($page, qr/class="empty"/, 'and no empty section');
like(
	$page,
	qr/&lt;script&gt;.*&lt;img src=&#39;x&#39;&gt;/s,
	'it shows names');
unlike($page, qr/<script|<img|<link|url\(/, 'as text, and fetches nothing');
is($session->sql(<<~'EOF'), 't', 'its markup is balanced');
	SELECT xml_is_well_formed_document(
		substring(bypass_yield.report() FROM '<body>.*</body>'))
	EOF

$session->sql('CREATE ROLE stranger LOGIN');
unlike(report($pair->session(user => 'stranger')),
	qr/script/, "a role's report leaves out the tables of others");

$session->sql(<<~'EOF');
	CREATE SCHEMA decoys;
	GRANT USAGE ON SCHEMA decoys TO stranger;
	CREATE FUNCTION decoys.html_text(text) RETURNS text RETURN 'decoy';
	ALTER ROLE stranger SET search_path = decoys
	EOF
like(
	report($pair->session(user => 'stranger')),
	qr{<title>bypass_yield: postgres</title>.*</html>}s,
	'and finds its helpers whatever the search path');

# Each scan has three rows, so the bound falls in the middle of one.
$session->sql("SELECT $column FROM $table WHERE n = 1;" x 300);
is($session->sql('SELECT count(*) FROM bypass_yield.trace'),
	999, 'the trace keeps the latest whole scans');
cmp_ok($pair->summary->{trace_overwritten}, '>', 0, 'and counts the others');

done_testing();
