# Every kind of remote relation, and every way of naming one, gives the same
# rows from its copy.

use v5.36;

use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;

my $pair  = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF);
my $local = BypassYield::Answers->new($pair);
my $remote = $pair->remote_session;

sub load_column ($table, $column)
{
	return $local->sql("SELECT bypass_yield.load('$table', '{$column}')");
}

# Loads a, changes the rows, adds b, and then refreshes after each other change.
sub follows_changes_ok ($table, @changes)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	$pair->import_tables($table);
	load_column($table, 'a');
	$local->hit_ok("SELECT a FROM $table");
	for my $change (@changes)
	{
		$remote->sql($change);
		load_column($table, 'b');
		$local->hit_ok("SELECT a, b FROM $table", "$table after $change");
	}
	return;
}

subtest 'names' => sub {
	$remote->sql(<<~'EOF');
		CREATE SCHEMA "Odd.Schema";
		CREATE TABLE "Odd.Schema"."a ""b"".c" (gone int, "Mixed Case" int, "a.b" text,
			"select" int, r int, r1 int, "it's; \x" int, extra int);
		ALTER TABLE "Odd.Schema"."a ""b"".c" DROP gone;
		INSERT INTO "Odd.Schema"."a ""b"".c" SELECT n, n, n, n, n, n, n FROM generate_series(1, 5) n;
		CREATE INDEX ON "Odd.Schema"."a ""b"".c" ("Mixed Case", extra);
		EOF
	$local->sql(<<~'EOF');
		CREATE FOREIGN TABLE "Odd" (dropped int, r1 int, r int, "select" int,
			"a.b" text, "Mixed Case" int, renamed int OPTIONS (column_name 'it''s; \x'),
			twice text OPTIONS (column_name 'r'))
		SERVER remote OPTIONS (schema_name 'Odd.Schema', table_name 'a "b".c');
		ALTER FOREIGN TABLE "Odd" DROP dropped;
		EOF
	$local->load('"Odd"');
	$local->hits_ok(
		'TABLE "Odd"',
		'SELECT renamed FROM "Odd" WHERE "Mixed Case" > 2 ORDER BY "select"',
		'SELECT o, tableoid::regclass FROM "Odd" o',
		'SELECT o, p FROM "Odd" o LEFT JOIN "Odd" p ON o.r = p.r1 + 1',
		'SELECT o.tableoid::regclass, p.tableoid::regclass FROM "Odd" o JOIN "Odd" p USING (r)'
	);
	$local->refused_ok($_, 'system column')
	  for 'SELECT ctid FROM "Odd"',
	  q{SELECT r FROM "Odd" WHERE ctid = '(0,1)'},
	  'SELECT o.ctid FROM "Odd" o JOIN "Odd" p USING (r)';

	$local->sql('ALTER FOREIGN TABLE "Odd" ADD absent int');
	$local->same_ok('SELECT absent FROM "Odd"',
		'a column that the remote lacks');
};

subtest 'names that look like constants' => sub {
	my $query =
	  q{SELECT count(*) FROM alike WHERE c1 NOT LIKE '"''\\\\%%' AND %s IS NOT NULL};

	$remote->sql(
		q{CREATE TABLE alike AS SELECT 'x' AS c1, 0 AS c2, 1 AS "1", 2 AS "2", 3 AS "'a'", 4 AS "'b'"}
	);
	$pair->import_tables('alike');
	$local->sql(
		q{SELECT bypass_yield.load('alike', ARRAY['c1', '1', '''a'''])});
	$local->hit_ok(sprintf $query, $_)    for qw(c1 "1" "'a'");
	$local->bypass_ok(sprintf $query, $_) for qw(c2 "2" "'b'");
};

subtest 'no columns, no rows and no key' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE bare AS SELECT FROM generate_series(1, 300);
		CREATE TABLE vacant (a int, b text);
		CREATE TABLE twins AS SELECT n % 2 AS a, NULL::text AS b FROM generate_series(1, 300) n;
		EOF
	$pair->import_tables(qw(bare vacant));
	$local->load(qw(bare vacant));
	is($local->hit_ok('SELECT count(*) FROM bare'),
		300, 'rows without columns');
	$local->hits_ok(
		'SELECT 1, b FROM bare b',
		'TABLE vacant',
		'SELECT count(*), max(b) FROM vacant');
	follows_changes_ok(
		'twins',
		q{UPDATE twins SET b = '' WHERE ctid = '(0,7)'},
		'INSERT INTO twins TABLE twins',
		'DELETE FROM twins');
};

subtest 'a partitioned table' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE parts (a int, b text) PARTITION BY RANGE (a);
		CREATE TABLE part1 PARTITION OF parts FOR VALUES FROM (0) TO (2000);
		CREATE TABLE part2 PARTITION OF parts FOR VALUES FROM (2000) TO (4000) PARTITION BY HASH (a);
		CREATE TABLE part2a PARTITION OF part2 FOR VALUES WITH (MODULUS 2, REMAINDER 0);
		CREATE TABLE part2b PARTITION OF part2 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
		INSERT INTO parts SELECT n, n FROM generate_series(1, 3000) n;
		CREATE TABLE part3 AS SELECT n::text AS b, n AS a FROM generate_series(4000, 9000) n;
		EOF
	follows_changes_ok(
		'parts',
		'UPDATE parts SET a = a + 2000 WHERE a < 10',
		'ALTER TABLE parts ATTACH PARTITION part3 DEFAULT',
		'ALTER TABLE parts DETACH PARTITION part1',
		'TRUNCATE part2a');

	$remote->sql(
		'ALTER TABLE parts ATTACH PARTITION part1 FOR VALUES FROM (0) TO (2000)'
	);
	$local->sql('SET bypass_yield.max_staleness = 0');
	$local->same_ok('SELECT a, b FROM parts',
		'a check sees an attached partition');
	$local->sql('RESET ALL');
};

subtest 'an inherited table' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE mother (a int, b text);
		CREATE TABLE father (c int, a int);
		CREATE TABLE aunt () INHERITS (mother);
		CREATE TABLE child () INHERITS (father, mother, aunt);
		INSERT INTO mother SELECT n, 'mother' FROM generate_series(1, 500) n;
		INSERT INTO child (a, b) SELECT n, 'child' FROM generate_series(1, 900) n;
		EOF
	follows_changes_ok(
		'mother',
		'DELETE FROM child WHERE a % 100 = 0',
		q{INSERT INTO aunt VALUES (1, 'aunt')},
		'DROP TABLE aunt CASCADE',
		'CREATE TABLE late AS TABLE mother; ALTER TABLE late INHERIT mother');
};

subtest 'views' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE base AS SELECT n AS a, n % 7 AS b FROM generate_series(1, 500) n;
		CREATE VIEW totals AS SELECT sum(a) AS a, b FROM base GROUP BY b;
		CREATE VIEW ranked AS SELECT a, b FROM base ORDER BY b DESC, a;
		CREATE MATERIALIZED VIEW kept AS TABLE base;
		CREATE UNIQUE INDEX ON kept (a);
		EOF
	follows_changes_ok(
		'totals',
		'DELETE FROM base WHERE a < 9',
		'CREATE OR REPLACE VIEW totals AS SELECT sum(-a) AS a, b FROM base GROUP BY b'
	);
	follows_changes_ok(
		'kept',
		'REFRESH MATERIALIZED VIEW kept',
		'UPDATE base SET b = 9 WHERE a = 99; REFRESH MATERIALIZED VIEW CONCURRENTLY kept'
	);

	$pair->import_tables('ranked');
	$local->load('ranked');
	$local->sql(
		'SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0; SET parallel_leader_participation = off'
	);
	$local->hit_ok('TABLE ranked', 'a view keeps its order', ordered => 1);
	$local->sql('RESET ALL');

	$remote->sql('REFRESH MATERIALIZED VIEW kept WITH NO DATA');
	$local->sql(q{SELECT bypass_yield.invalidate('kept')});
	like(
		$local->same_ok('TABLE kept'),
		qr/^ERROR 55000/,
		'an unpopulated view fails');
};

subtest 'indexes behind a view' => sub {
	$remote->sql(<<~'EOF');
		CREATE INDEX ON base (a);
		CREATE VIEW lookup AS SELECT a, b::text FROM ranked;
		EOF
	$pair->import_tables('lookup');
	$local->load('lookup');
	like(
		$local->sql(
			<<~'EOF'), qr/USING btree \(a\)/, 'are built on its copy');
		SELECT DISTINCT pg_get_indexdef(indexrelid)
		FROM bypass_yield.objects JOIN pg_index ON indrelid = copy
		WHERE relation = 'lookup'::regclass
		EOF
	$local->hit_ok('SELECT b FROM lookup WHERE a = 99');
};

subtest 'partition keys' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE events (day int, kind text, n int, m int) PARTITION BY RANGE (day);
		CREATE TABLE early PARTITION OF events FOR VALUES FROM (0) TO (9) PARTITION BY LIST (lower(kind));
		CREATE TABLE recent PARTITION OF events DEFAULT PARTITION BY HASH (n);
		CREATE TABLE early_all PARTITION OF early DEFAULT;
		CREATE TABLE recent_all PARTITION OF recent FOR VALUES WITH (MODULUS 1, REMAINDER 0);
		CREATE INDEX "a USING b (c" ON recent_all (n, m);
		CREATE ACCESS METHOD hash_2 TYPE INDEX HANDLER hashhandler;
		CREATE OPERATOR CLASS ints DEFAULT FOR TYPE int USING hash_2
			AS OPERATOR 1 =, FUNCTION 1 hashint4(int);
		CREATE INDEX ON early_all USING hash_2 (m);
		INSERT INTO events SELECT n % 20, 'kind', n, n FROM generate_series(1, 100) n;
		CREATE VIEW over_events AS TABLE events;
		EOF
	for my $table (qw(events over_events))
	{
		$pair->import_tables($table);
		$local->load($table);
		is( $local->sql(
				<<~"EOF"), <<~'EOF' =~ s/\n\z//r, "are indexes of $table");
			SELECT DISTINCT unnest(indexes) FROM bypass_yield.objects o
			JOIN bypass_yield.manifest m ON m.copy = o.copy
			WHERE relation = '$table'::regclass ORDER BY 1
			EOF
			USING btree (day)
			USING btree (lower(kind))
			USING btree (n, m)
			USING hash_2 (m)
			EOF
		$local->hit_ok("SELECT n FROM $table WHERE day = 3");
	}
};

subtest 'volatile views' => sub {
	$remote->sql(<<~'EOF');
		CREATE SEQUENCE tickets;
		CREATE VIEW dice AS SELECT a FROM base WHERE random() < 2;
		CREATE VIEW nested AS TABLE dice;
		CREATE VIEW queue AS SELECT nextval('tickets') AS a FROM base;
		EOF
	$pair->import_tables(qw(dice nested queue));
	like(
		$local->attempt("SELECT bypass_yield.load('$_')")->{error},
		qr/^0A000: .* volatile/,
		"$_ is not loaded") for qw(dice nested queue);
	$local->refused_ok('TABLE nested', 'volatile');

	$local->sql('SELECT bypass_yield.reset()');
	$local->sql('TABLE queue; SELECT bypass_yield.wait()') for 1 .. 10;
	is( $remote->sql('SELECT last_value FROM tickets'),
		10 * $remote->sql('SELECT count(*) FROM base'),
		'only the queries advance the sequence');
};

subtest 'a large table that was never analysed, read by key' => sub {
	$remote->sql(<<~'EOF');
		CREATE UNLOGGED TABLE million WITH (autovacuum_enabled = off) AS
		SELECT generate_series(1, 1000000) AS id;
		CREATE INDEX ON million (id);
		EOF
	$pair->import_tables('million');
	$local->sql('SELECT bypass_yield.reset()');
	$local->sql(join '',
		map { "SELECT id FROM million WHERE id = $_;" } 1 .. 200);
	$pair->wait_for_workers;
	is($local->sql(<<~'EOF'), 't|0', 'is priced and not loaded');
		SELECT (SELECT sum(fetch_bytes) > 7e5 FROM bypass_yield.objects), loads
		FROM bypass_yield.summary
		EOF
};

done_testing();
