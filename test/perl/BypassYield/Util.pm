package BypassYield::Util;

=head1 NAME

BypassYield::Util - small functions for tests

=head1 FUNCTIONS

=over

=cut

use v5.36;

use Carp;
use Exporter                qw(import);
use PostgreSQL::Test::Utils ();
use Test::More;
use Time::HiRes qw(time usleep);

our @EXPORT_OK = qw(ident literal shared_or_skip wait_until);

=item literal($text), ident($name)

Quote for SQL.

=cut

sub literal ($text) { return q{'} . $text =~ s/'/''/gr . q{'} }
sub ident   ($name) { return q{"} . $name =~ s/"/""/gr . q{"} }

=item wait_until($what, $code)

Poll until C<$code> returns true, and return that value.  Die at the time-out.

=cut

sub wait_until ($what, $code)
{
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;

	while (time < $deadline)
	{
		my $value = $code->();
		return $value if $value;
		usleep(20_000);
	}
	croak "timed out waiting until $what";
}

=item shared_or_skip($name)

The path of F<../shared/$name>.  Where it is absent, skip the whole file or
subtest.

=cut

sub shared_or_skip ($name)
{
	my $path = "../shared/$name";

	plan skip_all => "$path is absent" unless -e $path;
	return $path;
}

=back

=cut

1;
