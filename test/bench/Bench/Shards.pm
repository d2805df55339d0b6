package Bench::Shards;

# A table that is partitioned over four remote servers, one of them slow.

use v5.36;

use List::Util qw(sum);

use BypassYield::Console      qw(megabytes progress);
use BypassYield::Fuzz::Random qw(between seed);
use BypassYield::Pair;
use BypassYield::Relay;
use BypassYield::Replay;
use Bench::Report qw(check_answers heading table);
use Bench::Setup  qw(settings);

my @SHARDS        = 0 .. 3;
my $SLOW_SHARD    = $SHARDS[-1];
my $ROUND_TRIP_MS = 40;
my $SHARD_ROWS    = 25_000;
my $DAYS          = 360;
my $QUERIES       = 120;
my $QUIET         = "log_statement = none\n";
my $COLUMNS =
  'id int, region int, day int, product int, amount numeric(8, 2)';

# With room for every shard, and without.
my @CACHE_SIZES = qw(16MB 3MB);

sub start_shard ($shard)
{
	my $node =
	  BypassYield::Pair::start_remote("shard$shard", remote_conf => $QUIET);

	$node->safe_psql('postgres', <<~"EOF");
		CREATE TABLE sales ($COLUMNS);
		INSERT INTO sales
		SELECT n, $shard, n * $DAYS / $SHARD_ROWS, (hashint4(n + $shard) & 1023),
		       (hashint4(-n - $shard) & 65535) / 100.0
		FROM generate_series(1, $SHARD_ROWS) n;
		CREATE INDEX ON sales (day);
		VACUUM (FREEZE, ANALYZE) sales;
		EOF
	return $node;
}

# A total, a ranking and an extract, in turn.  Only the last prunes partitions.
sub query ($number)
{
	my $first = between(0, $DAYS - 30);
	my $month = "FROM sales WHERE day BETWEEN $first AND $first + 29";

	return (
		"SELECT region, sum(amount) $month GROUP BY region",
		"SELECT product, sum(amount) $month GROUP BY product ORDER BY 2 DESC, 1 LIMIT 10",
		"SELECT * $month AND region = " . between(0, $SLOW_SHARD)
	)[ $number % 3 ];
}

# Returns the pair, and a relay for each shard.  The options are those that
# suit postgres_fdw best.
sub connect_shards ($nodes, %options)
{
	state $pairs = 0;
	my @relays = map { BypassYield::Relay->new($_->port) } @$nodes;
	my $pair   = BypassYield::Pair->new(
		name        => 'sharded' . ++$pairs,
		remote_node => $nodes->[0],
		local_conf  => "${QUIET}enable_partitionwise_aggregate = on\n",
		%options);

	$pair->local_sql(
		"CREATE TABLE sales ($COLUMNS) PARTITION BY LIST (region)");
	for my $shard (@SHARDS)
	{
		$pair->create_server(
			"shard$shard",
			options => {
				port          => $relays[$shard]->port,
				fetch_size    => 10_000,
				async_capable => 'on'
			});
		$pair->local_sql(<<~"EOF");
			CREATE FOREIGN TABLE sales$shard PARTITION OF sales FOR VALUES IN ($shard)
			SERVER shard$shard OPTIONS (table_name 'sales')
			EOF
	}
	$relays[$SLOW_SHARD]->delay($ROUND_TRIP_MS);
	return ($pair, \@relays);
}

sub replay ($name, $queries, $pair, $relays)
{
	my $replay = BypassYield::Replay->run($name, $pair, $queries);

	die "$_\n" for $replay->errors;
	$replay->{links} = [ map { $_->counters } @$relays ];
	$pair->discard;
	return $replay;
}

sub cached_replay ($nodes, $queries, $size, $objective)
{
	my ($pair, $relays) = connect_shards($nodes);

	$pair->configure(settings(), cache_size => $size);
	$pair->local_sql(
		"SELECT bypass_yield.configure_server('shard$_', objective => '$objective')"
	) for @SHARDS;
	return replay("cache of $size, by $objective", $queries, $pair, $relays);
}

sub row ($replay, $plain)
{
	my @fast   = @{ $replay->{links} };
	my ($slow) = splice @fast, $SLOW_SHARD, 1;

	return [
		$replay->{name},
		sprintf('%.1f', $replay->{seconds}),
		$slow->{round_trips},
		megabytes($slow->{bytes}),
		megabytes(sum map { $_->{bytes} } @fast),
		$replay == $plain ? '' : check_answers($replay, $plain)
	];
}

sub one_slow ()
{
	progress('filling the remotes');
	seed($ENV{SEED} // 1);
	my @nodes   = map { start_shard($_) } @SHARDS;
	my @queries = map { query($_) } 1 .. $QUERIES;
	my @replays =
	  replay('postgres_fdw', \@queries,
		connect_shards(\@nodes, preload => ''));

	for my $size (@CACHE_SIZES)
	{
		push @replays, cached_replay(\@nodes, \@queries, $size, $_)
		  for qw(bytes time);
	}
	$_->stop for @nodes;

	heading("Four servers, one at a $ROUND_TRIP_MS ms round trip");
	return table(
		[
			'Setup',    'Seconds', 'Slow round trips', 'Slow MB',
			'Other MB', 'Answers'
		],
		map { row($_, $replays[0]) } @replays);
}

1;
