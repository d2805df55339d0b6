# Standbys on either side, pg_dump and pg_upgrade.

use v5.36;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

use BypassYield::Faults qw(copies create_table tidy_ok);
use BypassYield::Pair;
use BypassYield::Session;
use BypassYield::Util qw(wait_until);

my $pair = BypassYield::Pair->new(
	streaming  => 1,
	local_conf => 'bypass_yield.max_databases = 4');
my $node   = $pair->local_node;
my $folder = PostgreSQL::Test::Utils::tempdir;
my $query  = 'SELECT count(*), sum(n), max(label) FROM t';
my $load   = q{SELECT bypass_yield.load('t')};
my $options =
  'TABLE bypass_yield.table_config; TABLE bypass_yield.server_config';

create_table($pair, 't', 1000);
$pair->local_sql(<<~"EOF");
	CREATE ROLE owner LOGIN;
	ALTER FOREIGN TABLE t OWNER TO owner;
	SELECT bypass_yield.configure('t', max_staleness => '5 min', granularity => 'table');
	SELECT bypass_yield.configure_server('remote', cost_per_byte => 3);
	$load;
	EOF
my $configuration = $pair->local_sql($options);

sub start_standby ($primary, $name)
{
	my $standby = PostgreSQL::Test::Cluster->new($name,
		install_path => $primary->{_install_path});

	$primary->backup($name);
	$standby->init_from_backup($primary, $name, has_streaming => 1);
	$standby->start;
	return $standby;
}

sub starts_cold_ok ($session)
{
	is($session->sql($options), $configuration, 'the configuration is kept');
	wait_until('leftovers are removed', sub { copies($session) == 0 });
	$session->bypass_ok($query, 'the cache is cold');
	$session->sql($load);
	$session->hit_ok($query, 'and works');
	return tidy_ok($session, 'with nothing left over');
}

subtest 'a local standby' => sub {
	my $standby = start_standby($node, 'standby');
	my $session = BypassYield::Session->new($standby);

	$session->bypass_ok($query, 'bypasses');
	is($session->sql($options), $configuration, 'has the configuration');
	command_like(
		[ 'pg_dump', '--schema-only', $standby->connstr('postgres') ],
		qr/"cost_per_byte": "3".*00:05:00/s,
		'and dumps it');
	like($session->sql("EXPLAIN $query"),   qr/standby/, 'and says why');
	like($session->attempt($load)->{error}, qr/^25006/,  'refuses load()');
	is( $session->attempt(
			q{SELECT bypass_yield.wait(), bypass_yield.evict('t'), bypass_yield.reset()}
		)->{error},
		'',
		'and has nothing to wait for');

	$pair->local_sql(q{SELECT bypass_yield.evict('t');} . $load);
	$node->wait_for_catchup($standby);
	$session->bypass_ok($query, 'while the primary replaces its copies');

	# These fill max_databases, and the standby does not hear of their end.
	for my $name (qw(gone_1 gone_2 gone_3))
	{
		$node->safe_psql('template1',
			"CREATE DATABASE $name TEMPLATE postgres");
		$node->wait_for_catchup($standby);
		$standby->safe_psql($name, $query);
		$pair->local_sql("DROP DATABASE $name");
	}
	$node->safe_psql('template1', 'CREATE DATABASE later TEMPLATE postgres');
	$node->wait_for_catchup($standby);

	$standby->promote;
	starts_cold_ok($session);
	ok( wait_until(
			'there is room',
			sub { $standby->psql('later', $load) == 0 }),
		'databases dropped meanwhile give up their places');
	$pair->local_sql('DROP DATABASE later');
	$standby->stop;
};

subtest 'a remote standby' => sub {
	my $remote  = $pair->remote_node;
	my $standby = start_standby($remote, 'remote_standby');

	$pair->relay->target($standby->port);
	my $session = $pair->session;
	$session->sql(
		"SET bypass_yield.max_staleness = 0; SELECT bypass_yield.evict('t'); $load"
	);
	$session->hit_ok($query, 'can be loaded from, and checked');

	# A commit that is not the latest to have begun moves neither xmin nor xmax.
	my ($early, $writer) = map { $pair->remote_session } 1, 2;
	$early->sql('BEGIN; SELECT pg_current_xact_id()');
	$writer->sql('BEGIN; UPDATE t SET n = n + 1 WHERE id = 1');
	$pair->remote_sql('CREATE TABLE later ()');
	$remote->wait_for_catchup($standby, 'replay', $remote->lsn('flush'));
	$session->hit_ok($query, 'a write in progress changes nothing');
	$writer->sql('COMMIT');
	$remote->wait_for_catchup($standby, 'replay', $remote->lsn('flush'));
	$session->bypass_ok($query, 'its commit is seen');
	$early->sql('COMMIT');

	$session->sql($load);
	$session->hit_ok($query, 'and refreshed');
	$pair->relay->target($remote->port);
	$standby->stop;
};

subtest 'pg_dump with the remote down' => sub {
	$pair->relay->refuse;
	for my $user (qw(postgres owner))
	{
		command_ok(
			[
				'pg_dump', '-U', $user, '-f', "$folder/$user.sql",
				$node->connstr('postgres')
			],
			"as $user");
		my $dump = slurp_file("$folder/$user.sql");
		unlike($dump, qr/copy_\d|manifest/, 'has no copy');
		like(
			$dump,
			qr/"cost_per_byte": "3".*public\.t IS .*00:05:00/s,
			'but the configuration');
	}

	$pair->local_sql('CREATE DATABASE restored');
	command_ok(
		[
			'pg_dump', '-Fc', '-f', "$folder/archive",
			$node->connstr('postgres')
		],
		'an archive');
	for my $flags (['--jobs=2'], [ '--clean', '--if-exists', '-1' ])
	{
		command_ok(
			[
				'pg_restore', @$flags,
				'-d',         $node->connstr('restored'),
				"$folder/archive"
			],
			"is restored with @$flags");
	}
	$pair->relay->resume;
	starts_cold_ok($pair->session(dbname => 'restored'));
	$pair->local_sql('DROP DATABASE restored');
};

subtest 'pg_upgrade' => sub {
	my $new = BypassYield::Pair::start_node('upgraded');
	my $bin = $node->config_data('--bindir');

	is(copies($pair->session), 1, 'of a cluster with a copy');
	$_->stop for $node, $new;
	command_ok(
		[
			'env',          '-C', $folder,         'pg_upgrade',
			'--no-sync',    '-b', $bin,            '-B',
			$bin,           '-d', $node->data_dir, '-D',
			$new->data_dir, '-p', $node->port,     '-P',
			$new->port,     '-s', $new->host
		],
		'succeeds, though the library is not preloaded yet');
	$new->append_conf('postgresql.conf',
		"shared_preload_libraries = 'bypass_yield'");
	$new->start;
	starts_cold_ok(BypassYield::Session->new($new));
};

done_testing();
