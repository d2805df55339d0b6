# A plan that only searches a B-tree is run without an executor, and gives the
# same rows.

use v5.36;

use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;

# These costs have postgres_fdw push down whatever it can.
my $pair = BypassYield::Pair->new(
	local_conf     => "$BypassYield::Answers::CONF\nrandom_page_cost = 1",
	server_options => { fdw_startup_cost => 1_000_000, fdw_tuple_cost => 10 }
);
my $local = BypassYield::Answers->new($pair);

$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS SELECT n AS id, n / 10 AS a, nullif(n % 10, 0) AS b,
		('v' || n)::varchar(8) AS v, 'S' || n AS s, point(n, n) AS p, -n AS hashed,
		timestamptz '2000-01-01' + n * interval '1 day' AS at,
		CASE WHEN n = 7 THEN repeat('long', 100000) END AS long
	FROM generate_series(1, 20000) n;
	CREATE INDEX ON t (id);
	CREATE INDEX ON t (a, b DESC);
	CREATE INDEX ON t (v);
	CREATE INDEX ON t (at);
	CREATE INDEX ON t (lower(s));
	CREATE INDEX ON t USING hash (hashed);
	CREATE INDEX ON t USING gist (p);
	ANALYZE;
	EOF
$pair->import_tables;
$local->load('t');

# The cursor has one, and so has the query that counts them.
sub inner_executors ($sql)
{
	my @lines = split /\n/, $local->sql(<<~"EOF");
		BEGIN; DECLARE c NO SCROLL CURSOR FOR $sql; MOVE c;
		SELECT count(*) - 2 FROM pg_backend_memory_contexts WHERE name = 'ExecutorState';
		COMMIT
		EOF

	return $lines[-1];
}

sub run_by_ok ($executors, @queries)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	for my $sql (@queries)
	{
		$local->hit_ok($sql);
		is(inner_executors($sql), $executors, "with $executors executors");
	}
	return;
}

run_by_ok(
	0,
	'SELECT * FROM t WHERE id = 5',
	'SELECT s, id, s FROM t WHERE id = 0',
	'SELECT s FROM t WHERE 5::int8 = id',
	'SELECT s FROM t WHERE id < 3000000000 AND id > 19995',
	'SELECT s FROM t WHERE id > 5 AND id < 3',
	'SELECT id, b FROM t WHERE a = 3 AND b >= 7',
	'SELECT id, b FROM t WHERE a = 3 ORDER BY b',
	'SELECT id, s FROM t WHERE id < 300 ORDER BY id DESC',
	q{SELECT id FROM t WHERE v = 'v9'},
	q{SELECT id FROM t WHERE lower(s) = 's9'},
	'SELECT long FROM t WHERE id = 7');

run_by_ok(
	1,
	'SELECT s FROM t WHERE id < 9 AND b <> 3',
	'SELECT s FROM t WHERE id IN (1, 2)',
	'SELECT s FROM t WHERE a = 3 AND b IS NULL',
	'SELECT 1 FROM t WHERE id = 3',
	'SELECT s FROM t WHERE hashed = -3',
	q{SELECT s FROM t WHERE p <@ box '(0, 0), (3, 3)'});

run_by_ok(
	0,
	'SELECT (SELECT s FROM t WHERE id = n) FROM unnest(ARRAY[1, NULL, 0, 2]) n',
	'SELECT EXISTS (SELECT s FROM t WHERE a = n AND s::name > n::text) FROM generate_series(1, 9) n',
	'SELECT (SELECT id FROM t WHERE v = k) FROM (VALUES (\'v1\'), (\'v2\')) l(k)'
);

$local->hit_ok(<<~'EOF', 'a cursor across a rolled-back savepoint');
	BEGIN; DECLARE c CURSOR FOR SELECT id, s FROM t WHERE id < 300 ORDER BY id;
	FETCH c; SAVEPOINT s; FETCH 150 c; ROLLBACK TO s; FETCH 5 c; COMMIT
	EOF
$local->fails_ok(
	'SELECT 1 / (id - 3 + (random() * 0)::int), s FROM t WHERE id < 9',
	'22012');
unlike(
	$local->attempt('SELECT s FROM t WHERE id < 9 AND random() < 2 LIMIT 1')
	  ->{stderr},
	qr/WARNING/, 'a search that is left early holds on to nothing');

done_testing;
