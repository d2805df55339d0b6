# What holds for this session or server, and not for the remote, has no effect
# on a hit: limits, locks, casts and settings.

use v5.36;

use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;

my $pair = BypassYield::Pair->new(
	local_conf => $BypassYield::Answers::CONF
	  . 'dynamic_shared_memory_type = mmap',
	server_options => { fdw_startup_cost => 10_000, fdw_tuple_cost => 10 });
my $local = BypassYield::Answers->new($pair);

$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS SELECT n AS id, repeat(md5(n::text), 3) AS s FROM generate_series(1, 100000) n;
	CREATE TABLE long AS SELECT 1 AS id, string_agg(md5(n::text), '') AS s FROM generate_series(1, 500) n;
	CREATE INDEX ON long (id);
	CREATE TABLE clock AS SELECT timestamp '2020-01-01 12:00' AS at, timestamptz '2020-01-01 12:00+00' AS atz,
		'EST' AS zone;
	CREATE TABLE numbers AS SELECT generate_series(1, 20) AS a;
	ANALYZE
	EOF
$pair->import_tables;
$local->sql('ALTER FOREIGN TABLE numbers ALTER a TYPE text; ANALYZE t');
$local->load(qw(t long clock numbers));

my $PUSH_DOWN =
  'SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_nestloop = off';
my $WORKERS = 'SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0';

subtest 'temp_file_limit' => sub {
	my $sorted = 'SELECT id, s FROM t ORDER BY s OFFSET 1';
	my $digest = "SELECT sum(hashtext(s)) FROM ($sorted) o";
	my $own_sort =
	  "SELECT id FROM ($sorted) o WHERE id <= %d ORDER BY random() * 0 - id OFFSET 1 LIMIT ALL";

	for my $workers ('SET max_parallel_workers_per_gather = 0', $WORKERS)
	{
		$local->sql(
			"SET temp_file_limit = '1MB'; SET work_mem = '64kB'; $PUSH_DOWN; $workers"
		);
		$local->hits_ok(
			'SELECT id FROM t ORDER BY s OFFSET 75000 LIMIT 1',
			'SELECT count(DISTINCT s) FROM t',
			'SELECT count(*) FROM t a JOIN t b USING (s)',
			'SELECT s FROM t GROUP BY s HAVING count(*) > 1',
			$digest);
		$local->hit_ok(sprintf($own_sort, 10_000),
			q{the query's own files may be as large as before});
		like(
			$local->answer(sprintf $own_sort, 100_000),
			qr/^ERROR 53400/,
			'and no larger');
		is( $local->attempt(
				"BEGIN; $digest; SHOW temp_file_limit; SHOW work_mem; COMMIT")
			  ->{rows} =~ s/.*\n//r,
			"1MB\n64kB",
			'the limits are back after the statement');
		$local->sql('RESET ALL');
	}

	$local->hit_ok(<<~"EOF", 'a limit that is set under an open cursor');
		$PUSH_DOWN; BEGIN;
		DECLARE c CURSOR FOR SELECT a.id FROM t a JOIN t b USING (s);
		MOVE 1 c; SET LOCAL temp_file_limit = 0; MOVE ALL c; COMMIT; RESET ALL
		EOF
};

subtest 'workers that cannot have shared memory' => sub {
	my $folder = $pair->local_node->data_dir . '/pg_dynshmem';

	$local->sql($WORKERS);
	chmod 0500, $folder or die "chmod: $!";
	$local->hit_ok('SELECT count(*), max(md5(s)) FROM t');
	chmod 0700, $folder or die "chmod: $!";
	$local->fails_ok('SELECT sum(1 / (id - 9)) FROM t', '22012');
	$local->sql('RESET ALL');
};

subtest 'a lock on a part of the copy' => sub {
	my $holder = $pair->session;
	my $query  = 'SELECT length(s || s) FROM long WHERE id = 1';

	for my $command (
		q{'LOCK ' || oid::regclass},
		q{'REINDEX TABLE ' || oid::regclass},
		q{'REINDEX TABLE ' || reltoastrelid::regclass},
		q{'REINDEX INDEX ' || (SELECT indexrelid::regclass FROM pg_index WHERE indrelid = c.oid)}
	  )
	{
		my $sql = $holder->sql(<<~"EOF");
			SELECT DISTINCT $command FROM pg_class c JOIN bypass_yield.objects ON copy = oid
			WHERE relation = 'long'::regclass
			EOF
		$holder->sql("BEGIN; $sql");
		$local->bypass_ok("SET lock_timeout = '5s'; $query", $sql);
		$holder->sql('ROLLBACK');
		$local->hit_ok($query, 'and afterwards');
	}

	$holder->sql(<<~'EOF');
		BEGIN; LOCK bypass_yield.manifest;
		ALTER TABLE bypass_yield.table_config OWNER TO postgres;
		ALTER TABLE bypass_yield.server_config OWNER TO postgres
		EOF
	$pair->hit_ok("SET lock_timeout = '5s'; $query",
		q{the extension's own relations are not needed});
	$holder->sql('ROLLBACK');
	$local->sql('RESET ALL');
};

subtest 'a cast that only one side has' => sub {
	my $cast = 'CAST (int AS text)';
	my $like = q{SELECT count(*) FROM numbers WHERE a LIKE '1%'};

	$local->hit_ok(
		q{SELECT count(*) FROM numbers WHERE a = '1'},
		'a column of another type is no obstacle') for 1 .. 2;

	$local->sql("CREATE $cast WITH INOUT AS IMPLICIT");
	like($local->same_ok($like), qr/^ERROR 42883/, 'a local one is not used');
	$local->sql("DROP $cast");

	$pair->remote_sql("CREATE $cast WITH INOUT AS IMPLICIT");
	$local->refused_ok($_, 'remote code')
	  for $like, $like, 'SELECT max(length(a)) FROM numbers';
	is($local->answer($like), 11, 'a remote one is');
	$pair->remote_sql("DROP $cast");
};

subtest 'immutable functions that read a setting' => sub {
	$local->sql(<<~'EOF');
		SET timezone_abbreviations = 'Australia'; SET TimeZone = 'Asia/Tokyo';
		SET quote_all_identifiers = on
		EOF
	is($local->hit_ok("SELECT count(*) FROM clock WHERE $_"), 1, 'is true')
	  for q{at AT TIME ZONE zone = '2020-01-01 17:00+00'},
	  q{timezone(zone, atz) = '2020-01-01 07:00'},
	  q{quote_ident(lower(zone)) = 'est'};
	$local->hit_ok('SELECT jsonb_object_agg(zone, atz) FROM clock');
	$local->sql('RESET ALL');
};

done_testing();
