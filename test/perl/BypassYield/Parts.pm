package BypassYield::Parts;

=head1 NAME

BypassYield::Parts - assertions on the parts of a query that are shipped

=head1 DESCRIPTION

A BypassYield::Answers that also reads plans and the relay.

=head1 METHODS

=over

=cut

use v5.36;

use parent 'BypassYield::Answers';

use Test::More;

sub new ($class, $pair, %options)
{
	my $self = $class->SUPER::new($pair, %options);

	$self->{relay} = $pair->relay;
	return $self;
}

=item plan_of($sql), plan_after($sql)

The verbose plan, before the query has run or after.

=item bytes($sql)

What one run moves over the link.

=cut

sub plan_of ($self, $sql)
{
	return $self->sql("EXPLAIN (VERBOSE, COSTS OFF) $sql");
}

sub plan_after ($self, $sql)
{
	return $self->sql("EXPLAIN (ANALYZE, VERBOSE, COSTS OFF) $sql");
}

sub bytes ($self, $sql)
{
	return $self->{relay}->measure(sub { $self->sql($sql) })->{bytes};
}

=item shipped_ok($sql, $pattern)

Test that a part's SQL matches, that it runs without falling back, and that the
answer is the one without the extension.

=item falls_back_ok($sql, $pattern)

Test that a part falls back for such a cause, with the same answer too.

=item kept_ok($sql, $pattern)

Test that EXPLAIN names such an obstacle, and the answer likewise.

=cut

sub _plan_ok ($self, $sql, $plan, $matches)
{
	local $Test::Builder::Level = $Test::Builder::Level + 2;
	my $answer = $self->answer($sql);

	return is_deeply([ $matches ? 'as expected' : $plan, $answer ],
		[ 'as expected', $self->uncached_answer($sql) ], $sql);
}

sub shipped_ok ($self, $sql, $pattern)
{
	my $plan = $self->plan_after($sql);

	return $self->_plan_ok($sql, $plan,
			 $plan =~ /bypass_yield part.*Remote SQL: [^\n]*$pattern/s
		  && $plan !~ /Fallback:/);
}

sub falls_back_ok ($self, $sql, $pattern)
{
	my $plan = $self->plan_after($sql);

	return $self->_plan_ok($sql, $plan,
		scalar $plan =~ /Fallback: .*$pattern/);
}

sub kept_ok ($self, $sql, $pattern)
{
	my $plan = $self->plan_of($sql);

	return $self->_plan_ok($sql, $plan,
		scalar $plan =~ /Not Shipped: .*$pattern/);
}

=back

=cut

1;
