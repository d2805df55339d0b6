package BypassYield::Answers;

=head1 NAME

BypassYield::Answers - quick comparisons of many queries on one connection

=head1 DESCRIPTION

A BypassYield::Session that reads the counters on a connection that stays open.

=head1 METHODS

=over

=cut

use v5.36;

use parent 'BypassYield::Session';

use Test::More;

use BypassYield::Util qw(literal);

=item BypassYield::Answers->new($pair, dbname => ...)

=item $BypassYield::Answers::CONF

Local settings under which nothing is loaded or checked unless a test asks.

=cut

our $CONF = <<~'EOF';
	bypass_yield.max_staleness = 1h
	bypass_yield.load_wait = 0
	jit = off
	EOF

sub new ($class, $pair, %options)
{
	my $self = $class->SUPER::new($pair->local_node, %options);

	$self->{observer} = $pair->session(%options);
	return $self;
}

sub _ask_superuser ($self, $sql) { return $self->{observer}->sql($sql) }

=item load(@tables)

=item hits_ok(@queries)

Call C<hit_ok> for each.

=item refused_ok($sql, $cause)

Test that the query is bypassed for this C<decisions.cause>.

=item fails_ok($sql, $sqlstate)

Test that the query is routed to a copy, and fails as it does without one.

=cut

sub load ($self, @tables)
{
	$self->sql('SELECT bypass_yield.load(' . literal($_) . ')') for @tables;
	return;
}

sub hits_ok ($self, @queries)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$self->hit_ok($_) for @queries;
	return;
}

sub _last_scan ($self, $column)
{
	return $self->_ask_superuser(<<~"EOF");
		SELECT $column FROM bypass_yield.decisions
		WHERE action IN ('hit', 'bypass') ORDER BY id DESC LIMIT 1
		EOF
}

sub refused_ok ($self, $sql, $cause)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $answer = $self->answer($sql);

	return is_deeply(
		[ $self->_last_scan('cause'), $answer ],
		[ $cause,                     $self->uncached_answer($sql) ],
		"$cause: $sql");
}

sub fails_ok ($self, $sql, $sqlstate)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $expected = $self->uncached_answer($sql);
	my $answer   = $self->answer($sql);

	return is_deeply(
		[ $self->_last_scan('action'), $answer, $answer =~ /\AERROR (\w+)/ ],
		[ 'hit',                       $expected, $sqlstate ],
		"$sqlstate: $sql");
}

=back

=cut

1;
