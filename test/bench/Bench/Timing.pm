package Bench::Timing;

# Timing with pgbench, on a machine that may be doing other things.

use v5.36;

use Exporter qw(import);
use File::Temp;
use List::Util              qw(max);
use PostgreSQL::Test::Utils qw(run_command slurp_file system_or_bail);

use BypassYield::Console qw(progress);

our @EXPORT_OK = qw(compare_times median on_one_processor pgbench);

my $ROUND_SECONDS    = 0.25;
my $ROUNDS_PER_START = 4;

sub quantile ($share, @values)
{
	my @sorted = sort { $a <=> $b } @values;

	return $sorted[ $share * $#sorted + 0.5 ];
}

sub median (@values) { return quantile(0.5, @values) }

# Returns transactions a second.  A side is a hash of pair, protocol and script;
# without a script it is pgbench's own select-only one.
sub pgbench ($side, @options)
{
	my $script = File::Temp->new;

	say {$script} $side->{script} // '', ';';
	close $script;
	my ($output, $errors) = run_command(
		[
			qw(pgbench --no-vacuum),
			"--protocol=$side->{protocol}",
			$side->{script} ? "--file=$script" : '--select-only',
			@options,
			$side->{pair}->local_node->connstr('postgres')
		]);
	my ($rate) = $output =~ /^tps = ([\d.]+)/m;

	die "pgbench failed or finished no query: $errors\n"
	  if $errors =~ /error:/ || !$rate;
	return $rate;
}

# Where a server happens to lie in memory changes its speed by a few percent for
# as long as it runs, so two servers are compared over many starts.
sub restart_and_warm (@sides)
{
	for my $side (@sides)
	{
		$side->{pair}->local_node->restart;
		pgbench($side, '--time=1');
	}
	return;
}

# Times two sides in short alternating rounds, so that both meet the same noise.
# Returns the median milliseconds of each, and quartiles of the rounds' ratios.
sub compare_times ($name, @sides)
{
	my $rounds = $ENV{ROUNDS} || 31;
	my ($rate) = map { pgbench($_, '--time=1') } @sides;
	my $count  = max 5, int($rate * $ROUND_SECONDS);
	my @ms     = ([], []);

	for my $round (1 .. $rounds)
	{
		progress("$name: round $round of $rounds");
		restart_and_warm(@sides)
		  if $sides[0]{pair} != $sides[1]{pair}
		  && $round % $ROUNDS_PER_START == 0;
		push @{ $ms[$_] },
		  1000 /
		  pgbench($sides[$_], "--transactions=$count", "--random-seed=$round")
		  for $round % 2 ? (0, 1) : (1, 0);
	}
	my @ratios = map { $ms[1][$_] / $ms[0][$_] } 0 .. $rounds - 1;

	return {
		ms        => [ map { median(@$_) } @ms ],
		quartiles => [ map { quantile($_, @ratios) } 0.25, 0.5, 0.75 ]
	};
}

# Where the scheduler puts a client and its server changes a short query's time
# by far more than the overhead being measured.  Servers started here inherit
# the choice.
sub on_one_processor ($code)
{
	my ($allowed) =
	  slurp_file('/proc/self/status') =~ /^Cpus_allowed_list:\s*(\S+)/m;

	system_or_bail(qw(taskset --cpu-list --pid), $allowed =~ /(\d+)$/, $$);
	$code->();
	system_or_bail(qw(taskset --cpu-list --pid), $allowed, $$);
	return;
}

1;
