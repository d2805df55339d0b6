# Where the configuration is kept: out of the way of logical replication, safe
# in a crash and in a dump, and closed to forgery.

use v5.36;

use PostgreSQL::Test::Utils;
use Test::More;

use BypassYield::Pair;
use BypassYield::Util qw(ident literal);

my $pair =
  BypassYield::Pair->new(streaming => 1, local_conf => 'wal_level = logical');
my $node    = $pair->local_node;
my $admin   = $pair->session;
my $OPTIONS = <<~'EOF';
	SELECT * FROM bypass_yield.table_config ORDER BY relation::text;
	SELECT * FROM bypass_yield.server_config ORDER BY server
	EOF

$pair->remote_sql('CREATE TABLE t AS SELECT 1 AS a');
$pair->import_tables;

sub options_in ($dbname) { return $node->safe_psql($dbname, $OPTIONS) }

sub restore ($dbname, $user, @dump_options)
{
	my $file = PostgreSQL::Test::Utils::tempdir . '/dump.sql';

	system_or_bail('pg_dump', @dump_options, '-f', $file,
		$node->connstr('postgres'));
	return $pair->session(dbname => $dbname, user => $user)
	  ->attempt("\\i $file");
}

subtest 'logical replication' => sub {
	my $subscriber = BypassYield::Pair::start_node('subscriber');
	my $table      = 'CREATE TABLE orders (id int PRIMARY KEY)';
	my $source     = literal($node->connstr('postgres'));

	$admin->sql(<<~"EOF");
		$table;
		CREATE PUBLICATION everything FOR ALL TABLES;
		CREATE PUBLICATION ours FOR TABLES IN SCHEMA bypass_yield;
		SELECT bypass_yield.load('t')
		EOF
	is($admin->sql('SELECT tablename FROM pg_publication_tables'),
		'orders', 'nothing of ours is published');
	$subscriber->safe_psql('postgres',
		"$table; CREATE SUBSCRIPTION s CONNECTION $source PUBLICATION everything, ours"
	);
	$subscriber->wait_for_subscription_sync;

	$admin->sql(<<~'EOF');
		DROP EXTENSION bypass_yield;
		CREATE EXTENSION bypass_yield;
		SELECT bypass_yield.configure('t', cache => 'pinned'), bypass_yield.load('t');
		SELECT bypass_yield.configure_server('remote', cost_per_byte => 2);
		UPDATE bypass_yield.table_config SET region = 'hot';
		DELETE FROM bypass_yield.server_config;
		INSERT INTO orders VALUES (1)
		EOF
	ok( $subscriber->poll_query_until(
			'postgres', 'SELECT count(*) = 1 FROM orders'),
		'rows arrive whatever is configured');
	$subscriber->safe_psql('postgres', 'DROP SUBSCRIPTION s');
	$subscriber->stop;
	$admin->sql('DROP PUBLICATION everything, ours');
};

subtest 'the configuration is kept' => sub {
	my @servers = ('config', q{a'b"c\\}, map { 'x' x 62 . $_ } 1, 2);

	for my $name (@servers)
	{
		$admin->sql(sprintf <<~'EOF', ident($name), (literal($name)) x 2);
			CREATE SERVER %s FOREIGN DATA WRAPPER postgres_fdw;
			SELECT bypass_yield.configure_server(%s, region => %s);
			EOF
	}
	$admin->sql(<<~'EOF');
		SET IntervalStyle = sql_standard; SET extra_float_digits = -10;
		SELECT bypass_yield.configure('t', max_staleness => '-1 day +30 hours');
		SELECT bypass_yield.configure_server('remote', cost_per_byte => 1.23456789);
		ALTER SERVER config RENAME TO renamed;
		RESET ALL
		EOF
	my $options = options_in('postgres');
	like($options, qr/-1 days \+30:00:00.*1\.23456789.*renamed.*x2\|/s,
		'exactly');

	$admin->quit;
	$node->stop('immediate');
	$node->start;
	is(options_in('postgres'), $options, 'in a crash');

	$node->safe_psql('template1',
		'CREATE DATABASE cloned TEMPLATE postgres; CREATE DATABASE restored');
	is(options_in('cloned'), $options, 'in a clone');
	is(restore('restored', 'postgres', '--schema-only')->{stderr},
		'', 'a dump is restored');
	is(options_in('restored'), $options, 'with all of it');

	is( $node->safe_psql('restored',
			<<~'EOF'), "0\n0", 'and goes with its objects');
		DROP SERVER renamed;
		SELECT count(*) FROM bypass_yield.server_config WHERE server = 'renamed';
		DROP EXTENSION bypass_yield;
		SELECT count(*) FROM pg_seclabel
		EOF
	$admin = $pair->session;
};

subtest 'an ordinary owner' => sub {
	my $trusted = 'SELECT immutable, trusted FROM bypass_yield.table_config';

	$admin->sql(<<~'EOF');
		CREATE ROLE owner LOGIN;
		ALTER FOREIGN TABLE t OWNER TO owner;
		SELECT bypass_yield.configure('t', immutable => true);
		CREATE DATABASE own OWNER owner
		EOF
	$node->safe_psql('own', 'CREATE EXTENSION bypass_yield CASCADE');
	$pair->create_server('remote', dbname => 'own');
	$node->safe_psql('own', 'GRANT USAGE ON FOREIGN SERVER remote TO owner');

	like(
		restore('own', 'owner', '--table=t')->{stderr},
		qr/\A[^\n]*WARNING:  01007/,
		'restores a table with a warning');
	is($node->safe_psql('own', $trusted), 't|f', 'and without the trust');

	like(
		$pair->session(user => 'owner')->attempt(
			q{SECURITY LABEL ON FOREIGN TABLE t IS '{"trusted": "on"}'})
		  ->{error},
		qr/^42501/,
		'cannot claim it by leaving out the provider');
};

subtest 'bad input' => sub {
	my $label  = 'SECURITY LABEL FOR bypass_yield ON';
	my $insert = 'INSERT INTO bypass_yield.table_config';
	my $before = options_in('postgres');
	my @cases  = (
		[ '42809', "$label TABLE orders IS '{}'" ],
		[ '42809', "$label COLUMN t.a IS '{}'" ],
		[ '22P02', "$label FOREIGN TABLE t IS 'pinned'" ],
		[ '22023', "$label FOREIGN TABLE t IS '[]'" ],
		[ '22023', qq{$label FOREIGN TABLE t IS '{"cache": 1}'} ],
		[ '22023', qq{$label FOREIGN TABLE t IS '{"cache": "often"}'} ],
		[ '22023', qq{$label FOREIGN TABLE t IS '{"cost_per_byte": "1"}'} ],
		[ '22023', "$label TYPE bypass_yield.options_of_remote IS '{}'" ],
		[ '23505', "$insert VALUES ('t')" ],
		[ '23502', "$insert VALUES (NULL)" ],
		[ '42809', "$insert VALUES ('orders')" ],
		[
			'42704',
			q{INSERT INTO bypass_yield.server_config VALUES ('none')}
		],
		[ '23514', q{UPDATE bypass_yield.table_config SET cache = 'often'} ],
		[
			'25006',
			q{BEGIN READ ONLY; SELECT bypass_yield.configure('t'); END}
		]);

	like($admin->attempt($_->[1])->{error}, qr/^$_->[0]/, $_->[1]) for @cases;
	is(options_in('postgres'), $before, 'changes nothing');
};

subtest 'other sessions hear of a change' => sub {
	my $reader = $pair->session;

	for my $change (
		q{UPDATE bypass_yield.table_config SET cache = '%s'},
		q{SECURITY LABEL FOR bypass_yield ON FOREIGN TABLE t IS '{"cache": "%s"}'}
	  )
	{
		$admin->sql(sprintf $change, 'auto');
		$admin->sql(q{SELECT bypass_yield.wait(), bypass_yield.load('t')});
		$reader->hit_ok('TABLE t');
		$admin->sql(sprintf $change, 'never');
		like($reader->sql('EXPLAIN TABLE t'), qr/never/, $change);
	}
};

done_testing();
