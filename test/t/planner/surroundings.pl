# A part keeps its meaning whatever the statement around it does.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Parts;

my $pair =
  BypassYield::Pair->new(local_conf => 'bypass_yield.cache_size = 0');
my $local = BypassYield::Parts->new($pair);

$pair->remote_sql(<<~'EOF');
	CREATE TABLE a AS SELECT n AS id, n % 3 AS k,
		CASE n WHEN 5000 THEN 'secret' ELSE n::text END AS s FROM generate_series(1, 9000) n;
	CREATE TABLE b AS SELECT generate_series(1, 9000) AS id;
	CREATE TABLE tiny AS SELECT n AS id, n AS k FROM generate_series(1, 9) n;
	ALTER TABLE a ADD PRIMARY KEY (id);
	ALTER TABLE b ADD PRIMARY KEY (id);
	ANALYZE;
	EOF
$pair->import_tables;

my %SERVERS = (
	estimated => { use_remote_estimate => 'on' },
	async     => { async_capable       => 'on' },
	impatient => { options             => '-c lock_timeout=1' });
for my $name (sort keys %SERVERS)
{
	$pair->create_server($name, options => $SERVERS{$name});
	$local->sql(
		"CREATE SCHEMA $name; IMPORT FOREIGN SCHEMA public FROM SERVER $name INTO $name"
	);
}
$local->sql(<<~'EOF');
	CREATE TABLE three AS SELECT generate_series(1, 3) AS id;
	CREATE TABLE one AS SELECT 1 AS id, 7 AS x;
	CREATE TABLE many AS SELECT generate_series(1, 9000) AS id;
	ALTER TABLE many ADD PRIMARY KEY (id);
	CREATE TABLE near (id int) PARTITION BY RANGE (id);
	CREATE TABLE near_low PARTITION OF near FOR VALUES FROM (0) TO (10);
	CREATE TABLE near_high PARTITION OF near FOR VALUES FROM (10) TO (20);
	INSERT INTO near VALUES (1), (11);
	CREATE TABLE far (id int, k int) PARTITION BY RANGE (id);
	CREATE FOREIGN TABLE far_low PARTITION OF far FOR VALUES FROM (0) TO (10) SERVER remote OPTIONS (table_name 'tiny');
	CREATE FOREIGN TABLE far_high PARTITION OF far FOR VALUES FROM (10) TO (20) SERVER remote OPTIONS (table_name 'tiny');
	CREATE FOREIGN TABLE wider (id bigint) SERVER remote OPTIONS (table_name 'b');
	CREATE FUNCTION is_shown(int) RETURNS bool STABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1 <> 5000; END';
	CREATE FUNCTION guarded() RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1 / 0; EXCEPTION WHEN others THEN RETURN 1; END';
	CREATE VIEW numbers AS SELECT id, s::int AS n FROM a JOIN b USING (id);
	CREATE SEQUENCE counter;
	ANALYZE three, one, many, near;
	EOF

sub succeeds_ok ($sql, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $answer = $local->answer($sql);

	return is_deeply([ $answer, scalar $answer =~ /\AERROR/ ],
		[ $local->uncached_answer($sql), '' ], $name);
}

succeeds_ok(
	'SELECT sum(n) FROM numbers WHERE is_shown(id)',
	q{a view's expression is computed only for the rows kept});
succeeds_ok('SELECT sum(n) FROM numbers JOIN b USING (id) WHERE is_shown(id)',
	'also when it is joined');
succeeds_ok(
	'SELECT t.id, a.id FROM three t LEFT JOIN one o USING (id) JOIN a ON a.id = CASE WHEN o.x IS NULL THEN 99 ELSE o.x END',
	'a key that an outer join makes');
succeeds_ok( <<~'EOF', 'a lateral append that reads a shipped join');
	SELECT x.n FROM tiny t, (tiny u JOIN LATERAL
		((SELECT u.id AS n FROM three ORDER BY id LIMIT 1) UNION ALL (SELECT u.k FROM one LIMIT 1)) x ON true)
	WHERE t.id = u.id
	EOF
succeeds_ok(
	'SELECT count(*) FROM three t LEFT JOIN (one JOIN many USING (id)) j ON j.id = t.id JOIN a ON a.id = t.id WHERE j IS NULL',
	'the whole row of a join');
succeeds_ok(
	'SELECT count(*) FROM (TABLE async.b UNION ALL SELECT id FROM async.tiny UNION ALL SELECT k FROM three JOIN async.a USING (id)) x',
	'an estimate beside an asynchronous scan');
succeeds_ok(
	'SET enable_partitionwise_join = on; SELECT * FROM near LEFT JOIN LATERAL (SELECT far.id, near.id AS n FROM far WHERE coalesce(k, 0) > 0) x ON x.id = near.id',
	'a lateral join of partitions');
succeeds_ok(
	'SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0; SELECT (SELECT count(*) FROM many), (SELECT count(DISTINCT id) FROM a WHERE k = guarded())',
	'a function that is unsafe in parallel');
$local->sql('RESET ALL');

is( $local->sql(
		q{SELECT DISTINCT (SELECT nextval('counter')), (SELECT nextval('counter')) FROM a}
	),
	'1|2',
	'volatile sublinks stay apart');
is( $local->sql(
		'SELECT DISTINCT CASE WHEN k > 5 THEN (SELECT id FROM three) ELSE 0 END FROM a'
	),
	0,
	'a sublink that no row needs is not run') if $pair->local_major < 16;
is( $local->sql(
		'BEGIN; DECLARE c CURSOR FOR SELECT DISTINCT id FROM wider ORDER BY 1; SAVEPOINT x; FETCH c; ROLLBACK TO x; MOVE 8998 c; FETCH c; COMMIT'
	),
	"1\n9000",
	'a part that falls back under a savepoint');

subtest 'errors show nothing hidden' => sub {
	my $remote = $pair->remote_session;

	$remote->sql('BEGIN; LOCK a');
	my $error = $local->attempt(
		q{SELECT DISTINCT k FROM impatient.a WHERE s <> (SELECT 'sec' || 'ret' FROM one)}
	)->{stderr};
	$remote->sql('COMMIT');
	like($error, qr/55P03.*<> \$1/s, 'a value is a parameter');

	my $log = $local->attempt(
		'SET client_min_messages = debug1; SELECT DISTINCT s::int FROM a')
	  ->{stderr};
	like($log, qr/DEBUG.*has raised 22P02: SELECT/,
		'a refusal quotes no row');
	$local->sql('RESET ALL');
};

for my $sql (
	'SELECT a.s FROM a JOIN many USING (id) ORDER BY id LIMIT 5',
	'SELECT a.s FROM near JOIN estimated.a USING (id) JOIN estimated.b ON b.id = a.id'
  )
{
	cmp_ok($local->bytes($sql), '<', 20_000,
		"postgres_fdw's plan stays: $sql")
	  or diag $local->plan_of($sql);
}

done_testing();
