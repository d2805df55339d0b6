package BypassYield::Fuzz::Random;

=head1 NAME

BypassYield::Fuzz::Random - choices that depend on the seed alone

=head1 DESCRIPTION

The state is not that of C<rand>, which the test harness also draws from.

=cut

use v5.36;

use Exporter qw(import);

our @EXPORT_OK = qw(seed between chance pick shuffled some weighted);

# Park and Miller's generator.
my $MODULUS    = 2**31 - 1;
my $MULTIPLIER = 48_271;

my $state = 1;

sub _next ()
{
	$state = $state * $MULTIPLIER % $MODULUS;
	return $state / $MODULUS;
}

sub seed ($seed)
{
	$state = 1 + $seed % ($MODULUS - 1);

	# Neighbouring seeds begin alike.
	_next() for 1 .. 4;
	return;
}

sub between ($low, $high)  { return $low + int(_next() * ($high - $low + 1)) }
sub chance  ($probability) { return _next() < $probability }
sub pick    (@choices)     { return $choices[ between(0, $#choices) ] }

# From one to $most different items.
sub some ($most, @items)
{
	my $count = between(1, $most < @items ? $most : scalar @items);

	return map { splice @items, between(0, $#items), 1 } 1 .. $count;
}

sub shuffled (@items)
{
	my $count = @items;

	return map { splice @items, between(0, $#items), 1 } 1 .. $count;
}

# A list to pick from, given pairs of a weight and a choice.
sub weighted (@pairs)
{
	return map { ($pairs[ 2 * $_ + 1 ]) x $pairs[ 2 * $_ ] } 0 .. $#pairs / 2;
}

1;
