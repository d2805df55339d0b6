# A remote server announces its changes on a channel.

use v5.36;

use Test::More;

use BypassYield::Copies
  qw(cache_tables last_cause load patient_pair wait_for_age);
use BypassYield::Util qw(ident literal wait_until);

my $pair    = patient_pair();
my $remote  = $pair->remote_session;
my $session = $pair->session;
my $channel = q{News"; DROP TABLE t; --'};

sub listen_on ($name)
{
	$session->sql(
		q{SELECT bypass_yield.configure_server('remote', notify_channel => }
		  . literal($name)
		  . '); SELECT bypass_yield.wait()');
	return;
}

sub listeners ()
{
	return $remote->sql(
		q{SELECT pid FROM pg_stat_activity WHERE query LIKE 'LISTEN %'});
}

sub change_unseen ($value)
{
	load($pair, 't');
	$remote->sql("UPDATE t SET a = $value");
	isnt($session->sql('TABLE t'), $value, 'the change is unseen at first');
	return;
}

sub comes_to_show ($value, $name)
{
	return ok(wait_until($name, sub { $session->sql('TABLE t') == $value }),
		$name);
}

$remote->sql('CREATE TABLE t AS SELECT 0 AS a');
cache_tables($pair, 't');
listen_on($channel);
like(listeners(), qr/^\d+$/, 'one connection listens');

subtest 'a notification' => sub {
	change_unseen(1);
	$remote->sql('NOTIFY ' . ident($channel));
	comes_to_show(1, 'makes it seen');
};

subtest 'a false alarm' => sub {
	load($pair, 't');
	$remote->sql('NOTIFY ' . ident($channel));
	wait_until('a query checks',
		sub { $session->sql('TABLE t'); last_cause($pair) eq 'checked' });
	$session->hit_ok('TABLE t', 'costs only a check');
};

subtest 'a new channel' => sub {
	listen_on('other');
	change_unseen(2);
	$remote->sql('NOTIFY other');
	comes_to_show(2, 'is heard');
};

subtest 'a listener that reconnects' => sub {
	change_unseen(3);
	$remote->sql('SELECT pg_terminate_backend(' . listeners() . ')');
	comes_to_show(3, 'allows for what it has missed');
};

subtest 'a listener that hears nothing' => sub {
	my $listener = $pair->local_sql(
		q{SELECT pid FROM pg_stat_activity WHERE backend_type ~ 'bypass_yield listener'}
	);

	change_unseen(4);
	kill 'STOP', $listener or die "could not stop the listener: $!\n";
	$remote->sql('NOTIFY other');
	$session->sql(q{SET bypass_yield.max_staleness = '50ms'});
	wait_for_age($pair, '50ms');
	my $answer = $session->answer('TABLE t');
	kill 'CONT', $listener;
	is($answer, 4, 'does not put off max_staleness');
};

$session->sql(
	q{SELECT bypass_yield.configure_server('remote', inherit => '{notify_channel}')}
);
ok(wait_until('the listener leaves', sub { listeners() eq '' }),
	'without a channel, nobody listens');

done_testing();
