# With objective => 'time', copies are bought for the waiting that they save.
#
# The relay's delay is a lower bound on every wait, so a busy machine can only
# bring a load sooner, and no figure here is bounded from above by the clock.

use v5.36;

use Test::More;

use BypassYield::Copies qw(patient_pair);

my $ROUND_TRIP_MS = 20;
my $MOST_LOOKUPS  = 60;

my $pair    = patient_pair();
my $session = $pair->session;

$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS SELECT id, md5(id::text) AS label FROM generate_series(1, 20000) id;
	ALTER TABLE t ADD PRIMARY KEY (id);
	CREATE TABLE events AS SELECT id, id % 1000 AS tenant, md5(id::text) AS label
	FROM generate_series(1, 200000) id;
	CREATE INDEX ON events (tenant);
	ANALYZE
	EOF
$pair->import_tables;
$pair->relay->delay($ROUND_TRIP_MS);

sub lookup ($id) { return "SELECT label FROM t WHERE id = $id" }

# Whether the query has come to hit.
sub comes_to_hit ($query)
{
	for my $i (1 .. $MOST_LOOKUPS)
	{
		$session->sql($query->($i) . '; SELECT bypass_yield.wait()');
		return 1 if $session->sql(<<~'EOF') eq 'hit';
			SELECT action FROM bypass_yield.decisions ORDER BY id DESC LIMIT 1
			EOF
	}
	diag $session->sql(<<~'EOF');
		SELECT relation, slice, size_bytes, fetch_ms, rent_ms, last_error
		FROM bypass_yield.objects;
		SELECT reason FROM bypass_yield.decisions ORDER BY id DESC LIMIT 1
		EOF
	return 0;
}

subtest 'by bytes' => sub {
	$session->sql(lookup($_)) for 1 .. 30;
	$pair->wait_for_workers;

	my $summary = $pair->summary;

	is($summary->{loads}, 0, 'lookups buy nothing');
	cmp_ok(
		$summary->{bypass_ms}, '>=',
		30 * 5 * $ROUND_TRIP_MS,
		'but all five round trips of each are counted');
	like(
		$session->sql(
			'SELECT hint FROM bypass_yield.advise() WHERE recommended'),
		qr/objective => 'time' would serve better/,
		'and the advisor points to time');
	like(
		$session->sql('SELECT bypass_yield.report()'),
		qr/would serve better/,
		'as does its report');
};

$session->sql(<<~'EOF');
	SELECT bypass_yield.reset();
	SELECT bypass_yield.configure_server('remote', objective => 'time')
	EOF

subtest 'by time' => sub {
	$session->sql(lookup(1));
	like(
		$session->sql('EXPLAIN ' . lookup(1)),
		qr/bypasses have cost [\d.]+ m?s,/,
		'EXPLAIN gives the rent as time');
	ok(comes_to_hit(\&lookup), 'lookups buy a copy');
	like(
		$session->sql(
			q{SELECT reason FROM bypass_yield.decisions WHERE action = 'load'}
		),
		qr/bypasses have cost [\d.]+ m?s against [\d.]+ m?s for a load/,
		'for a reason in time');
	cmp_ok(
		$pair->summary->{bypass_bytes},
		'<',
		$pair->summary->{load_bytes} / 10,
		'long before their bytes would');
	$session->hit_ok(lookup(7), 'which gives the same answer');
};

sub saving_of ($sql)
{
	my $before = $pair->summary->{saved_ms};

	$pair->local_sql($sql);
	return $pair->summary->{saved_ms} - $before;
}

subtest 'what is shown' => sub {
	cmp_ok(
		saving_of(scalar((lookup(1) . ';') x 10)),
		'>=',
		10 * 5 * $ROUND_TRIP_MS,
		'summary has the time that hits save');
	is($session->sql(<<~"EOF"), 't|t', 'and so has each decision');
		SELECT yield_ms >= 5 * $ROUND_TRIP_MS, reason ~ 'which saved [\\d.]+ m?s'
		FROM bypass_yield.decisions ORDER BY id DESC LIMIT 1
		EOF
	is($session->sql(<<~'EOF'), 't', 'and history');
		SELECT saved_ms = (SELECT saved_ms FROM bypass_yield.summary)
		FROM bypass_yield.history ORDER BY request DESC LIMIT 1
		EOF
	is($session->sql(<<~'EOF'), 't|t', 'objects has time in place of bytes');
		SELECT bool_and(yield_ms > 0 AND fetch_ms > 0 AND yield_bytes IS NULL),
			max(fetch_bytes) BETWEEN 600000 AND 800000
		FROM bypass_yield.objects WHERE cached
		EOF
	is($session->sql(<<~'EOF'), 't|t', 'the trace replays by time');
		SELECT saved_ms > 0, hint IS NULL FROM bypass_yield.advise() WHERE recommended
		EOF
	unlike(
		$session->sql('SELECT bypass_yield.report()'),
		qr/<b>0 ms<\/b>of waiting saved|would serve better/,
		'and the report has no more to advise');
};

subtest 'a restart' => sub {
	my $figures = <<~'EOF';
		SELECT bypass_ms, saved_ms FROM bypass_yield.summary;
		SELECT sum(yield_ms) FROM bypass_yield.objects
		EOF
	my $before = $session->sql($figures);

	$pair->local_node->restart;
	$session = $pair->session;
	is($session->sql($figures), $before, 'keeps the figures');
	cmp_ok(
		saving_of(lookup(1)),
		'>=',
		5 * $ROUND_TRIP_MS,
		'and what is known of the link');
};

subtest 'slices' => sub {
	my $of_tenant =
	  sub ($) { 'SELECT max(label) FROM events WHERE tenant = 7' };

	$pair->configure(cache_size => '4MB');
	ok(comes_to_hit($of_tenant), 'a table that does not fit comes to hit');
	is($session->sql(<<~'EOF'), 't', 'by a slice');
		SELECT bool_and(slice IS NOT NULL) FROM bypass_yield.objects
		WHERE cached AND relation = 'events'::regclass
		EOF
};

done_testing();
