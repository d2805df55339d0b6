# With stale_if_error, copies stand in for a server that cannot be reached, and
# for no other.

use v5.36;

use Test::More;

use BypassYield::Copies qw(cache_tables last_cause load patient_pair);
use BypassYield::Util   qw(wait_until);

my $pair  = patient_pair(password => 'secret');
my $relay = $pair->relay;
my $SUM   = 'SELECT sum(n) FROM t';
my $DOWN  = qr/^08001: could not connect/;

$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS SELECT generate_series(1, 100) AS n;
	CREATE TABLE u AS TABLE t;
	CREATE TABLE uncached AS TABLE t;
	CREATE TABLE sliced AS TABLE t;
	CREATE INDEX ON sliced (n);
	CREATE ROLE reader LOGIN PASSWORD 'first';
	GRANT SELECT ON t TO reader
	EOF
$pair->import_tables(qw(uncached sliced));
cache_tables($pair, qw(t u));
$pair->local_sql(<<~'EOF');
	CREATE ROLE reader LOGIN;
	GRANT SELECT ON t TO reader;
	CREATE USER MAPPING FOR reader SERVER remote OPTIONS (user 'reader', password 'first');
	SELECT bypass_yield.configure_server('remote', max_staleness => '0',
		stale_if_error => '1 hour')
	EOF

sub warnings ($result) { return $result->{stderr} =~ /^WARNING:  (.*)/mg }

sub served_ok ($session, $sql, $rows, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $result = $session->attempt($sql);

	return is_deeply(
		[
			@$result{qw(error rows)}, scalar(() = warnings($result)),
			last_cause($pair)
		],
		[ '', $rows, 1, 'outage' ],
		$name);
}

sub recover ()
{
	my $session = $pair->session;

	$relay->resume;
	wait_until('the end of the outage is noticed',
		sub { $session->attempt($SUM)->{stderr} eq '' });
	load($pair, qw(t u));
	return;
}

subtest 'a server that answers' => sub {
	my $session = $pair->session;

	$session->hit_ok($SUM, 'has its copies checked');
	$pair->remote_sql('INSERT INTO t VALUES (0)');
	$session->same_ok('SELECT count(*) FROM t', 'and its changes seen');
	load($pair, 't');
};

subtest 'a server that is down' => sub {
	my $session = $pair->session;

	$session->sql($SUM);
	$relay->refuse;
	served_ok($session,       $SUM, 5050, 'a connected session reads on');
	served_ok($pair->session, $SUM, 5050, 'and so does a new one');
	like(
		(warnings($session->attempt($SUM)))[0],
		qr/^01000: server "remote" cannot be reached, so table "t" is read from a copy that is [\d.]+ seconds old/,
		'the warning gives the age');
	served_ok($session, "BEGIN; $SUM; SELECT count(*) FROM u; COMMIT",
		"5050\n100", 'once in a transaction');
	served_ok($session, 'SELECT count(DISTINCT n) FROM t JOIN u USING (n)',
		100, 'a shipped part is served');
	served_ok($session,
		'SELECT n FROM generate_series(6, 7) n JOIN u USING (n) ORDER BY 1',
		"6\n7", 'and one with local keys');
	like(
		$session->sql("EXPLAIN ANALYZE $SUM"),
		qr/Cache Route: hit.*cannot be reached/s,
		'EXPLAIN says why');

	$session->sql(q{ALTER FOREIGN TABLE u OPTIONS (use_remote_estimate 'on')});
	served_ok($session, 'SELECT n FROM u WHERE n = 7',
		7, 'the remote is not asked for estimates');

	like($session->attempt('TABLE uncached')->{error},
		$DOWN, 'what is not cached fails');
	like(
		$session->attempt("BEGIN ISOLATION LEVEL REPEATABLE READ; $SUM; END")
		  ->{error},
		$DOWN, 'and so does a transaction that needs one snapshot');

	for my $limit ('0', '1 ms')
	{
		$session->sql(
			"SELECT bypass_yield.configure('t', stale_if_error => '$limit')");
		like($session->attempt($SUM)->{error},
			$DOWN, "a table's own limit of $limit holds");
	}
	$session->sql(
		q{SELECT bypass_yield.configure('t', inherit => '{stale_if_error}')});

	$pair->remote_sql('UPDATE t SET n = 1 WHERE n = 0');
	$relay->resume;
	wait_until('the change is seen', sub { $session->sql($SUM) == 5051 });
	is($session->attempt($SUM)->{stderr}, '', 'the warnings end with it');
	$pair->remote_sql('DELETE FROM t; INSERT INTO t TABLE u');
	recover();
};

subtest 'a server that has been sounded too often to be asked again' => sub {
	my $session = $pair->session;
	my $logins =
	  $relay->measure(sub { $session->sql("$SUM;" x 200) })->{connections};

	cmp_ok($logins, '<', 100, 'is not sounded for each scan');
	$relay->refuse;
	served_ok($session, $SUM, 5050, 'and is still found to be down');
	recover();
};

subtest 'a slice' => sub {
	my $session = $pair->session;

	$session->sql(q{SELECT bypass_yield.load_slice('sliced', 'n = 7')});
	$relay->refuse;
	served_ok($session, 'SELECT n FROM sliced WHERE n = 7', 7, 'is served');
	like($session->attempt('SELECT n FROM sliced WHERE n = 8')->{error},
		$DOWN, 'for its own rows only');

	$relay->resume;
	is($session->attempt(q{SELECT bypass_yield.load('sliced')})->{error},
		'', 'and a load need not wait for the end to be noticed');
	recover();
};

subtest 'a server that is stopping' => sub {
	my $node    = $pair->remote_node;
	my $lingers = $pair->remote_session;

	$node->command_ok([ qw(pg_ctl stop -W -m smart -D), $node->data_dir ],
		'waits for a session');
	wait_until('it turns logins away',
		sub { ($node->psql('postgres', 'SELECT'))[2] =~ /shutting down/ });
	served_ok($pair->session, $SUM, 5050, 'and is down meanwhile');
	$node->restart;
	recover();
};

subtest 'a server that is silent' => sub {

	# The allowance of soundings starts afresh.
	$pair->local_node->restart;

	my @sessions = map { $pair->session } 1 .. 3;

	$sessions[0]->sql($SUM);
	$relay->silence;
	$_->start($SUM) for @sessions;
	is($_->finish->{rows}, 5050, 'a session reads on') for @sessions;
	$pair->wait_for(
		q{SELECT count(*) = 1 FROM bypass_yield.progress WHERE phase = 'connecting'}
	);

	my $logins =
	  $relay->measure(sub { $sessions[0]->sql("$SUM;" x 100) })
	  ->{connections};

	cmp_ok($logins, '<', 50, 'scans leave the waiting to a worker');
	is(last_cause($pair), 'outage', 'and hit');
	$relay->resume;
	$pair->wait_for('SELECT count(*) = 0 FROM bypass_yield.progress');
	is($sessions[0]->attempt($SUM)->{stderr}, '', 'the worker sees the end');
};

subtest 'a copy that is in doubt' => sub {
	my $session = $pair->session;
	my %doubts  = (
		'invalidate()' =>
		  sub { $session->sql(q{SELECT bypass_yield.invalidate('t')}) },
		'a write' => sub { $session->sql('INSERT INTO uncached VALUES (1)') },
		'a change that a check has found' => sub {

			# One lookup does not pay for a refresh of what was just loaded.
			load($pair, 't');
			$pair->remote_sql('UPDATE t SET n = n');
			$session->sql('SELECT n FROM t WHERE n = 1');
		});

	for my $name (sort keys %doubts)
	{
		$doubts{$name}->();
		$relay->refuse;
		like($pair->session->attempt($SUM)->{error},
			$DOWN, "is not served after $name");
		recover();
	}
};

subtest 'a refusal' => sub {
	my $read = sub { $pair->session(user => 'reader')->attempt($SUM) };
	my $load = sub {
		$pair->session(user => 'reader')
		  ->sql(q{SELECT bypass_yield.load('t')});
	};

	$load->();
	$relay->refuse;
	is($read->()->{rows}, 5050, 'an ordinary role is served in an outage');
	recover();

	$pair->remote_sql(q{ALTER ROLE reader PASSWORD 'second'});
	like(
		$read->()->{stderr},
		qr/password authentication failed/,
		'but not with a wrong password');
	$relay->refuse;
	like($read->()->{error}, $DOWN, 'even if an outage follows');
	recover();

	$pair->remote_sql(q{ALTER ROLE reader PASSWORD 'first'});
	$load->();
	$pair->remote_sql('REVOKE SELECT ON t FROM reader');
	like($read->()->{error}, qr/^42501/, 'nor without its privilege');
	$relay->refuse;
	like($read->()->{error}, $DOWN, 'even if an outage follows');
	recover();
};

subtest 'who may set it' => sub {
	my $owner = $pair->session(user => 'reader');
	my $value = 'SELECT stale_if_error FROM bypass_yield.table_config';
	my $label =
	  q{SECURITY LABEL FOR bypass_yield ON FOREIGN TABLE t IS '{"stale_if_error": "2 days"}'};
	my $call = sub ($limit) {
		"SELECT FROM bypass_yield.configure('t', stale_if_error => '$limit')";
	};

	$pair->local_sql('ALTER FOREIGN TABLE t OWNER TO reader');
	for my $sql ($call->('1 day'), $label)
	{
		is( join('|', warnings($owner->attempt($sql)), $owner->sql($value)),
			'01007: option "stale_if_error" is ignored|',
			'an ordinary owner may not');
	}
	is($owner->sql($call->(0) . ";$value"), '00:00:00', 'except to zero');

	$pair->local_sql(
		'GRANT SET ON PARAMETER bypass_yield.max_staleness TO reader');
	is($owner->sql($call->('1 day') . ";$value"),
		'1 day', 'one who may raise max_staleness may');
	is($owner->sql("$label;$value"), '2 days', 'also by a label');
};

done_testing();
