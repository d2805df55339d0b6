package Bench::Report;

# Writes results to the terminal and to results.md as they come.

use v5.36;

use Exporter                qw(import);
use PostgreSQL::Test::Utils qw(append_to_file run_command slurp_file);

use BypassYield::Console qw(format_table show);

our @EXPORT_OK =
  qw(check_answers check_errors heading paragraph table target);

my (@targets, $failures);

sub paragraph (@lines)
{
	show(@lines, '');
	append_to_file("$ENV{BY_OUTPUT}/results.md", join "\n", @lines, "\n");
	return;
}

sub heading ($text) { return paragraph("## $text") }
sub table   (@rows) { return paragraph(format_table(@rows)) }

# Records a figure that should not exceed its limit, for the closing table.
sub target ($measure, $figure, $limit)
{
	push @targets,
	  [
		$measure, sprintf('%.3f', $figure),
		$limit,   $figure <= $limit ? 'met' : 'MISSED'
	  ];
	return;
}

# Compares two replays and returns a table cell.  A difference fails the run.
sub check_answers ($replay, $reference)
{
	my @numbers = $replay->differences($reference) or return 'same';
	my $count   = @numbers;

	$failures += $count;
	splice @numbers, 10 if $count > 10;
	paragraph(
		"WRONG: $replay->{name} differs on $count queries, including @numbers."
	);
	return "$count DIFFER";
}

# A message that the reference never gave fails the run.
sub check_errors ($name, $errors, $reference)
{
	my %seen = map { $_ => 1 } @$reference;

	for my $message (grep { !$seen{$_}++ } @$errors)
	{
		$failures++;
		paragraph("FAILED: $name: $message");
	}
	return;
}

sub begin ()
{
	my @processors = slurp_file('/proc/cpuinfo') =~ /^model name\s*: (.*)/mg;
	my ($version) = run_command([qw(postgres --version)]);

	paragraph('# bypass_yield benchmark');
	paragraph(
		sprintf '%s on %d x %s.',
		$version =~ s/^postgres \((\w+)\) (\S+).*/$1 $2/r,
		scalar @processors,
		$processors[0] // 'unknown processor');
	return;
}

# Returns the exit status.  A missed target is a finding and not a failure.
sub end ()
{
	if (@targets)
	{
		heading('Targets');
		table([ 'Measure', 'Measured', 'At most', 'Target' ], @targets);
	}
	show('The results are in .build/bench/.');
	return $failures ? 1 : 0;
}

1;
