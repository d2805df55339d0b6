# A load keeps within the remote server's limits, and spares its resources.

use v5.36;

use Test::More;

use BypassYield::Copies qw(cache_tables load patient_pair);
use BypassYield::Faults qw(log_since stall_load);

my $pair = patient_pair(remote_conf => <<~'EOF');
	shared_buffers = 16MB
	autovacuum = off
	log_temp_files = 0
	EOF
my $remote  = $pair->remote_session;
my $session = $pair->session;

# Runs the code while new remote sessions have these settings.
sub with_remote_settings ($settings, $code)
{
	$remote->sql("ALTER ROLE postgres SET $_ = '$settings->{$_}'")
	  for keys %$settings;
	my $result = $code->();
	$pair->wait_for_workers;
	$remote->sql('ALTER ROLE postgres RESET ALL');
	return $result;
}

sub load_error ($table, %settings)
{
	return with_remote_settings(
		\%settings,
		sub {
			$session->attempt("SELECT bypass_yield.load('$table')")->{error};
		});
}

subtest 'no temporary files' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE base AS SELECT n AS id, md5(n::text) AS s FROM generate_series(1, 60000) n;
		CREATE VIEW whole AS TABLE base;
		CREATE TABLE parted (LIKE base) PARTITION BY HASH (id);
		CREATE TABLE even PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
		CREATE TABLE odd PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
		INSERT INTO parted TABLE base;
		CREATE TABLE skewed AS
		SELECT id, CASE WHEN id > 59990 THEN repeat(s, 20000) ELSE '' END AS s FROM base;
		EOF
	$pair->import_tables(qw(base whole parted skewed));
	for my $table (qw(base whole parted skewed))
	{
		my $log = log_since($pair->remote_node);

		is(load_error($table, work_mem => '64kB'), '', "$table loads");
		unlike($log->(), qr/temporary file/, 'in the least work_mem');
		$session->hit_ok(
			"SELECT count(*), sum(id), sum(id * length(s)::int8), max(md5(s)) FROM $table",
			'and has its rows');
	}
};

subtest 'shared buffers' => sub {
	my $hot_pages =
	  q{SELECT count(*) FROM pg_buffercache WHERE relfilenode = pg_relation_filenode('hot')};

	$remote->sql(<<~'EOF');
		CREATE EXTENSION pg_buffercache;
		CREATE UNLOGGED TABLE large WITH (fillfactor = 10) AS
		SELECT n AS id, n AS a, repeat('x', 700) AS s FROM generate_series(1, 14000) n;
		CREATE TABLE hot AS SELECT repeat('x', 900) FROM generate_series(1, 1600);
		EOF
	$pair->import_tables('large');

	for my $step (
		[ 'a load',       'id', 'SELECT' ],
		[ 'a new column', 'a',  'SELECT' ],
		[ 'a refresh',    'a',  'UPDATE large SET a = 0 WHERE id % 50 = 0' ])
	{
		my ($name, $column, $change) = @$step;

		$remote->sql($change);
		$remote->sql('SELECT count(*) FROM hot') for 1 .. 6;
		my $before = $remote->sql($hot_pages);
		$session->sql("SELECT bypass_yield.load('large', '{$column}')");
		is($remote->sql($hot_pages), $before, "$name leaves the hot pages");
	}
	$session->hit_ok('SELECT sum(id), sum(a) FROM large');
};

subtest 'statement_timeout' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE wide AS
		SELECT n AS id, repeat(md5(n::text), 30) AS s FROM generate_series(1, 25000) n
		EOF
	$pair->import_tables('wide');

	my $error = with_remote_settings(
		{ statement_timeout => '1s' },
		sub {
			stall_load($pair, $session, 'wide');

			# With 4 MB in flight, this link carries 10 MB a second.
			$pair->relay->delay(800);
			$pair->relay->resume;
			$session->finish->{error};
		});
	$pair->relay->delay(0);
	is($error, '', 'a load may take longer');
	$session->hit_ok('SELECT count(*), max(s) FROM wide');
};

subtest 'a list of chunks that would outlast statement_timeout' => sub {
	my $log = log_since($pair->remote_node);

	$remote->sql('UPDATE large SET a = -1 WHERE id = 7000');
	my $refresh =
	  sub { $session->sql(q{SELECT bypass_yield.load('large', '{a}')}) };
	my $cost = with_remote_settings({ statement_timeout => '5s' },
		sub { $pair->relay->measure($refresh) });

	like(
		$log->(),
		qr/hashtidextended.*FETCH 1 c;\n.*statement: FETCH/,
		'comes in several statements');
	cmp_ok($cost->{bytes}, '<', 30_000, 'and names the same chunks');
	$session->hit_ok('SELECT sum(id), sum(a) FROM large');
};

subtest 'idle_in_transaction_session_timeout' => sub {
	$remote->sql('CREATE TABLE paced AS SELECT * FROM base LIMIT 100');
	$pair->import_tables('paced');
	$pair->configure(load_bandwidth => '2kB');
	is(load_error('paced', idle_in_transaction_session_timeout => '1s'),
		'', 'a pause for load_bandwidth may be longer');
	$pair->configure(load_bandwidth => undef);
	$session->hit_ok('TABLE paced');
};

sub round_trips_to_load ($table)
{
	$session->sql('SELECT bypass_yield.reset(), bypass_yield.wait()');
	return $pair->relay->measure(sub { load($pair, $table) })->{round_trips};
}

cmp_ok(round_trips_to_load('wide') - round_trips_to_load('paced'),
	'<', 5, '24 MB take few more round trips than 4 kB');

subtest 'the time of a check is known from the load' => sub {
	$remote->sql(<<~'EOF');
		CREATE FUNCTION nap(n int) RETURNS int STABLE LANGUAGE plpgsql
			AS 'BEGIN PERFORM pg_sleep(0.01); RETURN n; END';
		CREATE VIEW slow AS SELECT id, nap(id) FROM paced
		EOF
	cache_tables($pair, 'slow');
	$pair->configure(query_check_limit => '500ms');
	$session->sql(q{SELECT bypass_yield.invalidate('slow')});
	$session->bypass_ok(
		'SELECT id FROM slow WHERE id = 7',
		'a query does not wait for a slow view');
};

done_testing();
