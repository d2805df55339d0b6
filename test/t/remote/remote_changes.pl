# Every kind of change on the remote server is seen within max_staleness.

use v5.36;

use Test::More;

use BypassYield::Copies qw(last_cause patient_pair wait_for_age);

my $pair = patient_pair();

# Each case has a schema of its own on both sides, where the foreign table is t.
my $ROWS =
  q{SELECT n AS id, n * 10 AS a, n * 100 AS b FROM generate_series(1, 5) n};
my $TABLE = "CREATE TABLE t AS $ROWS";
my $BASE  = "CREATE TABLE base AS $ROWS";
my $VIEW  = "$BASE; CREATE VIEW t AS TABLE base";
my $PARTS = <<~"EOF";
	CREATE TABLE t (id int, a int, b int) PARTITION BY RANGE (id);
	CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (3);
	CREATE TABLE high PARTITION OF t FOR VALUES FROM (3) TO (9);
	CREATE TABLE later AS SELECT 9 AS id, 9 AS a, 9 AS b;
	INSERT INTO t $ROWS
	EOF
my $MOOD = q{CREATE TYPE mood AS ENUM ('sad', 'glad')};

# The name, the remote objects, and a change to the answer.
my @reloadable = (
	[ update    => $TABLE,           'UPDATE t SET a = 0 WHERE id = 2' ],
	[ insert    => $TABLE,           'INSERT INTO t VALUES (6, 6, 6)' ],
	[ delete    => $TABLE,           'DELETE FROM t WHERE id = 5' ],
	[ truncate  => $TABLE,           'TRUNCATE t' ],
	[ first_row => "$TABLE LIMIT 0", 'INSERT INTO t VALUES (1, 1, 1)' ],
	[
		refill => $TABLE,
		"BEGIN; TRUNCATE t; INSERT INTO t $ROWS; UPDATE t SET a = 1; COMMIT"
	],
	[
		slot_reused => $TABLE,
		'DELETE FROM t WHERE id = 5; VACUUM t; INSERT INTO t VALUES (5, 0, 0)'
	],
	[ vacuum_full => $TABLE, 'UPDATE t SET a = 0; VACUUM FULL t' ],
	[ freeze      => $TABLE, 'UPDATE t SET a = 0; VACUUM FREEZE t' ],
	[
		# Both tables have the same ctids and the same xmin.
		swap =>
		  "BEGIN; $TABLE; CREATE TABLE u AS SELECT id, b AS a, a AS b FROM t; COMMIT",
		'ALTER TABLE t RENAME TO old; ALTER TABLE u RENAME TO t'
	],
	[
		swap_columns => $TABLE,
		'ALTER TABLE t RENAME a TO x; ALTER TABLE t RENAME b TO a; ALTER TABLE t RENAME x TO b'
	],
	[ rewrite_column => $TABLE, 'ALTER TABLE t ALTER a TYPE int USING -a' ],
	[ replace_column => $TABLE, 'ALTER TABLE t DROP a, ADD a int DEFAULT 7' ],
	[
		become_view => $TABLE,
		'ALTER TABLE t RENAME TO old; CREATE VIEW t AS TABLE old LIMIT 2'
	],
	[
		unlogged => "CREATE UNLOGGED TABLE t AS $ROWS",
		'UPDATE t SET b = 0'
	],
	[ view_rows => $VIEW, 'UPDATE base SET a = 0 WHERE id = 2' ],
	[
		view_values_swapped => $VIEW,
		'UPDATE base SET a = 30 - a WHERE id < 3'
	],
	[
		view_twin_rows => "$VIEW UNION ALL TABLE base",
		'UPDATE base SET a = 0 WHERE id = 2'
	],
	[
		view_replaced => $VIEW,
		'CREATE OR REPLACE VIEW t AS SELECT * FROM base WHERE id > 1'
	],
	[
		view_function =>
		  "$BASE; CREATE FUNCTION f() RETURNS int STABLE RETURN 1; CREATE VIEW t AS SELECT id, f() AS a FROM base",
		'CREATE OR REPLACE FUNCTION f() RETURNS int STABLE RETURN 2'
	],
	[
		materialized => "$BASE; CREATE MATERIALIZED VIEW t AS TABLE base",
		'DELETE FROM base WHERE id = 1; REFRESH MATERIALIZED VIEW t'
	],
	[ partition_row => $PARTS, 'UPDATE t SET id = 8 WHERE id = 1' ],
	[ attach  => $PARTS, 'ALTER TABLE t ATTACH PARTITION later DEFAULT' ],
	[ detach  => $PARTS, 'ALTER TABLE t DETACH PARTITION low' ],
	[ inherit => "$TABLE; $BASE", 'ALTER TABLE base INHERIT t' ],
	[
		enum_label => "$MOOD; CREATE TABLE t AS SELECT 'sad'::mood AS a",
		q{ALTER TYPE mood RENAME VALUE 'sad' TO 'blue'},
		'a text'
	],
	[
		nested_enum_label =>
		  "$MOOD; CREATE TYPE pair AS (m mood[]); CREATE TABLE t AS SELECT ROW('{sad}')::pair AS a",
		q{ALTER TYPE mood RENAME VALUE 'sad' TO 'blue'},
		'a text'
	],
	[
		composite_field =>
		  'CREATE TYPE pair AS (x int, y int); CREATE TABLE t AS SELECT (1, 2)::pair AS a',
		'ALTER TYPE pair DROP ATTRIBUTE y',
		'a text'
	],
	[
		type_without_rewrite =>
		  q{CREATE TABLE t AS SELECT timestamp '2020-01-01' AS a},
		'ALTER TABLE t ALTER a TYPE timestamptz',
		'a text'
	]);
my @broken = (
	[ drop_table    => $TABLE, 'DROP TABLE t' ],
	[ drop_column   => $TABLE, 'ALTER TABLE t DROP a' ],
	[ rename_column => $TABLE, 'ALTER TABLE t RENAME a TO x' ],
	[ rename_schema => $TABLE, 'ALTER SCHEMA rename_schema RENAME TO gone' ],
	[
		view_fails => "$BASE; CREATE VIEW t AS SELECT 1 / a AS a FROM base",
		'UPDATE base SET a = 0'
	],
	[
		unpopulated => "CREATE MATERIALIZED VIEW t AS $ROWS",
		'REFRESH MATERIALIZED VIEW t WITH NO DATA'
	]);

my $remote  = $pair->remote_session;
my $session = $pair->session;

sub create_case ($name, $objects, $, $columns = undef)
{
	$remote->sql(
		qq{CREATE SCHEMA "$name"; SET search_path = "$name"; $objects});
	$session->sql(
		qq{CREATE SCHEMA "$name"; SET search_path = "$name";}
		  . (
			$columns
			? "CREATE FOREIGN TABLE t ($columns) SERVER remote"
			: qq{IMPORT FOREIGN SCHEMA "$name" LIMIT TO (t) FROM SERVER remote INTO "$name"}
		  )
		  . q{; SELECT bypass_yield.load('t')});
	return;
}

# Session::hit_ok without its extra connections, since the cases are many.
sub table_hits_ok ($name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $hits   = 'SELECT hits FROM bypass_yield.summary';
	my $before = $session->sql($hits);
	my $answer = $session->same_ok('TABLE t', $name);

	is($session->sql($hits), $before + 1, "$name, by a hit");
	return $answer;
}

# Returns the new answer.
sub change_is_seen ($name, $objects, $change, @columns)
{
	create_case($name, $objects, $change, @columns);
	my $before = table_hits_ok("$name: before");

	$remote->sql($change);
	my $after = $session->same_ok('TABLE t', "$name: seen");
	isnt($after, $before, "$name: the answer has changed");
	return $after;
}

$session->sql('SET bypass_yield.max_staleness = 0');
for my $case (@reloadable)
{
	change_is_seen(@$case);
	$session->sql(q{SELECT bypass_yield.load('t')});
	table_hits_ok("$case->[0]: after a refresh");
}
like(change_is_seen(@$_), qr/^ERROR /, "$_->[0]: the remote's error")
  for @broken;

subtest 'a new collation' => sub {
	plan skip_all => 'the remote has no ICU'
	  unless $remote->sql(
		q{SELECT count(*) FROM pg_collation WHERE collname = 'en-x-icu'});
	my $query = q{SELECT s FROM t WHERE s < 'b'};

	create_case('collated',
		q{CREATE TABLE t AS SELECT unnest('{a,B,c,D}'::text[]) AS s}, undef);
	is($session->hit_ok($query), "B\nD\na", 'in C');
	$remote->sql('ALTER TABLE t ALTER s TYPE text COLLATE "en-x-icu"');
	is($session->same_ok($query), 'a', 'in English');
};

subtest 'a setting that changes how values are written' => sub {
	create_case('escaped', q{CREATE TABLE t AS SELECT 'abc'::bytea AS a},
		undef, 'a text');
	is($session->hit_ok('TABLE t'), '\x616263', 'before');
	$remote->sql(q{ALTER ROLE postgres SET bytea_output = escape});
	$session->sql('SELECT public.postgres_fdw_disconnect_all()');
	is($session->sql('TABLE t'), 'abc', 'after');
	$remote->sql('ALTER ROLE postgres RESET bytea_output');
	$session->sql('SELECT public.postgres_fdw_disconnect_all()');
};

subtest 'a view that turns volatile is not run by its check' => sub {
	create_case('turned', "$VIEW; CREATE SEQUENCE s", undef);
	$remote->sql(
		q{CREATE OR REPLACE VIEW t AS SELECT id, nextval('s')::int AS a, b FROM base}
	);
	$session->sql('SELECT a FROM t');
	$pair->wait_for_workers;
	is($remote->sql('SELECT last_value FROM s'), 5, 'only the query ran it');
};

subtest 'a view is vetted to any depth' => sub {
	my %below = (
		'a volatile function' => 'SELECT 1 AS id WHERE random() < 2',
		'a setting'  => q{SELECT length(current_setting('work_mem')) AS id},
		'a sequence' => 'SELECT last_value::int AS id FROM s',
		'a sample'   => 'SELECT id FROM base TABLESAMPLE SYSTEM (100)',
		'a policy'   => 'SELECT id FROM guarded',
		'a foreign partition' => 'SELECT id FROM parent');

	create_case('deep', <<~"EOF", undef);
		$BASE; CREATE SEQUENCE s;
		CREATE TABLE guarded (id int);
		CREATE POLICY cyclic ON guarded USING (id IN (SELECT id FROM guarded) OR random() < 1);
		CREATE FOREIGN DATA WRAPPER none; CREATE SERVER none FOREIGN DATA WRAPPER none;
		CREATE TABLE parent (id int) PARTITION BY LIST (id);
		CREATE FOREIGN TABLE child PARTITION OF parent DEFAULT SERVER none;
		CREATE VIEW v2 AS SELECT id FROM base;
		CREATE VIEW v1 AS TABLE v2; CREATE VIEW t AS TABLE v1
		EOF
	$session->hit_ok('TABLE t', 'plain views hit');
	for my $what (sort keys %below)
	{
		$remote->sql("CREATE OR REPLACE VIEW v2 AS $below{$what}"
			  . ($what =~ /foreign/ ? ' WHERE false' : ''));
		like($session->attempt(q{SELECT bypass_yield.load('t')})->{error},
			qr/^0A000/, "$what is refused");
	}
};

subtest 'a copy is served until max_staleness, and no longer' => sub {
	create_case('aging', $TABLE, undef);
	my $sum = 'SELECT sum(a) FROM t';

	$session->sql(q{SET bypass_yield.max_staleness = '1h'});
	$remote->sql('UPDATE t SET a = 0');
	wait_for_age($pair, '100ms');
	is($session->sql($sum), 150, 'the old rows within the limit');
	$session->sql(q{SET bypass_yield.max_staleness = '100ms'});
	is($session->sql($sum), 0,       'the new ones past it');
	is(last_cause($pair),   'stale', 'with the reason');
	is($pair->local_sql('SELECT sum(a) FROM aging.t'),
		0, 'nobody is served a copy that is known to be stale');
};

subtest 'the remote is down' => sub {
	create_case('down', $TABLE, undef);
	my $reader = $pair->session;

	$pair->wait_for_workers;
	$pair->relay->refuse;
	$reader->sql(q{SET bypass_yield.max_staleness = '1h'});
	is($reader->sql('SELECT sum(a) FROM down.t'), 150, 'hits go on');
	$reader->sql('SET bypass_yield.max_staleness = 0');
	like(
		$reader->same_ok('TABLE down.t', 'then the same error'),
		qr/^ERROR 08001: could not connect to server "remote"/,
		q{which is postgres_fdw's});
	$pair->relay->resume;
	$reader->hit_ok('TABLE down.t', 'the copy outlasts the outage');
};

done_testing();
