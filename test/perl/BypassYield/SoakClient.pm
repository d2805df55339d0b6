package BypassYield::SoakClient;

=head1 NAME

BypassYield::SoakClient - one client of the soak test

=head1 DESCRIPTION

A client runs random actions from the modules under F<Soak/>.  Each of those has
C<create_tables($pair)>, and C<actions($client)>, which lists functions of the
client, each as often as its weight.

=head1 METHODS

=over

=cut

use v5.36;

use List::Util  qw(min shuffle uniq);
use Test::More  ();
use Time::HiRes qw(time);

use BypassYield::Soak::Accounts;
use BypassYield::Soak::AsyncPartitions;
use BypassYield::Soak::ConnectionLimit;
use BypassYield::Soak::Deltas;
use BypassYield::Soak::Floors;
use BypassYield::Soak::Inbox;
use BypassYield::Soak::RemotePartitions;
use BypassYield::Soak::Tenants;
use BypassYield::Soak::Timeouts;

my @ACTIVITIES = map { "BypassYield::Soak::$_" }
  qw(Accounts AsyncPartitions ConnectionLimit Deltas Inbox RemotePartitions
  Tenants Timeouts);

my $MIN_STEPS      = 50;
my $PROBLEMS_SHOWN = 10;

=item BypassYield::SoakClient::create_tables($pair)

=item BypassYield::SoakClient->new($pair, $number)

=item number, floors

The client's number, from 0, and its BypassYield::Soak::Floors.

=cut

sub create_tables ($pair)
{
	$_->can('create_tables')->($pair) for @ACTIVITIES;
	return;
}

sub new ($class, $pair, $number)
{
	my $self = bless {
		number => $number,
		local  => $pair->session,
		remote => $pair->remote_session,
		floors => BypassYield::Soak::Floors->new,
		counts => {}
	}, $class;

	$self->{remote}->sql(q{SET lock_timeout = '200ms'});
	return $self;
}

sub number ($self) { return $self->{number} }
sub floors ($self) { return $self->{floors} }

=item count($name)

Add one to a figure of the report.

=item complain($problem)

Count a problem, and show it at once if it is among the first few.

=item has_ration($name, $total)

Whether to do something that may happen only so often in a run of any length.

=cut

sub count ($self, $name) { return ++$self->{counts}{$name} }

sub complain ($self, $problem)
{
	Test::More::diag(
		sprintf '%s, client %d: %s',
		scalar localtime,
		$self->{number}, $problem
	) if $self->count('problems') <= $PROBLEMS_SHOWN;
	return;
}

sub has_ration ($self, $name, $total)
{
	my $progress = min 1, (time - $self->{start}) / $self->{seconds};

	return 0 if ($self->{rations}{$name} // 0) >= $total * $progress;
	return ++$self->{rations}{$name};
}

=item sql($side, $sql, @excused)

The output of statements on the C<local> or the C<remote> side, or undef after
an error.  That is a problem unless the link was lost, or the error begins with
one of C<@excused>.

=item strict_sql($side, $sql, @excused)

The same, where the link is not to be lost.

=item last_error

The error of the latest such call, or an empty string.

=item load($name, $columns, @excused)

Call C<load()>, which may be killed, called off, or crowded out.

=cut

sub sql ($self, $side, $sql, @excused)
{
	return $self->strict_sql($side, $sql, '08', @excused);
}

sub strict_sql ($self, $side, $sql, @excused)
{
	my $result = $self->{$side}->attempt($sql);
	my $error  = $self->{last_error} = $result->{error};

	return $result->{rows} unless $error;
	$self->count('errors');
	$self->complain("$result->{stderr}from: $sql")
	  unless grep { index($error, $_) == 0 } @excused;
	return;
}

sub last_error ($self) { return $self->{last_error} }

sub load ($self, $name, $columns = 'NULL', @excused)
{
	return $self->sql(
		'local',
		"SELECT bypass_yield.load('$name', $columns)",
		qw(57P01 57014 55000 53400), @excused);
}

# Bytes by the context's name.
sub _memory ($self)
{
	return {
		split /[|\n]/,
		$self->{local}->sql(
			'SELECT name, sum(total_bytes) FROM pg_backend_memory_contexts GROUP BY 1'
		)
	};
}

=item run($seconds)

Return a hash of C<counts>, and the backend's C<memory_growth> over the last two
thirds of the run, in bytes by memory context.

=cut

sub run ($self, $seconds)
{
	my @actions = map { $_->can('actions')->($self) } @ACTIVITIES;
	my $start   = time;
	my $warm_memory;

	# However busy the machine, every kind of action is to occur.
	my @first = shuffle uniq @actions;

	@$self{qw(start seconds)} = ($start, $seconds);
	for (
		my $step = 0;
		$step < $MIN_STEPS || time < $start + $seconds;
		$step++)
	{
		(shift @first // $actions[ rand @actions ])->($self);
		$warm_memory //= $self->_memory if time > $start + $seconds / 3;
	}
	my $growth = $self->_memory;

	$growth->{$_} -= $warm_memory->{$_} for keys %$warm_memory;
	return { counts => $self->{counts}, memory_growth => $growth };
}

=back

=cut

1;
