package BypassYield::Soak::Floors;

=head1 NAME

BypassYield::Soak::Floors - how old an answer may be

=head1 DESCRIPTION

The soak test's tables hold numbers that only rise.  From what a client has
written or seen, this gives the least that an answer may show.

=head1 METHODS

=over

=cut

use v5.36;

use List::Util  qw(max);
use Time::HiRes qw(time);

my $STALENESS_SECONDS = 0.5;

sub new ($class) { return bless { floors => {}, recent => {} }, $class }

=item raise($name, $value)

No later answer may show less, as after a write through the cache.

=item observe($name, $value)

The remote has reached this value, perhaps behind the cache's back.

=cut

sub raise ($self, $name, $value)
{
	$self->{floors}{$name} = max($self->{floors}{$name} // 0, $value);
	return;
}

sub observe ($self, $name, $value)
{
	push @{ $self->{recent}{$name} }, { value => $value, time => time };
	return;
}

=item floor($name, $is_current)

The least value for a statement that is about to begin, and that either must be
current or has the staleness that C<choose_staleness> allows.

=item choose_staleness

A SET statement for C<max_staleness>, and whether answers must then be current.

=cut

sub floor ($self, $name, $is_current)
{
	my $recent = $self->{recent}{$name} //= [];

	while (@$recent && $recent->[0]{time} <= time - $STALENESS_SECONDS)
	{
		$self->raise($name, shift(@$recent)->{value});
	}
	return max($self->{floors}{$name} // 0,
		$is_current ? map { $_->{value} } @$recent : ());
}

sub choose_staleness ($self)
{
	my $seconds = rand() < 0.25 ? 0 : $STALENESS_SECONDS;

	return ("SET bypass_yield.max_staleness = '${seconds}s';", !$seconds);
}

=back

=cut

1;
