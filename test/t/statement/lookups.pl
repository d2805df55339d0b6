# Statements that differ only in their keys share a plan on the copies, and
# each still gets its own answer.

use v5.36;

use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;

# These costs have postgres_fdw push down whatever it can.
my $pair = BypassYield::Pair->new(
	local_conf     => $BypassYield::Answers::CONF,
	server_options => { fdw_startup_cost => 1_000_000, fdw_tuple_cost => 10 }
);
my $local = BypassYield::Answers->new($pair);

$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS SELECT n AS id, (n - 10000)::int2 AS small,
		n * 1000000::int8 AS big, n / 4.0 AS exact, (n / 8.0)::float8 AS x,
		(n / 10.0)::real AS y, 's' || n AS s, ('v' || n)::varchar(8) AS v,
		('c' || n)::char(8) AS c, 'it''s ' || n AS quoted, '\' || n AS slashed,
		md5(n::text)::uuid AS u, date '2000-01-01' + n AS day,
		timestamptz '2000-01-01' + n * interval '1 hour' AS at,
		n * interval '-1 day -1 min' AS span, n % 2000 AS parent,
		CASE WHEN n % 2 = 0 THEN 0 ELSE n END AS skewed,
		n AS partial, 'E' || n AS mixed
	FROM generate_series(1, 20000) n;
	SELECT format('CREATE INDEX ON t (%I)', attname) FROM pg_attribute
	WHERE attrelid = 't'::regclass AND attnum > 0
		AND attname NOT IN ('partial', 'mixed') \gexec
	CREATE INDEX ON t (partial) WHERE partial < 100;
	CREATE INDEX ON t (lower(mixed));
	CREATE TABLE few AS SELECT n AS id, n % 3 AS k FROM generate_series(1, 30) n;
	ANALYZE;
	EOF
$pair->import_tables;
$local->sql(<<~'EOF');
	CREATE FOREIGN TABLE retyped (id int8, u text) SERVER remote
		OPTIONS (table_name 't');
	EOF
$local->load(qw(t few retyped));

sub is_planned ($sql)
{
	my $result = $local->attempt(
		"SET client_min_messages = debug2; $sql; RESET client_min_messages");

	return $result->{stderr} =~ /plans on the copies/ ? 1 : 0;
}

# Each key is a proved hit.  The last is new when its planning is looked for.
sub lookups_ok ($is_planned, $format, @keys)
{
	local $Test::Builder::Level = $Test::Builder::Level + 2;
	my @queries = map { $format =~ s/\?/$_/gr } @keys;

	$local->hits_ok(@queries[ 0 .. $#queries - 1 ]);
	is(is_planned($queries[-1]),
		$is_planned,
		($is_planned ? 'planned: ' : 'not planned: ') . $queries[-1]);
	return $local->hit_ok($queries[-1]);
}

sub shared_ok  (@args) { return lookups_ok(0, @args) }
sub planned_ok (@args) { return lookups_ok(1, @args) }

my $BY = 'SELECT id FROM t WHERE';

subtest 'numbers' => sub {
	is(shared_ok("$BY id = ?", 1, 2, 0, 2147483647, 77), 77,
		'the key counts');
	shared_ok("$BY ? = id",          1,          2,          3);
	shared_ok("$BY id = ?",          3000000000, 2147483648, 4294967297);
	shared_ok("$BY big = ?",         1000000,    2000000,    3000000);
	shared_ok("$BY big = ?",         3000000000, 4000000000, 5000000000);
	shared_ok("$BY big = ?::int8",   1000000, 2000000, 3000000000, 4000000);
	shared_ok("$BY small = ?",       -1,  -2,   -2147483648, -2147483649, -3);
	shared_ok("$BY small = ?::int2", 1,   2,    32767,       3);
	shared_ok("$BY exact = ?",       1.5, 2.25, '1.500',     0.1, 3.75);
	shared_ok("$BY exact = ?",       1, 2, 3000000000, '9' x 20, q{'NaN'}, 3);
	shared_ok("$BY x = ?", 0.125,     0.25, 7, '1e300', '1e-300', -0.5, 0.5);
	shared_ok("$BY y = ?::real", 0.1, 0.2,  0.3);
	planned_ok("$BY id = ?",                   1.5,  '2.0', '3.0');
	planned_ok("$BY exact = ?::numeric(5, 1)", 1.54, 2.46,  3.5);
};

subtest 'strings' => sub {
	shared_ok("$BY s = '?'",            qw(s1 s2), '', '1 OR true', 's3');
	shared_ok("$BY v = '?'",            qw(v1 v2 longer_than_eight v3));
	shared_ok("$BY c = '?'",            'c1', 'c2 ', 'c3   ');
	shared_ok("$BY u = md5('?')::uuid", 1,    2,     3);
	is(shared_ok("$BY quoted = 'it''s ?'", 1, 2, 3), 3, 'a quote is read');
	planned_ok("$BY slashed = '\\?'", 1, 2, 3);
	shared_ok("$BY v = 'v?0'::varchar(2)",  1, 2, 3);
	shared_ok("$BY id = ? AND s <> ' = 5'", 1, 2, 5);
};

subtest 'dates and times, under other settings than the remote has' => sub {
	$local->sql(<<~'EOF');
		SET DateStyle = 'SQL, DMY'; SET TimeZone = 'Asia/Tokyo';
		SET IntervalStyle = sql_standard;
		EOF
	is(shared_ok("$BY day = '?/02/2000'",      qw(01 02 03)), 33, 'a date');
	is(shared_ok("$BY at = '2000-01-01 ?:00'", 10, 11, 12), 3, 'a time');
	is(shared_ok("$BY span = ? * interval '-1 day -1 min'", 1, 2, 3),
		3, 'an interval');
	shared_ok("$BY at = timestamptz '2000-01-02 ?:00' AND id > 0", 10 .. 12);
	$local->sql('RESET ALL');
};

subtest 'other literals have to match' => sub {
	shared_ok("$BY parent = ? ORDER BY mixed LIMIT 2", 1, 2, 3);
	planned_ok("$BY parent = 3 ORDER BY mixed LIMIT ?", 3, 4, 5);
	shared_ok('SELECT id % 3, count(*) FROM t WHERE parent = ? GROUP BY 1',
		1, 2, 3);
	planned_ok('SELECT id % ?, count(*) FROM t WHERE parent = 1 GROUP BY 1',
		4, 5, 6);
	shared_ok("$BY parent = ? AND id > 9000", 1, 2, 3);
	planned_ok("$BY parent = ? AND id > ?000", 1 .. 12);
	planned_ok("$BY id < ?",                   3, 4, 5);
	planned_ok("$BY id = ? OR id = 9",         3, 4, 5);
	planned_ok("$BY id IN (?, 9)",             3, 4, 5);
	shared_ok("$BY id = ? AND parent = ?", 1, 2, 2001, 3);
	shared_ok("$BY id = ? AND parent = 4", 1, 2, 3,    4);
};

subtest 'the best plan may depend on the key' => sub {
	planned_ok("SELECT sum(id) FROM t WHERE skewed = ?", 1, 3, 0);
	shared_ok("$BY skewed = 0 AND id = ?", 1, 2, 4);
	planned_ok("$BY partial = ?",         1, 2, 3);
	planned_ok("$BY lower(mixed) = 'e?'", 1, 2, 3);
	shared_ok('SELECT id FROM few WHERE k = ?', 0, 1, 7, 2);
};

subtest 'joins and parameters' => sub {
	shared_ok(
		'SELECT t.s, f.k FROM t LEFT JOIN few f ON f.id = t.id AND f.k = ? WHERE t.id = ?',
		1, 3, 2);
	shared_ok(
		'SELECT (SELECT s FROM t WHERE parent = ? AND id = n) FROM generate_series(1, 4) n',
		1, 2, 3);
	$local->hit_ok(<<~'EOF', 'two scans with one plan keep their own keys');
		BEGIN;
		DECLARE a CURSOR FOR SELECT id FROM t WHERE parent = 1 ORDER BY id;
		DECLARE b CURSOR FOR SELECT id FROM t WHERE parent = 2 ORDER BY id;
		DECLARE c CURSOR FOR SELECT id FROM t WHERE parent = 3 ORDER BY id;
		DECLARE d CURSOR FOR SELECT id FROM t WHERE parent = 4 ORDER BY id;
		FETCH a; FETCH b; FETCH c; FETCH d; FETCH c; FETCH d; COMMIT
		EOF
};

subtest 'errors' => sub {
	my $quotient = 'SELECT sum(1 / (id - 7)) FROM t WHERE id =';

	shared_ok("$quotient ?", 1, 2, 3);
	$local->fails_ok("$quotient 7", '22012');
	shared_ok('SELECT id FROM retyped WHERE id = ?',        1, 2, 3);
	shared_ok(q{SELECT id FROM retyped WHERE u = md5('?')}, 1, 2, 3);
	like(
		$local->same_ok(q{SELECT id FROM retyped WHERE u = 'no uuid'}),
		qr/^ERROR 22P02/,
		'a key that the remote type refuses');
};

$pair->remote_sql(q{UPDATE t SET s = 'new' WHERE id = 4});
shared_ok('SELECT s FROM t WHERE id = ?', 1, 2, 3);
$local->sql(q{SELECT bypass_yield.evict('t')});
$local->load('t');
is(shared_ok('SELECT s FROM t WHERE id = ?', 2, 3, 4),
	'new', 'a new copy gets a new plan');

done_testing;
