# A check never fails a query, and never holds one up for much longer than its
# bypass would take.

use v5.36;

use Test::More;

use BypassYield::Copies
  qw(cache_tables checks_during last_cause load);
use BypassYield::Pair;
use BypassYield::Util qw(wait_until);

my $pair = BypassYield::Pair->new(
	streaming   => 1,
	local_conf  => q{bypass_yield.max_staleness = '1h'},
	remote_conf => <<~'EOF');
		autovacuum = off
		max_standby_streaming_delay = 0
		EOF
my $remote  = $pair->remote_session;
my $session = $pair->session;
my $LOOKUP  = 'SELECT * FROM big WHERE id = 7';

$remote->sql(<<~'EOF');
	CREATE TABLE big AS SELECT generate_series(1, 1000000) AS id;
	CREATE INDEX ON big (id);
	CREATE TABLE visits (id int);
	ANALYZE
	EOF
$pair->import_tables('visits');
cache_tables($pair, 'big');

sub commit_elsewhere () { return $remote->sql('SELECT pg_current_xact_id()') }

sub make_due ()
{
	load($pair, 'big');
	commit_elsewhere();
	return $session->sql(q{SELECT bypass_yield.invalidate('big')});
}

# How many checks have read the table, by the time that the workers are idle.
sub table_checks ($code)
{
	my $checks =
	  checks_during($pair, sub { $code->(); $pair->wait_for_workers });

	return scalar grep { $_ eq 'content' } split ' ', $checks;
}

subtest 'lookups between writes' => sub {
	my $rounds = sub {
		$session->sql("INSERT INTO visits VALUES (1); $LOOKUP") for 1 .. 50;
	};

	is(table_checks($rounds), 0,                'never have the table read');
	is(last_cause($pair),     'check too slow', 'and say why');
};

subtest 'lookups that go on pay for a check in a worker' => sub {
	my $lookups = sub {
		wait_until('a lookup hits',
			sub { $session->sql("$LOOKUP;" x 50); last_cause($pair) eq 'fresh' });
	};

	make_due();
	is(table_checks($lookups), 1, 'once');
};

subtest 'many sessions at one expiry' => sub {
	my @readers = map { $pair->session } 1 .. 12;
	my $at_once = sub ($sql) {
		$_->start($sql) for @readers;
		is(join('', map { $_->finish->{error} } @readers), '', 'no error');
	};

	make_due();
	is(table_checks(sub { $at_once->($LOOKUP) }), 0, 'lookups are bypassed');

	make_due();
	$pair->configure(query_check_limit => '1h');
	my $before = $pair->summary->{hits};
	is(table_checks(sub { $at_once->('SELECT * FROM big WHERE id < 9000') }),
		1, 'scans that wait share one check');
	is($pair->summary->{hits} - $before, 12, 'and all hit');
	$pair->configure(query_check_limit => undef);
};

subtest 'a short statement_timeout' => sub {
	my $hasty = $pair->session;

	$pair->configure(query_check_limit => '1h');
	$remote->sql(<<~'EOF');
		CREATE TABLE naps AS SELECT 0 AS seconds;
		CREATE FUNCTION doze() RETURNS void LANGUAGE sql
			AS 'SELECT pg_sleep(seconds) FROM public.naps';
		CREATE FUNCTION nap() RETURNS text STABLE LANGUAGE sql
			AS 'SELECT public.doze()::text';
		CREATE VIEW sleepy AS SELECT 1 AS a, nap()
		EOF
	cache_tables($pair, 'sleepy');
	$remote->sql('UPDATE naps SET seconds = 600');
	$hasty->sql(
		q{SET bypass_yield.max_staleness = 0; SET statement_timeout = '4s'});
	is($hasty->answer('SELECT a FROM sleepy'), 1, 'is not used up');
	is(last_cause($pair), 'check failed', 'by a check that never ends');
	is(checks_during($pair, sub { $hasty->sql('SELECT a FROM sleepy') }),
		'', 'which the next query does not repeat');
	$pair->configure(query_check_limit => undef);
};

subtest 'a lock on a partition that the query prunes' => sub {
	my $locker = $pair->remote_session;
	my $query  = 'SELECT * FROM parted WHERE k = 1';

	$remote->sql(<<~'EOF');
		CREATE TABLE parted (k int) PARTITION BY RANGE (k);
		CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (10);
		CREATE TABLE high PARTITION OF parted FOR VALUES FROM (10) TO (20);
		INSERT INTO parted VALUES (1), (11)
		EOF
	$pair->import_tables('parted');
	for my $begin ('BEGIN', 'BEGIN ISOLATION LEVEL SERIALIZABLE')
	{
		load($pair, 'parted');
		$session->sql(q{SELECT bypass_yield.invalidate('parted')});
		$locker->sql('BEGIN; LOCK high');
		is($session->sql("$begin; $query; COMMIT"), 1, "$begin: the row");
		is(last_cause($pair), 'check failed', 'by a bypass');
		$locker->sql('COMMIT');
	}
};

subtest q{a check beside another scan's asynchronous fetch} => sub {
	my $reader = $pair->session;

	$remote->sql(<<~'EOF');
		CREATE TABLE one AS SELECT 1 AS a; CREATE TABLE seed AS SELECT 0 AS z;
		CREATE VIEW misread AS SELECT 2 AS k, 'x'::text AS v FROM seed;
		CREATE VIEW failing AS SELECT 2 AS k, (1 / z)::text AS v FROM seed;
		CREATE VIEW sound AS SELECT 2 AS k, '2'::text AS v FROM seed
		EOF
	cache_tables($pair, 'one');
	$reader->sql(<<~'EOF');
		CREATE TABLE p (k int, v int) PARTITION BY LIST (k);
		CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1); INSERT INTO p1 VALUES (1, 1);
		CREATE FOREIGN TABLE p2 PARTITION OF p FOR VALUES IN (2) SERVER remote
			OPTIONS (table_name 'sound', async_capable 'true');
		CREATE FUNCTION f() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT a FROM one); END';
		SET bypass_yield.max_staleness = 0
		EOF
	$pair->relay->delay(50);
	my %outcomes =
	  (sound => qr/^1\|1\n2\|1$/, misread => qr/22P02/, failing => qr/22012/);
	for my $view (sort keys %outcomes)
	{
		$reader->sql("ALTER FOREIGN TABLE p2 OPTIONS (SET table_name '$view')");
		like($reader->same_ok('SELECT v, f() FROM p', $view),
			$outcomes{$view}, 'which is its own outcome');
	}
	$pair->relay->delay(0);
	$reader->hit_ok('SELECT f()', 'the copy is unharmed');
};

subtest 'a check in parallel mode' => sub {
	my $reader = $pair->session;

	$reader->sql(<<~'EOF');
		CREATE TABLE many AS SELECT generate_series(1, 10000) AS n; ANALYZE many;
		CREATE FUNCTION g() RETURNS int PARALLEL RESTRICTED LANGUAGE plpgsql STABLE
			AS 'BEGIN RETURN (SELECT a FROM one); END';
		SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
		SET min_parallel_table_scan_size = 0;
		SET bypass_yield.max_staleness = 0
		EOF
	like($reader->sql('EXPLAIN SELECT g() FROM many WHERE n = 1'),
		qr/Gather/, 'a parallel plan');
	$reader->hit_ok('SELECT g() FROM many WHERE n = 1', 'hits');
};

# A conflict with recovery inside a savepoint ends the remote session.
subtest 'a long check is kept off the connection to a standby' => sub {
	my $primary = $pair->remote_node;

	$remote->sql(<<~'EOF');
		CREATE FUNCTION rest() RETURNS void LANGUAGE sql AS 'SELECT pg_sleep(0.01)';
		CREATE FUNCTION slowly(v int) RETURNS int STABLE LANGUAGE plpgsql
			AS 'BEGIN PERFORM public.rest(); RETURN v; END';
		CREATE TABLE base AS SELECT generate_series(1, 100) AS id;
		CREATE VIEW slow AS SELECT id, slowly(id) AS a FROM base
		EOF
	$primary->backup('base');
	my $standby = PostgreSQL::Test::Cluster->new('standby',
		install_path => $primary->install_path);
	$standby->init_from_backup($primary, 'base', has_streaming => 1);
	$standby->start;

	$pair->create_server('standby', options => { port => $standby->port });
	$session->sql('CREATE FOREIGN TABLE slow (id int, a int) SERVER standby');
	load($pair, 'slow');
	$pair->configure(query_check_limit => '1h');
	is( $pair->local_sql(
			'SET bypass_yield.max_staleness = 0; SELECT a FROM slow WHERE id = 7'),
		7,
		'the row');
	is(last_cause($pair), 'check too slow', 'by a bypass');
	$pair->configure(query_check_limit => undef);
};

done_testing();
