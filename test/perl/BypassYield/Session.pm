package BypassYield::Session;

=head1 NAME

BypassYield::Session - a psql that stays connected, and assertions in it

=head1 METHODS

Output is that of C<psql -At>: a line for each row, with C<|> between values.

=over

=cut

use v5.36;

use Carp;
use IPC::Run                ();
use PostgreSQL::Test::Utils ();
use Test::More;

use BypassYield::Util qw(literal);

my $END_MARK = "-- end of reply --\n";

=item BypassYield::Session->new($node, user => ..., dbname => ...)

Connect to a PostgreSQL::Test::Cluster.  Both names default to C<postgres>.

=cut

sub new ($class, $node, %options)
{
	my $self = bless {
		node   => $node,
		dbname => $options{dbname} // 'postgres',
		timer => IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default),
		map { $_ => '' } qw(stdin stdout stderr)
	}, $class;
	my @psql = (
		$node->installed_command('psql'), '-XAtq',
		'--set'      => 'VERBOSITY=verbose',
		'--dbname'   => $node->connstr($self->{dbname}),
		'--username' => $options{user} // 'postgres');

	$self->{psql} =
	  IPC::Run::start(\@psql, (map { \$self->{$_} } qw(stdin stdout stderr)),
		$self->{timer});
	$self->{pid} = $self->sql('SELECT pg_backend_pid()');
	return $self;
}

=item pid

The backend's process id.

=item sql($sql)

Run statements or psql commands and return the output.  Die on an error.

=item attempt($sql)

The same, but return a hash: C<rows> (the output), C<error> (the first, as
C<22012: division by zero>, or empty) and C<stderr>.  The statements after a
failed one still run.  A lost connection is an error, and ends the session.

=item start($sql), finish

The two halves of C<attempt>, for a statement that blocks.

=item is_busy

Whether C<finish> would have to wait.

=item quit

Disconnect.  This also happens when the object goes out of scope.

=cut

sub pid ($self) { return $self->{pid} }

sub sql ($self, $sql)
{
	my $result = $self->attempt($sql);

	croak "$result->{stderr}while running: $sql" if $result->{error};
	return $result->{rows};
}

sub attempt ($self, $sql)
{
	$self->start($sql);
	return $self->finish;
}

sub start ($self, $sql)
{
	my $psql = $self->{psql} // croak 'the session has ended';

	$self->{timer}->start;
	$self->{stdin} .= "$sql\n;\n\\echo $END_MARK\\warn $END_MARK";
	$psql->pump_nb while length $self->{stdin} && $psql->pumpable;
	return;
}

sub _has_replied ($self)
{
	return !grep { substr($self->{$_}, -length $END_MARK) ne $END_MARK }
	  qw(stdout stderr);
}

sub is_busy ($self)
{
	$self->{psql}->pump_nb;
	return !$self->_has_replied && $self->{psql}->pumpable;
}

sub finish ($self)
{
	my $psql = $self->{psql};

	$psql->pump while !$self->_has_replied && $psql->pumpable;
	my $lost = !$self->_has_replied;
	my ($rows, $stderr) =
	  map { $self->{$_} =~ s/\Q$END_MARK\E\z//r } qw(stdout stderr);
	my ($error) = $stderr =~ /^(?:ERROR|FATAL|PANIC):  (.*)/m;

	$self->{$_} = '' for qw(stdin stdout stderr);
	$self->quit if $lost;
	chomp $rows;
	return {
		rows   => $rows,
		stderr => $stderr,
		error  => $error // ($lost ? '08006: connection lost' : '')
	};
}

sub quit ($self)
{
	my $psql = delete $self->{psql} or return;

	# Killing psql works even if it is waiting for the server.
	$psql->signal('TERM');
	$self->{stdin} = '';
	$self->{timer}->start;
	$psql->finish;
	return;
}

sub DESTROY ($self)
{
	local ($?, $@, $!) = (0, '', 0);

	$self->quit unless ${^GLOBAL_PHASE} eq 'DESTRUCT';
	return;
}

=item answer($sql, ordered => $bool)

The rows or the error of a query, as a string for comparing.  NULL differs from
an empty string.  Rows are sorted unless C<ordered>, which by default is true
for a query that has an ORDER BY.

=item uncached_answer($sql, ordered => $bool)

The same with C<bypass_yield.enabled> off.

=cut

sub answer ($self, $sql, %options)
{
	my $result = $self->attempt("\\pset null (null)\n$sql\n;\\pset null ''");

	return "ERROR $result->{error}" if $result->{error};
	return $result->{rows} if $options{ordered} // $sql =~ /\bORDER\s+BY\b/i;
	return join "\n", sort split /\n/, $result->{rows}, -1;
}

sub uncached_answer ($self, $sql, %options)
{
	my $enabled =
	  $self->sql('SHOW bypass_yield.enabled; SET bypass_yield.enabled = off');
	my $answer = $self->answer($sql, %options);

	# This fails in an aborted transaction, whose rollback does the same.
	$self->attempt('SET bypass_yield.enabled = ' . literal($enabled));
	return $answer;
}

=item same_ok($sql, $name, ordered => $bool)

Test that a query gives the same rows or error with the cache on and off.

=item hit_ok($sql, $name, ordered => $bool)

Test that too, and that the query succeeded, C<summary.hits> rose and
C<summary.bypasses> did not.

=item bypass_ok($sql, $name, ordered => $bool)

The same with the two counters exchanged.

Each runs the query twice and returns its answer.

=cut

sub same_ok   ($self, @args) { return $self->_route_ok(undef,    @args) }
sub hit_ok    ($self, @args) { return $self->_route_ok('hit',    @args) }
sub bypass_ok ($self, @args) { return $self->_route_ok('bypass', @args) }

# Asks on another connection, so that this one's role and transaction have no
# say and suffer no effect.
sub _ask_superuser ($self, $sql)
{
	return $self->{node}->safe_psql($self->{dbname}, $sql);
}

sub _answer_and_route ($self, $sql, %options)
{
	my $counts = 'SELECT hits, bypasses FROM bypass_yield.summary';
	my ($hits, $bypasses) = split /\|/, $self->_ask_superuser($counts);
	my $answer = $self->answer($sql, %options);
	my @after  = split /\|/, $self->_ask_superuser($counts);
	my @routes = (
		$after[0] > $hits     ? 'hit'    : (),
		$after[1] > $bypasses ? 'bypass' : (),
		$answer =~ /\AERROR / ? $answer  : ());

	return ($answer, join(' and ', @routes) || 'no foreign scan');
}

sub _route_ok ($self, $expected, $sql, $name = $sql, %options)
{
	local $Test::Builder::Level = $Test::Builder::Level + 2;
	my ($answer, $route) =
		$expected
	  ? $self->_answer_and_route($sql, %options)
	  : $self->answer($sql, %options);

	if ($expected && $route ne $expected)
	{
		is($route, $expected, $name);
		diag $self->_ask_superuser(
			'SELECT action, relation, reason FROM bypass_yield.decisions ORDER BY id DESC LIMIT 3'
		);
	}
	else
	{
		is($answer, $self->uncached_answer($sql, %options), $name);
	}
	return $answer;
}

=back

=cut

1;
