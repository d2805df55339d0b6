# DDL is never held up by the cache, and leaves nothing of it behind.

use v5.36;

use Test::More;

use BypassYield::Faults qw(copies create_table log_since tidy_ok);
use BypassYield::Pair;
use BypassYield::Util qw(wait_until);

my $pair = BypassYield::Pair->new(local_conf => <<~'EOF');
	max_prepared_transactions = 1
	bypass_yield.network_timeout = 1h
	bypass_yield.max_staleness = 1h
	bypass_yield.max_databases = 4
	EOF
my $node    = $pair->local_node;
my $relay   = $pair->relay;
my $port    = $relay->port;
my $session = $pair->session;

create_table($pair, 't', 5000);
$pair->remote_sql(
	'CREATE TABLE u AS SELECT id, -n AS n, upper(label) AS label FROM t');

my $setup = <<~"EOF";
	SET client_min_messages = warning;
	DROP SCHEMA IF EXISTS s, s2 CASCADE;
	DROP SERVER IF EXISTS srv, srv2 CASCADE;
	DROP ROLE IF EXISTS reader, reader2;
	CREATE ROLE reader SUPERUSER;
	CREATE SERVER srv FOREIGN DATA WRAPPER postgres_fdw
		OPTIONS (host '127.0.0.1', port '$port', dbname 'postgres');
	CREATE USER MAPPING FOR reader SERVER srv OPTIONS (user 'postgres');
	CREATE SCHEMA s;
	CREATE DOMAIN s.word AS text;
	CREATE FOREIGN TABLE s.t (id int, n int, label s.word) SERVER srv
		OPTIONS (schema_name 'public');
	SELECT bypass_yield.configure('s.t', cache => 'pinned'),
		bypass_yield.configure_server('srv', cost_per_byte => 2),
		bypass_yield.wait();
	EOF

# Nobody waits for this load, so nobody has the foreign table locked.
sub stall_background_load ($in, $table)
{
	$relay->stall_after(100_000);
	$in->sql("SELECT id, n, label FROM $table WHERE id = 1");
	return $relay->wait_for_stall;
}

sub configuration_is_tidy ()
{
	return $session->sql(<<~'EOF') eq 't';
		SELECT NOT EXISTS (SELECT relation FROM bypass_yield.table_config
				EXCEPT SELECT ftrelid FROM pg_foreign_table)
			AND ARRAY(SELECT server FROM bypass_yield.server_config) =
				ARRAY(SELECT srvname FROM pg_foreign_server WHERE srvname LIKE 'srv%')
		EOF
}

# The statement, whether the copy outlives it, and a table to read afterwards.
my @statements = (
	[ 'ALTER FOREIGN TABLE s.t ADD extra int',                   1, 's.t' ],
	[ 'ALTER FOREIGN TABLE s.t ALTER n TYPE numeric(5, 1)',      1, 's.t' ],
	[ 'ALTER SCHEMA s RENAME TO s2',                             1, 's2.t' ],
	[ 'CREATE SCHEMA s2; ALTER FOREIGN TABLE s.t SET SCHEMA s2', 1, 's2.t' ],
	[ 'ALTER FOREIGN TABLE s.t OWNER TO reader',                 1, 's.t' ],
	[
		q{ALTER FOREIGN TABLE s.t OPTIONS (table_name 't'); ALTER TABLE s.t RENAME TO v},
		1,
		's.v'
	],
	[ 'ALTER DOMAIN s.word RENAME TO term',                1, 's.t' ],
	[ 'ALTER SERVER srv RENAME TO srv2',                   1, 's.t' ],
	[ q{ALTER SERVER srv OPTIONS (fetch_size '999')},      1, 's.t' ],
	[ 'ALTER ROLE reader RENAME TO reader2',               1, 's.t' ],
	[ 'BEGIN; DROP SERVER srv CASCADE; ROLLBACK',          1, 's.t' ],
	[ 'ALTER FOREIGN TABLE s.t RENAME TO u',               0, 's.u' ],
	[ q{ALTER FOREIGN TABLE s.t OPTIONS (table_name 'u')}, 0, 's.t' ],
	[
		q{ALTER FOREIGN TABLE s.t ALTER n OPTIONS (column_name 'id')},
		0, 's.t'
	],
	[
		'ALTER TABLE s.t RENAME n TO x; ALTER TABLE s.t RENAME id TO n',
		0, 's.t'
	],
	[ q{ALTER SERVER srv OPTIONS (application_name 'other')}, 1, 's.t' ],
	[
		q{ALTER USER MAPPING FOR reader SERVER srv OPTIONS (password 'x')},
		1, 's.t'
	],
	[ q{ALTER SERVER srv OPTIONS (hostaddr '127.0.0.1')}, 0, 's.t' ],
	[
		q{ALTER SERVER srv OPTIONS (options '-c role=postgres')}, 0, 's.t'
	],
	[ 'ALTER FOREIGN TABLE s.t DROP label', 0, 's.t' ],
	[ 'DROP DOMAIN s.word CASCADE',         0, 's.t' ],
	[ 'DROP FOREIGN TABLE s.t',             0 ],
	[
		q{BEGIN; DROP FOREIGN TABLE s.t; PREPARE TRANSACTION 'x'; COMMIT PREPARED 'x'},
		0
	],
	[ 'DROP USER MAPPING FOR reader SERVER srv', 0 ],
	[ 'DROP SERVER srv CASCADE',                 0 ],
	[ 'DROP SCHEMA s CASCADE',                   0 ],
	[ 'DROP OWNED BY reader; DROP ROLE reader',  0 ]);

sub try_statement ($is_mid_load, $statement, $keeps_copy, $table = undef)
{
	my $name = $statement . ($is_mid_load ? ', in mid-load' : '');

	$session->sql("$setup SET ROLE reader");
	if ($is_mid_load) { stall_background_load($session, 's.t') }
	else              { $session->sql(q{SELECT bypass_yield.load('s.t')}) }
	$session->sql("RESET ROLE; $statement");

	# A load that has lost its purpose must end without the link.
	$relay->resume if $keeps_copy;
	tidy_ok($session, $name);
	$relay->resume;
	is(copies($session), $keeps_copy, '... copies left');
	ok(configuration_is_tidy(), '... the configuration follows');
	return unless $table;

	$session->sql(
		q{SELECT set_config('role', rolname, false)
		FROM pg_roles WHERE rolname LIKE 'reader%'});
	my $assertion = $keeps_copy ? 'hit_ok' : 'same_ok';
	$session->$assertion("SELECT n FROM $table WHERE n > 5",
		'... the answer');
	return $session->sql('RESET ROLE');
}

for my $is_mid_load (0, 1)
{
	try_statement($is_mid_load, @$_) for @statements;
}

subtest 'maintenance of the whole database' => sub {
	my $query = 'SELECT sum(n), max(label) FROM t';
	my $copy  = $session->sql(
		q{SELECT FROM bypass_yield.load('t'); SELECT DISTINCT copy FROM bypass_yield.objects}
	);

	$session->sql("VACUUM ANALYZE $copy; REINDEX SCHEMA bypass_yield");
	$session->hit_ok($query, 'VACUUM and REINDEX keep a copy');
	$session->sql("VACUUM FULL $copy");
	$session->bypass_ok($query, 'VACUUM FULL may reorder it');
	tidy_ok($session, 'so it is dropped');
	is(copies($session), 0, 'from the catalog too');
};

subtest 'a wrapper that is no longer postgres_fdw' => sub {
	my $alter = 'ALTER FOREIGN DATA WRAPPER postgres_fdw';

	$session->sql(qq{SELECT bypass_yield.load('t'); $alter NO HANDLER});
	tidy_ok($session, 'leaves nothing');
	is(copies($session), 0, 'not even a copy in use');
	$session->sql("$alter HANDLER postgres_fdw_handler");
};

subtest 'a reader of an evicted copy' => sub {
	my $reader = $pair->session;

	$reader->sql(
		q{SELECT bypass_yield.load('t'); BEGIN; DECLARE c CURSOR FOR SELECT id FROM t; FETCH c}
	);
	$session->sql(q{SELECT bypass_yield.evict('t')});
	is($reader->sql('MOVE 4998 c; FETCH c'), 5000, 'reads on');
	$reader->sql('COMMIT');
	tidy_ok($session, 'and the copy goes after it');
};

sub create_database ($name)
{
	$session->sql("CREATE DATABASE $name");
	$node->safe_psql($name, 'CREATE EXTENSION bypass_yield CASCADE');
	$pair->create_server('remote', dbname => $name);

	my $inside = $pair->session(dbname => $name);
	$inside->sql(<<~'EOF');
		IMPORT FOREIGN SCHEMA public FROM SERVER remote INTO public;
		SELECT bypass_yield.configure_server('remote', cache => 'pinned', notify_channel => 'news'),
			bypass_yield.wait(), bypass_yield.load('u');
		EOF
	return $inside;
}

sub make_busy ($name)
{
	my $inside = $pair->session(dbname => $name);

	$inside->sql(q{SELECT bypass_yield.evict('t')});
	stall_background_load($inside, 't');
	return;
}

subtest 'several databases' => sub {
	my $first = create_database('first');

	$first->hit_ok('SELECT sum(n) FROM u', 'each has its copies');
	is( $session->sql(
			'SELECT count(*) FROM bypass_yield.objects WHERE cached'),
		0,
		'and its views');
	$session->sql('SELECT bypass_yield.reset()');
	$first->hit_ok('SELECT sum(n) FROM u', 'and its reset');

	$pair->configure(cache_size => '700kB');
	$first->sql(q{SELECT bypass_yield.configure('u', cache => 'auto')});
	$first->sql('SELECT bypass_yield.wait()');
	$session->sql(q{SELECT bypass_yield.load('t')});
	tidy_ok($first, 'but they share the budget');
	cmp_ok($first->sql('SELECT evictions FROM bypass_yield.summary'),
		'>', 0, 'by evicting');
	$pair->configure(cache_size => undef);
	$first->sql(q{SELECT bypass_yield.load('u')});
};

subtest 'settings of a database that would stop a worker' => sub {
	my $first = $pair->session(dbname => 'first');

	$session->sql(<<~'EOF');
		ALTER DATABASE first ALLOW_CONNECTIONS false;
		SELECT format('ALTER DATABASE first SET %I = %L', name, value)
		FROM (VALUES ('default_transaction_read_only', 'on'), ('role', 'pg_monitor'),
			('statement_timeout', '1'), ('transaction_timeout', '1')) s (name, value)
		WHERE current_setting(name, true) IS NOT NULL \gexec
		EOF
	$first->sql(q{SELECT bypass_yield.evict('u'), bypass_yield.load('u')});
	$session->sql(
		'ALTER DATABASE first RESET ALL; ALTER DATABASE first ALLOW_CONNECTIONS true'
	);
	$first->hit_ok('SELECT sum(n) FROM u', 'do not');
};

subtest 'a template with copies, a loader and a listener' => sub {
	make_busy('first');
	$session->sql('CREATE DATABASE clone TEMPLATE first');
	$relay->resume;

	my $clone = $pair->session(dbname => 'clone');
	ok(wait_until('the clone is swept', sub { copies($clone) == 0 }),
		'the clone loses the copies');
	$clone->bypass_ok('SELECT sum(n) FROM u', 'and starts cold');
	$clone->sql(q{SELECT bypass_yield.load('u')});
	$clone->hit_ok('SELECT sum(n) FROM u', 'but can cache');
	$pair->session(dbname => 'first')
	  ->same_ok('SELECT sum(n) FROM t', 'the template is unharmed');
};

subtest 'commands that need a database to themselves' => sub {
	for my $step (
		[ 'clone',   'ALTER DATABASE clone RENAME TO renamed' ],
		[ 'renamed', 'DROP DATABASE renamed' ],
		[ 'first',   'DROP DATABASE first WITH (FORCE)' ])
	{
		$node->safe_psql($step->[0],
			q{SELECT bypass_yield.load('t', '{id}')});
		make_busy($step->[0]);
		is($session->attempt($step->[1])->{error}, '', $step->[1]);
		$relay->resume;
	}

	# Those that were dropped would use up max_databases.
	for (1 .. 3)
	{
		is(copies(create_database('passing')),
			1, 'a dropped one gives up its place');
		$session->sql('DROP DATABASE passing');
	}
};

sub nothing_remains ($inside, $name)
{
	wait_until(
		'the workers have left',
		sub {
			$inside->sql(
				q{SELECT count(*) = 0 FROM pg_stat_activity
				  WHERE backend_type LIKE 'bypass_yield%' AND datname = current_database()}
			) eq 't';
		});
	return is(
		copies($inside)
		  . $inside->sql(q{SELECT to_regnamespace('bypass_yield')}),
		0, $name);
}

subtest 'DROP EXTENSION' => sub {
	my $inside = create_database('last');
	my $holder = $pair->session(dbname => 'last');

	$inside->sql('BEGIN; DROP EXTENSION bypass_yield; ROLLBACK');
	$inside->hit_ok('SELECT sum(n) FROM u', 'can be rolled back');

	# This stops a loader as it creates a copy, with the extension locked.
	$holder->sql('BEGIN; LOCK pg_description IN SHARE MODE');
	$inside->sql('SELECT n FROM t WHERE id = 1');
	$pair->wait_for(
		q{SELECT count(*) = 1 FROM pg_stat_activity
		  WHERE backend_type = 'bypass_yield loader' AND wait_event_type = 'Lock'});
	my $log = log_since($node);
	$inside->start('DROP EXTENSION bypass_yield');
	$pair->wait_for(
		'SELECT count(*) = 1 FROM pg_locks WHERE NOT granted AND relation IS NOT NULL AND pid = '
		  . $inside->pid);
	like(
		$log->(),
		qr/terminating background worker "bypass_yield loader"/,
		'does not wait for a loader');
	$holder->sql('COMMIT');
	is($inside->finish->{error}, '', 'succeeds');
	nothing_remains($inside, 'and leaves nothing');
	is($inside->sql('SELECT count(*) FROM u'), 5000,
		'but the foreign tables');

	$inside->sql('CREATE EXTENSION bypass_yield');
	is( $inside->sql('SELECT hits + cached_bytes FROM bypass_yield.summary'),
		0, 'a new installation starts afresh');
	$inside->sql(
		q{SELECT bypass_yield.configure('t', cache => 'pinned'), bypass_yield.load('u')}
	);
	stall_background_load($inside, 't');
	$inside->sql('DROP EXTENSION postgres_fdw CASCADE');
	nothing_remains($inside,
		'dropping postgres_fdw in mid-load leaves nothing');
	$relay->resume;
};

done_testing();
