package BypassYield::Relay;

=head1 NAME

BypassYield::Relay - meter or break the link to a server

=head1 METHODS

=over

=cut

use v5.36;

use Carp;
use IPC::Open2;

use BypassYield::Util qw(wait_until);

my $GOODBYE_BYTES = 5;

=item BypassYield::Relay->new($server_port)

Start a relay to that port of 127.0.0.1.  It ends with this object.

=item port

The port to connect to.

=cut

sub new ($class, $server_port)
{
	my $pid =
	  open2(my $replies, my $commands, '.build/bin/relay', $server_port);
	my $port = <$replies> // croak 'the relay did not start';

	return bless {
		pid      => $pid,
		port     => $port + 0,
		replies  => $replies,
		commands => $commands
	  },
	  $class;
}

sub port ($self) { return $self->{port} }

sub _command ($self, $command)
{
	say { $self->{commands} } $command;
	my $reply = readline($self->{replies}) // croak 'the relay has exited';

	return { split ' ', $reply };
}

=item counters

A hash of totals: C<sent> (to the server), C<received>, C<bytes> (both),
C<connections> (attempts), C<round_trips> and C<goodbyes>.  It also has the
connections C<open> and the bytes C<held> by a stall at this moment.

=item bytes

The total of both directions.

=item measure($code)

Run C<$code>, and return by how much each counter rose.  Goodbyes are left out
of the bytes and round trips, since a worker says its own after its work is done.

=cut

sub counters ($self)
{
	my $counters = $self->_command('status');

	$counters->{bytes} = $counters->{sent} + $counters->{received};
	return $counters;
}

sub bytes ($self) { return $self->counters->{bytes} }

sub measure ($self, $code)
{
	my $before = $self->counters;
	$code->();
	my $after = $self->counters;
	my %rise  = map { $_ => $after->{$_} - $before->{$_} } keys %$after;

	$rise{$_} -= $GOODBYE_BYTES * $rise{goodbyes} for qw(sent bytes);
	$rise{round_trips} -= $rise{goodbyes};
	return \%rise;
}

=item delay($ms)

Add this much to each round trip.

=item cut

Reset the open connections.  New ones work.

=item refuse

Reset the open connections, and new ones too.

=item stall_after($bytes), silence

Forward this many more bytes (or none), then hold everything, on old and new
connections alike, without closing any.

=item wait_for_stall

Return once the relay holds bytes back.

=item resume

Undo C<refuse>, C<stall_after> and C<silence>.  Held bytes are delivered.

=item target($port)

Send new connections to another server, such as a pooler or a standby.

=cut

sub delay  ($self, $ms) { return $self->_command('delay ' . int($ms * 1000)) }
sub cut    ($self)      { return $self->_command('cut') }
sub refuse ($self)      { return $self->_command('refuse') }
sub silence     ($self)         { return $self->stall_after(0) }
sub resume      ($self)         { return $self->_command('resume') }
sub target      ($self, $port)  { return $self->_command("target $port") }
sub stall_after ($self, $bytes) { return $self->_command("stall $bytes") }

sub wait_for_stall ($self)
{
	return wait_until('the relay stalls', sub { $self->counters->{held} });
}

=item detach

Let the relay outlive this program.  Returns its process id.

=cut

sub detach ($self)
{
	$self->_command('detach');
	return $self->{pid};
}

=back

=cut

1;
