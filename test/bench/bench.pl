# The benchmark.  doc/benchmark.md describes its parts and their method.
#
# Usage, in the sandbox: bench.pl PART...

use v5.36;

use lib 'test/bench';
use List::Util qw(pairkeys);

use BypassYield::Console qw(run_program);
use Bench::Harm;
use Bench::Latency;
use Bench::Loads;
use Bench::Plans;
use Bench::Policies;
use Bench::Regret;
use Bench::Report;
use Bench::Shards;
use Bench::Slices;
use Bench::Speed;
use Bench::Traffic;

my @USUAL = (
	replay     => \&Bench::Traffic::replay,
	papers     => \&Bench::Policies::papers,
	policies   => \&Bench::Policies::simulated,
	predict    => \&Bench::Policies::prediction,
	loads      => \&Bench::Loads::bytes,
	regret     => \&Bench::Regret::bytes,
	slices     => \&Bench::Slices::corners,
	harm       => \&Bench::Harm::applications,
	hits       => \&Bench::Speed::hits,
	overhead   => \&Bench::Speed::overhead,
	throughput => \&Bench::Speed::throughput);
my @ON_REQUEST = (
	cache    => \&Bench::Traffic::cache_only,
	plans    => \&Bench::Plans::plans,
	analysed => \&Bench::Traffic::after_analyze,
	tenfold  => \&Bench::Slices::tenfold,
	latency  => \&Bench::Latency::of_workload,
	lookups  => \&Bench::Latency::of_lookups,
	shards   => \&Bench::Shards::one_slow,
	scale    => \&Bench::Loads::scale);
my %PARTS = (@USUAL, @ON_REQUEST);

run_program(
	sub {
		my @names = @ARGV ? @ARGV : pairkeys @USUAL;

		for my $name (grep { !$PARTS{$_} } @names)
		{
			die "there is no part \"$name\"; choose from: ",
			  join(' ', pairkeys @USUAL, @ON_REQUEST), "\n";
		}
		Bench::Report::begin();
		$PARTS{$_}->() for @names;
		return Bench::Report::end();
	});
