# A table is loaded as readily after an eviction as it was the first time.

use v5.36;

use Test::More;

use BypassYield::Copies qw(cache_tables patient_pair);

my $pair    = patient_pair();
my $remote  = $pair->remote_session;
my $session = $pair->session;

my $MAX_SCANS = 6;

sub is_cached ($table)
{
	return $session->sql(
		"SELECT count(*) FROM bypass_yield.objects WHERE relation = '$table'::regclass AND cached"
	);
}

sub reloads_ok ($name, $table, $change)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $scan = "SELECT count(t) FROM (TABLE $table OFFSET 0) t";

	cache_tables($pair, $table);
	$session->sql("SELECT bypass_yield.evict('$table')");
	$remote->sql($change);
	for (1 .. $MAX_SCANS)
	{
		$session->sql("$scan; SELECT bypass_yield.wait()");
		last if is_cached($table);
	}
	$session->hit_ok($scan, $name);

	my $summary = $pair->summary;
	return is(
		$summary->{reserved_bytes},
		$summary->{cached_bytes},
		'with its true size');
}

$remote->sql(<<~'EOF');
	CREATE TABLE was_empty (id int);
	CREATE TABLE base (LIKE was_empty); CREATE VIEW was_empty_view AS TABLE base;
	CREATE TABLE compressed AS
	SELECT n AS id, repeat('x', 20000) AS s FROM generate_series(1, 200) n;
	EOF

my $ROWS = 'SELECT generate_series(1, 100000)';

reloads_ok('a table that was empty',
	'was_empty', "INSERT INTO was_empty $ROWS");
reloads_ok(
	'a view that was empty',
	'was_empty_view',
	"INSERT INTO base $ROWS");
reloads_ok('values that compress well', 'compressed', 'SELECT');

done_testing();
