# Runs a pg_regress suite on a cluster of its own, and reports it as TAP.
#
# Usage, in the sandbox: regress.pl regress|isolation NAME...

use v5.36;

use Cwd qw(abs_path);
use PostgreSQL::Test::Utils;
use Test::More;

use BypassYield::Pair;

my ($suite, @names) = @ARGV;
my $output = "$ENV{BY_OUTPUT}/$suite";
my $driver =
	$suite eq 'regress'
  ? $ENV{PG_REGRESS}
  : $ENV{PG_REGRESS} =~
  s{regress/pg_regress$}{isolation/pg_isolation_regress}r;
my $node = BypassYield::Pair::start_node($suite,
	conf => "shared_preload_libraries = 'bypass_yield'");

mkdir $output or die "could not create $output: $!\n";
symlink abs_path('expected'), "$output/expected";
my ($report, $errors) = run_command(
	[
		$driver,                       split(' ', $ENV{BY_REGRESS_OPTS}),
		'--bindir=',                   "--outputdir=$output",
		'--dbname=contrib_regression', '--host=' . $node->host,
		'--port=' . $node->port,       @names
	]);
unlink "$output/expected";

for my $name (@names)
{
	# The report's format changed in PostgreSQL 16.
	ok($report =~ /^(?:test \Q$name\E +\.\.\. ok|ok \d+ +- \Q$name\E) /m,
		$name);
}
if (!Test::More->builder->is_passing)
{
	my $diffs = "$output/regression.diffs";

	diag(-s $diffs ? slurp_file($diffs) : "$report\n$errors");
}
done_testing();
