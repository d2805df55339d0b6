package BypassYield::Soak::ConnectionLimit;

=head1 NAME

BypassYield::Soak::ConnectionLimit - a remote role with no connection to spare

=head1 DESCRIPTION

The role C<guest> may have one connection for each client that uses it.  Such a
client connects for one transaction at a time, and then waits until its remote
backend is gone.  The server C<limited> goes round the relay, so no cut link
leaves a backend behind.  Only a worker can therefore cause a refusal.

=cut

use v5.36;

use List::Util qw(any shuffle);

use BypassYield::Soak::Accounts qw(check_tick reading);
use BypassYield::Util           qw(wait_until);

my @GUESTS = (2, 3, 4);
my $TABLE  = 1;

sub create_tables ($pair)
{
	my $limit = @GUESTS;

	$pair->remote_sql(<<~"EOF");
		CREATE ROLE guest LOGIN CONNECTION LIMIT $limit;
		CREATE VIEW own_backend AS SELECT pg_backend_pid() AS pid;
		GRANT SELECT ON accounts_$TABLE, own_backend TO guest;
		EOF
	$pair->create_server(
		'limited',
		user    => 'guest',
		options => { port => $pair->remote_node->port, fetch_size => 1000 });
	return $pair->local_sql(<<~"EOF");
		CREATE FOREIGN TABLE guest_accounts (id int, balance int, triple bigint, digest text)
			SERVER limited OPTIONS (table_name 'accounts_$TABLE');
		CREATE FOREIGN TABLE own_backend (pid int) SERVER limited;
		SELECT bypass_yield.configure('own_backend', cache => 'never');
		EOF
}

# Writes through the relay's port are somebody else's to this server, so only a
# current answer has a floor.
sub _read ($client, $is_current)
{
	my $floor = $is_current ? $client->floors->floor($TABLE, 1) : 0;
	my $sql   = reading('guest_accounts');

	return sub {
		my $answer = $client->strict_sql('local', $sql) // return 0;

		check_tick($client, $sql, $answer, $floor);
		return 1;
	};
}

sub _visit ($client)
{
	my ($setting, $is_current) = $client->floors->choose_staleness;
	my $pid;
	my @steps = shuffle _read($client, $is_current),
	  sub { $pid = $client->strict_sql('local', 'TABLE own_backend') };

	$client->strict_sql('local', "$setting BEGIN");
	$client->count('limited_visits') unless any { !$_->() } @steps;
	$client->strict_sql('local',
		q{COMMIT; SELECT postgres_fdw_disconnect('limited')});

	# A backend leaves pg_stat_activity before it stops counting.
	wait_until('the remote backend exits', sub { !kill 0, $pid }) if $pid;
	return;
}

# A worker may be refused, or decline to take the last connection.
sub _control ($client)
{
	return $client->load('guest_accounts', 'NULL', '53300') if rand() < 0.5;
	return $client->sql('local',
		q{SELECT bypass_yield.evict('guest_accounts')});
}

sub actions ($client)
{
	return unless any { $_ == $client->number } @GUESTS;
	return (\&_visit) x 150, (\&_control) x 10;
}

1;
