# A worker finds a host that answers, and leaves nothing running there.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Relay;
use BypassYield::Util qw(wait_until);

my $pair =
  BypassYield::Pair->new(local_conf => 'bypass_yield.network_timeout = 1h');
my $relay   = $pair->relay;
my $remote  = $pair->remote_session;
my $session = $pair->session;
my $loading = $pair->session;

$remote->sql('CREATE TABLE t AS SELECT 1 AS a');
$pair->import_tables('t');

sub remote_workers ($condition = 'true')
{
	return $remote->sql(
		"SELECT count(*) FROM pg_stat_activity WHERE application_name = 'bypass_yield' AND $condition"
	);
}

sub signal_loader ($how)
{
	return $session->sql(
		"SELECT pg_${how}_backend(pid) FROM bypass_yield.progress");
}

sub time_out ()
{
	$pair->configure(network_timeout => '100ms');
	$pair->wait_for_workers;
	return $pair->configure(network_timeout => undef);
}

my @reasons = (
	[ 'a time-out'    => \&time_out ],
	[ 'a cancel'      => sub { signal_loader('cancel') } ],
	[ 'a termination' => sub { signal_loader('terminate') } ],
	[
		'an eviction' =>
		  sub { $session->sql(q{SELECT bypass_yield.evict('t')}) }
	],
	[
		'a caller that gives up' => sub {
			$session->sql('SELECT pg_cancel_backend(' . $loading->pid . ')');
		}
	],
	[ 'a cut link' => sub { $relay->cut } ],
	[
		'a time-out on a silent link' =>
		  sub { $relay->silence; time_out(); $relay->resume }
	],
	[ 'a shutdown' => sub { $pair->local_node->restart } ]);

my $locker = $pair->remote_session;

$locker->sql('BEGIN; LOCK t');
for my $reason (@reasons)
{
	my ($name, $give_up) = @$reason;

	$loading->start(q{SELECT bypass_yield.load('t')});
	wait_until('the load waits',
		sub { remote_workers(q{wait_event_type = 'Lock'}) });
	$give_up->();
	isnt($loading->finish->{error}, '', "$name ends the load");
	ok(wait_until('the remote backend exits', sub { !remote_workers() }),
		'and its remote statement');
}
$locker->quit;

subtest 'several hosts' => sub {
	my $silent = BypassYield::Relay->new($pair->remote_node->port);
	my $closed = BypassYield::Relay->new($pair->remote_node->port);
	my $count  = 0;

	$silent->silence;
	$closed->refuse;
	my $load_through = sub ($options, @relays) {
		my $server = 'hosts_' . ++$count;
		my $hosts  = join ',', ('127.0.0.1') x @relays;

		$pair->create_server(
			$server,
			options => {
				(map { $_ => $hosts } @$options),
				port            => join(',', map { $_->port } @relays),
				connect_timeout => 2
			});
		return $pair->session->attempt(<<~"EOF")->{error};
			CREATE FOREIGN TABLE $server (a int) SERVER $server OPTIONS (table_name 't');
			SELECT bypass_yield.load('$server')
			EOF
	};

	is($load_through->(['host'], $silent, $relay),
		'', 'the next is tried after a time-out');

	# Since version 16, postgres_fdw itself ignores connect_timeout.
	$silent->resume;
	is($pair->hit_ok('TABLE hosts_1'), 1, 'and has the rows');
	$silent->silence;
	is($load_through->([qw(host hostaddr)], $silent, $silent, $relay),
		'', 'and the one after');
	like($load_through->(['host'], $silent, $closed),
		qr/^08001/, 'until none is left');
};

done_testing();
