package BypassYield::Console;

=head1 NAME

BypassYield::Console - the terminal, for programs that are not tests

=head1 DESCRIPTION

PostgreSQL's test modules send all output to a log.  This module keeps hold of
the real standard output for the demo and the benchmark.

=head1 FUNCTIONS

=over

=cut

use v5.36;

use Exporter   qw(import);
use List::Util qw(max);
use Test::More ();

our @EXPORT_OK = qw(format_table megabytes progress run_program show);

open my $terminal, '>&', \*STDOUT or die "could not duplicate stdout: $!\n";
$terminal->autoflush;
my $interactive = -t $terminal;    ## no critic (ProhibitInteractiveTest)

=item show(@lines)

Print for the user.

=item progress($text)

Print a line that the next output replaces, if there is a terminal.

=item run_program($code)

Run the main program, and exit with its status.  The user sees why it died.

=cut

sub show (@lines)
{
	progress('');
	say {$terminal} $_ for @lines;
	return;
}

sub progress ($text)
{
	print {$terminal} "\r\e[K$text" if $interactive;
	return;
}

sub run_program ($code)
{
	my $status;

	# Notes belong in the log, which by now is standard output.
	Test::More->builder->output(\*STDOUT);
	exit $status if eval { $status = $code->(); 1 };
	show("error: $@" =~ s/\n\z//r);
	exit 1;
}

=item megabytes($bytes)

A figure in millions of bytes.

=item format_table(\@heading, @rows)

A Markdown table that also reads well as text.  Figures align to the right.

=cut

sub megabytes ($bytes) { return sprintf '%.2f', $bytes / 1e6 }

sub format_table ($heading, @rows)
{
	my (@formats, @rules);

	for my $i (keys @$heading)
	{
		my $width   = max 3, map { length $_->[$i] } $heading, @rows;
		my $is_text = grep { $_->[$i] !~ /^[-\d.%]*$/ } @rows;

		push @formats, $is_text ? "%-${width}s" : "%${width}s";
		push @rules,   '-' x ($width - 1) . ($is_text ? '-' : ':');
	}
	my $format = '| ' . join(' | ', @formats) . ' |';

	return map { sprintf $format, @$_ } $heading, \@rules, @rows;
}

=back

=cut

1;
