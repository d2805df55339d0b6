package Bench::Traffic;

# The workload's bytes and time, with the cache and with its rivals.

use v5.36;

use List::Util qw(reduce);

use BypassYield::Console qw(megabytes);
use Bench::Plot;
use Bench::Report qw(check_answers heading paragraph table target);
use Bench::Setup  qw(analyze_sql baseline cache_sizes cached_replay
  is_reference_workload replay_on settings workload);
use Bench::Views;

my %LARGE_FETCHES = (fetch_size => 10_000);
my %TUNED         = (%LARGE_FETCHES, use_remote_estimate => 'true');
my %SKY_TARGET_MB = ('40MB' => 22, '13MB' => 36);

# ANALYZE's own traffic is left out of the bytes.
sub analysed ($pair)
{
	$pair->local_sql(analyze_sql());
	return $pair;
}

sub fewest_bytes (@replays)
{
	return reduce { $b->{bytes} < $a->{bytes} ? $b : $a } @replays;
}

sub row ($replay, $best)
{
	my $summary = $replay->{summary};
	my $disk    = $summary ? $summary->{cached_bytes} : $replay->{disk_bytes};

	return [
		$replay->{name},
		megabytes($replay->{bytes}),
		sprintf('%.0f%%', 100 * (1 - $replay->{bytes} / $best->{bytes})),
		$replay->{round_trips},
		sprintf('%.1f', $replay->{seconds}),
		defined $disk         ? megabytes($disk) : '',
		$replay == baseline() ? '' : check_answers($replay, baseline())
	];
}

sub report_caches (@sizes)
{
	my @rows;

	for my $size (@sizes)
	{
		my $replay  = cached_replay($size);
		my $summary = $replay->{summary};

		push @rows,
		  [
			$size, @$summary{qw(hits bypasses loads evictions)},
			map { megabytes($_) }
			  @$summary{qw(bypass_bytes load_bytes validation_bytes)}
		  ];
		target(
			"MB for the reference workload with a cache of $size",
			$replay->{bytes} / 1e6,
			$SKY_TARGET_MB{$size}
		) if $SKY_TARGET_MB{$size} && is_reference_workload();
	}
	paragraph('As `bypass_yield.summary` has it:');
	table(
		[
			'Cache',     'Hits',      'Bypasses', 'Loads',
			'Evictions', 'Bypass MB', 'Load MB',  'Check MB'
		],
		@rows);
	return;
}

sub report ($best, @rivals)
{
	my @replays = (@rivals, map { cached_replay($_) } cache_sizes());
	my @errors  = baseline()->errors;

	paragraph(
		sprintf '%d queries on %s MB of tables. Savings are against "%s".',
		scalar workload()->queries,
		megabytes(workload()->table_bytes),
		$best->{name});
	paragraph(
		@errors . " queries fail without the cache. The first: $errors[0]")
	  if @errors;
	table(
		[
			'Setup',   'MB',      'Saved', 'Round trips',
			'Seconds', 'Disk MB', 'Answers'
		],
		map { row($_, $best) } @replays);
	report_caches(cache_sizes());
	Bench::Plot::write_svg("$ENV{BY_OUTPUT}/bytes.svg", @replays);
	return;
}

sub replay ()
{
	heading('Bytes on the link');
	my @plain = (
		baseline(),
		replay_on('postgres_fdw, analysed', analysed(workload()->plain_pair)),
		replay_on(
			'postgres_fdw, large fetches',
			workload()->plain_pair(%LARGE_FETCHES)),
		replay_on(
			'postgres_fdw, remote estimates',
			workload()->plain_pair(%TUNED)));
	my $views = Bench::Views::replay(workload(), baseline());

	return report(fewest_bytes(@plain), @plain, $views);
}

sub cache_only ()
{
	heading('Bytes on the link, without the rivals');
	return report(baseline(), baseline());
}

sub analysed_row ($size)
{
	my $imported = cached_replay($size);
	my $analysed = replay_on("cache of $size, analysed",
		analysed(workload()->cached_pair(settings(), cache_size => $size)));

	target("Cache of $size: bytes, analysed / as imported",
		$analysed->{bytes} / $imported->{bytes}, 1);
	return [
		$size,
		(map { megabytes($_->{bytes}) } $imported, $analysed),
		check_answers($analysed, $imported)
	];
}

sub after_analyze ()
{
	heading('Bytes on the link after ANALYZE');
	return table([ 'Cache', 'As imported MB', 'Analysed MB', 'Answers' ],
		map { analysed_row($_) } cache_sizes());
}

1;
