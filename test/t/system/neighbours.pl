# TLS and PgBouncer on the way to the remote, and other extensions beside ours.

use v5.36;

use IPC::Run ();
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

use BypassYield::Faults qw(create_table log_since);
use BypassYield::Pair;
use BypassYield::Util qw(wait_until);

my $pair = BypassYield::Pair->new(
	password   => 'secret',
	preload    => 'bypass_yield, pg_stat_statements, auto_explain',
	local_conf => 'bypass_yield.max_staleness = 0');
my $node   = $pair->local_node;
my $remote = $pair->remote_node;
my $folder = PostgreSQL::Test::Utils::tempdir;
my $query  = 'SELECT count(*), sum(n), max(label) FROM t';
my $load   = q{SELECT bypass_yield.load('t')};

create_table($pair, 't', 5000);

sub full_cycle_ok ()
{
	my $session = $pair->session;

	$session->sql(
		q{SELECT bypass_yield.evict('t'), bypass_yield.load('t', '{n}')});
	$session->sql($load);
	$session->hit_ok($query, 'a load, an added column and a check');
	$pair->remote_sql('UPDATE t SET n = n + 1 WHERE id = 1');
	$session->bypass_ok($query, 'a change');
	$session->sql($load);
	return $session->hit_ok($query, 'a refresh');
}

sub neighbours_ok ()
{
	my $session = $pair->session;
	my $log     = log_since($node);

	$session->sql(<<~"EOF");
		CREATE EXTENSION IF NOT EXISTS pg_stat_statements;
		SELECT bypass_yield.evict('t'), pg_stat_statements_reset();
		SET pg_stat_statements.track = 'all';
		SET auto_explain.log_min_duration = 0;
		SET auto_explain.log_analyze = on;
		SET auto_explain.log_verbose = on;
		SET auto_explain.log_nested_statements = on;
		EOF
	$session->bypass_ok('SELECT id FROM t WHERE id < 4', 'a bypass');
	$session->sql($load);
	$session->hit_ok('SELECT id FROM t WHERE id < 4', 'a hit');

	is( $session->sql(
			q{SELECT calls, rows FROM pg_stat_statements WHERE query LIKE 'SELECT id FROM %'}
		),
		'4|12',
		'pg_stat_statements counts each once');
	$session->hit_ok('SELECT DISTINCT id % 3 FROM t', 'a part');
	is( $session->sql(
			q{SELECT calls, rows FROM pg_stat_statements WHERE query LIKE 'SELECT DISTINCT%'}
		),
		'2|6',
		'and a query with a part');
	like(
		$log->(),
		qr/bypass_yield part.*actual .*rows=3/,
		'auto_explain logs the part');
	like(
		$log->(),
		qr/Foreign Scan on public.t .*actual .*rows=3/,
		'auto_explain logs the bypass');
	return like($log->(), qr/Custom Scan \(bypass_yield\).*actual .*rows=3/,
		'and the hit');
}

subtest 'preloaded first' => \&neighbours_ok;
$node->append_conf('postgresql.conf',
	"shared_preload_libraries = 'auto_explain, pg_stat_statements, bypass_yield'"
);
$node->restart;
subtest 'preloaded last' => \&neighbours_ok;

subtest 'PgBouncer in transaction mode' => sub {
	my $port = PostgreSQL::Test::Cluster::get_free_port();
	my $log  = '';

	append_to_file("$folder/users",         qq{"postgres" "secret"\n});
	append_to_file("$folder/pgbouncer.ini", <<~"EOF");
		[databases]
		postgres = host=127.0.0.1 port=@{[ $remote->port ]}
		[pgbouncer]
		listen_addr = 127.0.0.1
		listen_port = $port
		unix_socket_dir =
		auth_type = scram-sha-256
		auth_file = $folder/users
		pool_mode = transaction
		server_reset_query_always = 1
		EOF
	my $pooler =
	  IPC::Run::start([ 'pgbouncer', "$folder/pgbouncer.ini" ], '2>', \$log);

	# The pooler must not outlive a test that dies.
	my $error = eval {
		wait_until('PgBouncer is up',
			sub { $pooler->pump_nb; $log =~ /process up/ });
		$pair->relay->target($port);
		full_cycle_ok();
		$pair->configure(load_bandwidth => '1GB');
		full_cycle_ok();
		'';
	} // $@;
	$pooler->signal('TERM');
	$pair->relay->refuse;
	$pooler->finish;
	is($error, '', 'no session state is relied on');
	like($log, qr/login attempt: db=postgres/, 'and the pooler was used');
	$pair->relay->target($remote->port);
	$pair->relay->resume;
};

subtest 'TLS' => sub {
	my $data = $remote->data_dir;

	for my $name ("$data/server", "$folder/stranger")
	{
		system_or_bail(
			qw(openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256),
			'-subj',
			'/CN=127.0.0.1',
			'-keyout',
			"$name.key",
			'-out',
			"$name.crt");
	}
	$remote->append_conf('postgresql.conf', 'ssl = on');
	unlink "$data/pg_hba.conf";
	$remote->append_conf('pg_hba.conf',
		"local all all trust\nhostssl all all 127.0.0.1/32 scram-sha-256");
	$remote->restart;

	$pair->local_sql(
		"ALTER SERVER remote OPTIONS (sslmode 'verify-full', sslrootcert '$data/server.crt')"
	);
	full_cycle_ok();

	$pair->local_sql(
		"ALTER SERVER remote OPTIONS (SET sslrootcert '$folder/stranger.crt')"
	);
	like(
		$pair->session->attempt($load)->{error},
		qr/^08001: .*certificate verify failed/,
		'a loader verifies the certificate');
};

done_testing();
