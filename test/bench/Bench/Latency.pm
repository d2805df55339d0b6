package Bench::Latency;

# Time on a distant link, under either objective.

use v5.36;

use BypassYield::Console qw(megabytes);
use BypassYield::Replay;
use BypassYield::Workload;
use Bench::Report qw(check_answers heading table target);
use Bench::Setup
  qw(cache_sizes is_reference_workload keyed_table settings workload);

my $ROUND_TRIP_MS      = 20;
my $FETCH_SIZE         = 10_000;
my $ROWS               = 50_000;
my $LOOKUPS            = 600;
my %SKY_TARGET_SECONDS = ('40MB' => 80);

sub replay ($name, $pair, $queries)
{
	$pair->relay->delay($ROUND_TRIP_MS);
	my $replay = BypassYield::Replay->run($name, $pair, $queries);

	$replay->{summary} = $pair->summary if $pair->has_cache;
	$pair->discard;
	return $replay;
}

sub row ($replay, $plain)
{
	my $summary = $replay->{summary};

	return [
		$replay->{name},
		sprintf('%.1f', $replay->{seconds}),
		$summary ? sprintf('%.1f', $summary->{saved_ms} / 1000) : '',
		$replay->{round_trips},
		megabytes($replay->{bytes}),
		$summary ? check_answers($replay, $plain) : ''
	];
}

# All have large fetches, postgres_fdw's fastest setting on a slow link.
# Returns the seconds with no cache, and with time as the objective.
sub compare ($title, $workload, $queries, %settings)
{
	my @replays;

	heading("$title at a $ROUND_TRIP_MS ms round trip");
	for my $objective (qw(time bytes))
	{
		my $pair = $workload->cached_pair(settings(), %settings);

		$pair->local_sql(<<~"EOF");
			ALTER SERVER remote OPTIONS (fetch_size '$FETCH_SIZE');
			SELECT bypass_yield.configure_server('remote', objective => '$objective')
			EOF
		push @replays, replay("cache, by $objective", $pair, $queries);
	}

	my $plain = replay('postgres_fdw',
		$workload->plain_pair(fetch_size => $FETCH_SIZE), $queries);

	table(
		[
			'Setup',             'Seconds',
			'Saved, by summary', 'Round trips',
			'MB',                'Answers'
		],
		map { row($_, $plain) } @replays,
		$plain);
	return ($plain->{seconds}, $replays[0]{seconds});
}

sub of_workload ()
{
	my ($size) = cache_sizes();
	my (undef, $seconds) = compare(
		"The workload, with a cache of $size,",
		workload(),
		[ workload()->queries ],
		cache_size => $size);

	target('Sky on a distant link, by time: seconds',
		$seconds, $SKY_TARGET_SECONDS{$size})
	  if $SKY_TARGET_SECONDS{$size} && is_reference_workload();
	return;
}

sub of_lookups ()
{
	my @keys = map { 1 + $_ * 104_729 % $ROWS } 1 .. $LOOKUPS;
	my ($plain, $cached) = compare(
		"$LOOKUPS key lookups",
		BypassYield::Workload->from_sql(keyed_table('keyed', $ROWS)),
		[ map { "SELECT * FROM keyed WHERE id = $_" } @keys ]);

	return target(
		'Key lookups on a distant link, by time: time, cache / none',
		$cached / $plain, 0.1);
}

1;
