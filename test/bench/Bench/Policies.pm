package Bench::Policies;

# The policies against each other, live and in simulation.

use v5.36;

use List::Util qw(pairmap);

use BypassYield::Console qw(megabytes progress);
use BypassYield::Replay;
use BypassYield::Util qw(literal);
use Bench::Report     qw(check_answers heading paragraph table target);
use Bench::Setup qw(baseline cache_sizes cached_replay settings workload);

# The lines of the bypass paper's tables, and its in-line baseline.
my @LIVE_POLICIES = qw(rate_profile online_by space_eff_by gds_bytes);

# Rows of the simulation beyond the plain policies: a label, then arguments.
my @VARIANTS = (
	[ 'online_by, marking', 'online_by', object_algorithm => 'marking' ],
	[ 'lru with HotList',   'lru',       hot_list_size    => 20 ],
	[ 'gds with HotList',   'gds',       hot_list_size    => 20 ],
	[
		'lru in GlobalRegions', 'lru',
		region_sizing => 'bytes',
		regions       => 'busiest,others'
	],
	map { [ $_, $_ ] } qw(none static optim));

# A pair that has seen the workload with no cache, and kept the trace.
sub recording ($granularity)
{
	state %pairs;

	return $pairs{$granularity} //= do
	{
		my $pair = workload()->cached_pair(
			settings(),
			cache_size  => 0,
			granularity => $granularity);

		BypassYield::Replay->run("recording by $granularity",
			$pair, [ workload()->queries ]);
		paragraph(
			'The trace has overflowed, so simulations see only its end.')
		  if $pair->summary->{trace_overwritten};
		$pair->local_sql(<<~'EOF');
			CREATE TABLE recorded AS TABLE bypass_yield.trace;
			UPDATE recorded SET region = CASE relation
			    WHEN (SELECT mode() WITHIN GROUP (ORDER BY relation) FROM recorded)
			    THEN 'busiest' ELSE 'others' END;
			EOF
		$pair;
	};
}

sub simulate ($pair, $size, $policy, %arguments)
{
	my $arguments = join ', ', literal($policy),
	  'pg_size_bytes(' . literal($size) . ')',
	  pairmap { "$a => " . literal($b) } %arguments;

	progress("simulating $policy");
	return $pair->local_row(
		"SELECT * FROM bypass_yield.simulate('recorded', $arguments)");
}

sub cost_row ($name, $costs, $total, $source)
{
	return [
		$name,
		(map { megabytes($_) } @$costs{qw(bypass_bytes load_bytes)}, $total),
		$source
	];
}

sub live_row ($size, %settings)
{
	my $replay = cached_replay($size, %settings);

	return cost_row($settings{policy}, $replay->{summary}, $replay->{bytes},
		'live, answers ' . check_answers($replay, baseline()));
}

sub cost_table ($size, $granularity)
{
	my $uncached = baseline()->{bytes};
	my $static   = simulate(recording($granularity), $size, 'static');
	my $quality = $static->{exact} eq 'true' ? 'exact' : 'not proven optimal';

	heading("Cost of $granularity caching, with a cache of $size");
	return table(
		[ 'Policy', 'Bypass MB', 'Fetch MB', 'Total MB', 'Source' ],
		(   map { live_row($size, policy => $_, granularity => $granularity) }
			  @LIVE_POLICIES),
		cost_row(
			'static',               $static,
			$static->{total_bytes}, "simulated, $quality"),
		cost_row(
			'no cache', { bypass_bytes => $uncached, load_bytes => 0 },
			$uncached, 'live'));
}

# Whole tables are only put to the test in a cache that can hold the largest.
sub papers ()
{
	for my $size (cache_sizes(0.3, 1.25))
	{
		cost_table($size, $_) for qw(table column);
	}
	return;
}

sub simulated_row ($pair, $size, $label, @arguments)
{
	my $result = simulate($pair, $size, @arguments);

	return [
		$label,
		(   map { megabytes($_) }
			  @$result{qw(bypass_bytes load_bytes total_bytes)}),
		map { length ? sprintf '%.3f', $_ : '' }
		  @$result{qw(hit_ratio byte_hit_ratio delay_savings_ratio)}
	];
}

sub simulated ()
{
	my $pair     = recording('column');
	my @policies = split /\n/,
	  $pair->local_sql(
		q{SELECT unnest(enumvals) FROM pg_settings WHERE name = 'bypass_yield.policy'}
	  );

	for my $size (cache_sizes())
	{
		heading("Every policy in simulation, with a cache of $size");
		table(
			[
				'Policy',
				'Bypass MB',
				'Fetch MB',
				'Total MB',
				'Hit ratio',
				'Byte hit ratio',
				'Delay savings'
			],
			sort  { $a->[3] <=> $b->[3] }
			  map { simulated_row($pair, $size, @$_) }
			  (map { [ $_, $_ ] } @policies),
			@VARIANTS);
	}
	return;
}

sub prediction_row ($pair, $policy, $size)
{
	my $predicted = simulate($pair, $size, $policy)->{total_bytes};
	my $live      = cached_replay($size)->{bytes};

	target("Error of the prediction for a cache of $size",
		abs($predicted / $live - 1), 0.20);
	return [ $size, megabytes($predicted), megabytes($live) ];
}

sub prediction ()
{
	my $pair   = recording({ settings() }->{granularity} // 'column');
	my $policy = $pair->local_sql('SHOW bypass_yield.policy');

	heading("Prediction for $policy from a trace recorded with no cache");
	return table([ 'Cache', 'Predicted MB', 'Live MB' ],
		map { prediction_row($pair, $policy, $_) } cache_sizes());
}

1;
