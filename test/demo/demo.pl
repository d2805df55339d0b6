# Replays a workload without and with the cache, and tells what the cache did.

use v5.36;

use POSIX      qw(ceil);
use Text::Wrap qw(wrap);

use BypassYield::Console qw(format_table megabytes run_program show);
use BypassYield::Replay;
use BypassYield::Workload;

my $STAGES = 10;
my $STAGE  = '%9s %9s %6s %6s %15s %12s';

sub indented (@lines)
{
	local $Text::Wrap::columns  = 100;
	local $Text::Wrap::unexpand = 0;
	return map { wrap('  ', '      ', $_) } map { split /\n/ } @lines;
}

sub show_query ($pair, $title, $heading, $sql)
{
	my @rows = map { [ split /\t/, $_, -1 ] } split /\n/,
	  $pair->local_sql("\\pset fieldsep '\\t'\n$sql");

	show('', $title, map { "  $_" } format_table($heading, @rows)) if @rows;
	return;
}

# The decisions view keeps only recent rows, so it is read as the replay goes.
sub note_first_decisions ($pair, $first)
{
	my $rows = $pair->local_sql(<<~'EOF');
		SELECT DISTINCT ON (action) action, format('%s %s: %s', action, relation, reason)
		FROM bypass_yield.decisions ORDER BY action, id
		EOF

	$first->{ $_->[0] } //= $_->[1]
	  for map { [ split /\|/, $_, 2 ] } split /\n/, $rows;
	return;
}

sub replay_in_stages ($pair, $plain)
{
	my $total = @{ $plain->{queries} };
	my $start = $pair->relay->bytes;
	my %first;
	my $after_each = sub ($n) {
		return if $n % ceil($total / $STAGES) && $n < $total;
		show(
			sprintf $STAGE,
			$n,
			@{ $pair->summary }{qw(bypasses loads hits)},
			map { megabytes($_) } $plain->{cumulative}[$n],
			$pair->relay->bytes - $start);
		note_first_decisions($pair, \%first);
	};

	show(
		'',
		sprintf $STAGE,
		qw(queries bypasses loads hits),
		'MB, no cache', 'MB, cached');
	my $cached = BypassYield::Replay->run('with the cache',
		$pair, $plain->{queries}, after_each => $after_each);

	show(
		'',
		'The first decision of each kind (bypass_yield.decisions):',
		indented(grep { defined } @first{qw(bypass load hit)}));
	return $cached;
}

sub show_objects ($pair)
{
	return show_query(
		$pair,
		'What is cached now (bypass_yield.objects):',
		[ 'Table', 'Columns read', 'Cached', 'Size' ], <<~'EOF');
		SELECT relation, count(column_name), count(column_name) FILTER (WHERE cached),
		       pg_size_pretty(coalesce(sum(size_bytes) FILTER (WHERE cached AND column_name IS NOT NULL), 0))
		FROM bypass_yield.objects GROUP BY relation ORDER BY 3 DESC, relation::text LIMIT 20
		EOF
}

sub show_plan ($pair, $sql)
{
	my $plan = $pair->local_sql("EXPLAIN (VERBOSE, COSTS OFF) $sql");

	return show(indented($sql, map { "  $_" } $plan =~ /^ *((?:Remote SQL|Cache \w+): .*)/mg));
}

# A table of which only a corner is read.  Returns the number of wrong answers.
sub show_large_table ($workload)
{
	$workload->remote_sql(<<~'EOF');
		CREATE TABLE demo_readings AS
		SELECT n AS id, n % 200 AS station, sin(n) AS level, md5(n::text) AS note
		FROM generate_series(1, 200000) n;
		CREATE INDEX ON demo_readings (station);
		ANALYZE demo_readings;
		EOF
	my $pair    = $workload->cached_pair(cache_size => '2MB');
	my $session = $pair->session;
	my $shipped = 'SELECT DISTINCT station % 3 FROM demo_readings';
	my @queries = map { "SELECT * FROM demo_readings WHERE station = 71 AND id > ${_}000" } 1 .. 10;
	my @answers;

	show('', 'A query that postgres_fdw would answer by pulling a table is shipped whole:');
	show_plan($pair, $shipped);
	for my $query (@queries)
	{
		push @answers, $session->answer($query);
		$pair->wait_for_workers;
	}
	show('', 'That table does not fit in a cache of 2MB. After ten queries on one station:');
	show_plan($pair, $queries[-1]);
	show_query($pair, 'The slice that was loaded for them:', [qw(Slice Columns Size)], <<~'EOF');
		SELECT slice, slice_columns, pg_size_pretty(size_bytes) FROM bypass_yield.objects WHERE cached
		EOF
	my @wrong = grep { $answers[$_] ne $session->uncached_answer($queries[$_]) } keys @queries;

	show('', "The answers DIFFER for: @queries[@wrong]") if @wrong;
	$pair->discard;
	return scalar @wrong;
}

# Returns the number of wrong answers.
sub show_outcome ($plain, $cached)
{
	my @wrong  = $cached->differences($plain);
	my @errors = $plain->errors;
	my $saved  = 100 * (1 - $cached->{bytes} / ($plain->{bytes} || 1));

	show(
		'',
		@errors . ' queries fail without the cache too. The first:',
		indented($errors[0])) if @errors;
	show(
		'',
		sprintf(
			'The link carried %s MB in place of %s MB, loads included: %.0f%% %s.',
			megabytes($cached->{bytes}), megabytes($plain->{bytes}),
			abs $saved,                  $saved < 0 ? 'more' : 'saved'),
		@wrong
		? "The answers DIFFER for queries @wrong."
		: "Every answer equals postgres_fdw's.");
	return scalar @wrong;
}

# Exits without the clean-up that would stop the servers; see tools/sandbox.
sub leave_running ($pair, $status)
{
	my %nodes = (cache => $pair->local_node, remote => $pair->remote_node);

	PostgreSQL::Test::Utils::append_to_file("$ENV{BY_OUTPUT}/keep",
		$pair->relay->detach . " $ENV{TESTDIR}\n");
	show('',
		'Both clusters are still running; "make demo-stop" removes them.');
	show(sprintf '  %-7s psql -h %s -p %d -U postgres',
		"$_:", $nodes{$_}->host, $nodes{$_}->port)
	  for sort keys %nodes;
	return POSIX::_exit($status);
}

sub main ()
{
	show(
		'Starting two throwaway clusters, with a byte counter on the link between them.'
	);
	my $workload =
	  BypassYield::Workload->new(rows => 20_000, queries => 1500);
	my @queries = $workload->queries;

	show(
		sprintf
		  'The remote has %s MB of tables. Replaying %d queries, without the cache and with it.',
		megabytes($workload->table_bytes),
		scalar @queries);
	my $plain_pair = $workload->plain_pair;
	my $plain =
	  BypassYield::Replay->run('without the cache', $plain_pair, \@queries);

	$plain_pair->discard;
	my $pair   = $workload->cached_pair;
	my $cached = replay_in_stages($pair, $plain);

	show_objects($pair);
	my $wrong = show_outcome($plain, $cached);

	$wrong += show_large_table($workload) unless $ENV{WORKLOAD};
	my $status = $wrong ? 1 : 0;

	leave_running($pair, $status) if $ENV{KEEP};
	show('To look around with psql, run "make demo KEEP=1".');
	return $status;
}

run_program(\&main);
