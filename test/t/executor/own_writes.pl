# A write through postgres_fdw is seen inside its transaction, and by everyone
# once it commits.  No copy here grows old enough to be checked otherwise.

use v5.36;

use Test::More;

use BypassYield::Copies
  qw(cache_gated_view hold_loads last_cause load patient_pair wait_for_held_load);

my $pair   = patient_pair();
my $remote = $pair->remote_session;

$remote->sql(<<~'EOF');
	CREATE TABLE t (id int, a int);
	CREATE VIEW v AS TABLE t;
	CREATE TABLE inbox (id int);
	CREATE FUNCTION forward() RETURNS trigger LANGUAGE plpgsql
		AS 'BEGIN INSERT INTO public.t VALUES (NEW.id, 0); RETURN NEW; END';
	CREATE TRIGGER forward AFTER INSERT ON inbox
		FOR EACH ROW EXECUTE FUNCTION forward();
	CREATE DATABASE elsewhere
	EOF
$pair->remote_node->safe_psql('elsewhere',
	'CREATE TABLE far AS SELECT 1 AS a');
$pair->create_server('twin');
$pair->create_server('elsewhere', options => { dbname => 'elsewhere' });
$pair->import_tables;
$pair->local_sql(<<~'EOF');
	CREATE FOREIGN TABLE far (a int) SERVER elsewhere;
	CREATE FOREIGN TABLE second (id int, a int) SERVER remote OPTIONS (table_name 't');
	CREATE FOREIGN TABLE twin (id int, a int) SERVER twin OPTIONS (table_name 't');
	CREATE FOREIGN TABLE batched (id int, a int) SERVER remote
		OPTIONS (table_name 't', batch_size '10');
	CREATE VIEW local_view AS TABLE t;

	CREATE TABLE parted (id int, a int) PARTITION BY RANGE (id);
	CREATE TABLE near PARTITION OF parted FOR VALUES FROM (100) TO (200);
	CREATE TABLE middle PARTITION OF parted FOR VALUES FROM (0) TO (100) PARTITION BY RANGE (id);
	CREATE FOREIGN TABLE part PARTITION OF middle DEFAULT SERVER remote OPTIONS (table_name 't');
	INSERT INTO near VALUES (100, 0);
	CREATE TABLE parent (id int, a int);
	CREATE FOREIGN TABLE child () INHERITS (parent) SERVER remote OPTIONS (table_name 't');

	CREATE FUNCTION put(id int) RETURNS int LANGUAGE sql
		AS 'INSERT INTO t VALUES (id, 0) RETURNING id';
	CREATE FUNCTION total() RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM t';
	CREATE FUNCTION forward() RETURNS trigger LANGUAGE plpgsql
		AS 'BEGIN PERFORM put(NEW.id); RETURN NEW; END';
	CREATE TABLE outbox (id int);
	CREATE CONSTRAINT TRIGGER forward AFTER INSERT ON outbox INITIALLY DEFERRED
		FOR EACH ROW EXECUTE FUNCTION forward();
	CREATE TABLE ruled (id int);
	CREATE RULE forward AS ON INSERT TO ruled DO ALSO INSERT INTO t VALUES (NEW.id, 0);
	CREATE DATABASE plain
	EOF

my $writer   = $pair->session;
my $reader   = $pair->session;
my $ORIGINAL = "1|1\n2|2\n3|3";

sub start_afresh ()
{
	$remote->sql(
		'DELETE FROM t; INSERT INTO t SELECT n, n FROM generate_series(1, 3) n'
	);
	$reader->sql(q{SELECT bypass_yield.load('t')});
	return;
}

sub is_hit ($session)
{
	return $session->sql('EXPLAIN TABLE t') =~ /Cache Route: hit/;
}

sub shows_remote ($session, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $rows = $remote->answer('TABLE t');

	return is($session->answer('TABLE t'),
		$rows eq $ORIGINAL ? 'a change' : $rows, $name);
}

my $COPY   = q{FROM PROGRAM 'echo 9,9' CSV};
my %writes = (
	'INSERT'               => 'INSERT INTO t VALUES (9, 9)',
	'a batched INSERT'     => 'INSERT INTO batched VALUES (8, 8), (9, 9)',
	'INSERT from itself'   => 'INSERT INTO t TABLE t',
	'a direct UPDATE'      => 'UPDATE t SET a = 0',
	'UPDATE row by row'    => 'UPDATE t SET a = 0 WHERE random() < 2',
	'a direct DELETE'      => 'DELETE FROM t WHERE id = 1',
	'DELETE row by row'    => 'DELETE FROM t WHERE random() < 2',
	'COPY'                 => "COPY t $COPY",
	'TRUNCATE'             => 'TRUNCATE t',
	'a routed INSERT'      => 'INSERT INTO parted VALUES (9, 9)',
	'a routed UPDATE'      => 'UPDATE parted SET a = 5 WHERE id = 1',
	'a routed COPY'        => "COPY parted $COPY",
	'TRUNCATE of a parent' => 'TRUNCATE parent',
	'DELETE from a parent' => 'DELETE FROM parent',
	'a CTE'                => 'WITH w AS (DELETE FROM t) SELECT 1',
	'a routed CTE' => 'WITH w AS (INSERT INTO parted VALUES (9, 9)) SELECT 1',
	'EXPLAIN ANALYZE'  => 'EXPLAIN ANALYZE DELETE FROM t',
	'COPY of a query'  => 'COPY (DELETE FROM t RETURNING id) TO STDOUT',
	'a function'       => 'SELECT put(9)',
	'a rule'           => 'INSERT INTO ruled VALUES (9)',
	'a local view'     => 'DELETE FROM local_view',
	'a second table'   => 'DELETE FROM second',
	'a remote view'    => 'DELETE FROM v',
	'a remote trigger' => 'INSERT INTO inbox VALUES (9)',
	'the cache off'    =>
	  'SET bypass_yield.enabled = off; DELETE FROM t; RESET bypass_yield.enabled'
);

for my $how (sort keys %writes)
{
	subtest $how => sub {
		start_afresh();
		$writer->sql('BEGIN');
		ok(is_hit($writer), 'a hit at first');
		$writer->sql("SAVEPOINT s; $writes{$how}");
		isnt($writer->same_ok('TABLE t', 'seen inside'), $ORIGINAL,
			'changed');
		$writer->sql('ROLLBACK TO s');
		is($writer->answer('TABLE t'), $ORIGINAL, 'gone after ROLLBACK TO');
		$writer->sql("$writes{$how}; ROLLBACK");
		is($reader->answer('TABLE t'), $ORIGINAL, 'gone after ROLLBACK');
		ok(is_hit($reader), 'which leaves the copy');

		$writer->sql("BEGIN; SAVEPOINT s; $writes{$how}; RELEASE s; COMMIT");
		shows_remote($reader, 'seen outside after COMMIT');
		shows_remote($writer, 'and inside');
	};
}

my %at_commit = (
	'a deferred trigger'    => 'INSERT INTO outbox VALUES (9)',
	'a second server'       => 'DELETE FROM twin',
	'a row that moves'      => 'UPDATE parted SET id = 9 WHERE id = 100',
	'a prepared INSERT'     => 'EXECUTE put',
	'a procedure\'s COMMIT' =>
	  'DO $$ BEGIN DELETE FROM t; COMMIT; ASSERT total() = 0; END $$');

$writer->sql('PREPARE put AS INSERT INTO t VALUES (9, 9); EXECUTE put');
for my $how (sort keys %at_commit)
{
	start_afresh();
	$writer->sql($at_commit{$how});
	shows_remote($reader, "$how is seen");
}

subtest 'a write from a database without the extension' => sub {
	my $plain = $pair->session(dbname => 'plain');

	$plain->sql('CREATE EXTENSION postgres_fdw');
	$pair->create_server('remote', dbname => 'plain');
	start_afresh();
	$plain->sql(
		'CREATE FOREIGN TABLE t (id int) SERVER remote; DELETE FROM t');
	shows_remote($reader, 'is seen');
};

subtest 'what a write leaves alone' => sub {
	start_afresh();
	load($pair, 'far');
	$writer->sql(
		'BEGIN; INSERT INTO parted VALUES (150, 0); EXPLAIN DELETE FROM t');
	$writer->hit_ok('TABLE t', 'a row for a local partition, and EXPLAIN');
	$writer->sql('DELETE FROM t');
	$writer->hit_ok('TABLE far', 'another server');
	$reader->hit_ok('TABLE t',   'other sessions, until the commit');
	$writer->sql('COMMIT; TABLE far');
	is(last_cause($pair), 'fresh', 'another server, after it');
};

subtest 'a write that changes nothing leaves copies fresh' => sub {
	my %attempts = (
		'refused here'  => 'SET ROLE stranger; DELETE FROM inbox',
		'refused there' => 'SET ROLE guest; DELETE FROM inbox',
		'a refused COPY' =>
		  qq{SET ROLE guest;\n\\copy inbox FROM PROGRAM 'echo 1'},
		'a refused TRUNCATE' => 'SET ROLE stranger; TRUNCATE inbox',
		'rolled back'        => 'BEGIN; DELETE FROM t; ROLLBACK',
		'rolled back to a savepoint' =>
		  'BEGIN; SAVEPOINT s; DELETE FROM t; ROLLBACK TO s; COMMIT',
		'an empty COPY' =>
		  qq{SET ROLE guest;\n\\copy inbox FROM PROGRAM 'true'},
		'a COPY to a local partition' =>
		  q{COPY parted FROM PROGRAM 'echo 150,0' CSV},
		'a CTE with no row' =>
		  'SET ROLE guest; WITH w AS (DELETE FROM inbox WHERE false) SELECT',
		'no row matches' => 'UPDATE t SET a = 0 WHERE id < 0',
		'no row to insert' =>
		  'SET ROLE guest; INSERT INTO inbox SELECT 1 WHERE false');

	$remote->sql('CREATE ROLE guest LOGIN');
	$writer->sql(<<~'EOF');
		CREATE ROLE stranger; CREATE ROLE guest; GRANT ALL ON inbox TO guest;
		CREATE USER MAPPING FOR guest SERVER remote
			OPTIONS (user 'guest', password_required 'false')
		EOF
	for my $how (sort keys %attempts)
	{
		start_afresh();
		$writer->attempt("$attempts{$how}\n; RESET ROLE");
		is($reader->answer('TABLE t'), $ORIGINAL, "$how: the rows");
		is(last_cause($pair),          'fresh',   "$how: with no check");
	}
};

subtest 'a write that seems to have changed nothing' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE chute (id int);
		CREATE FUNCTION divert() RETURNS trigger LANGUAGE plpgsql
			AS 'BEGIN DELETE FROM public.t; RETURN NULL; END';
		CREATE TRIGGER divert BEFORE INSERT ON chute FOR EACH ROW EXECUTE FUNCTION divert()
		EOF
	$pair->import_tables('chute');
	start_afresh();
	$writer->sql('INSERT INTO chute VALUES (1)');
	shows_remote($reader, 'a trigger that swallows its row');

	# Whichever server commits first, one of them is committed once.
	$remote->sql('CREATE TABLE once (a int UNIQUE INITIALLY DEFERRED)');
	$writer->sql(
		'CREATE FOREIGN TABLE once_a (a int) SERVER remote OPTIONS (table_name $$once$$);
		 CREATE FOREIGN TABLE once_b (a int) SERVER twin OPTIONS (table_name $$once$$)'
	);
	my $committed = 0;
	for my $tables ([qw(t once_b)], [qw(twin once_a)])
	{
		start_afresh();
		like(
			$pair->session->attempt(
				"BEGIN; DELETE FROM $tables->[0]; INSERT INTO $tables->[1] VALUES (1), (1); COMMIT"
			)->{error},
			qr/^23505/,
			'a commit that fails');
		$committed += $remote->sql('SELECT count(*) = 0 FROM t') eq 't';
		is($reader->answer('TABLE t'), $remote->answer('TABLE t'),
			'is seen as far as it went');
	}
	is($committed, 1, 'which was halfway, once');
};

subtest 'a write and a read in one statement' => sub {
	my %counts = (
		'SELECT put(9), (SELECT count(*) FROM t)' => '9|4',
		'SELECT (SELECT count(*) FROM t WHERE id >= n), put(9) FROM generate_series(1, 2) n'
		  => "3|9\n3|9",
		'WITH w AS (INSERT INTO parted VALUES (9, 9) RETURNING id) SELECT id, total() FROM w'
		  => '9|4');

	for my $sql (sort keys %counts)
	{
		start_afresh();
		is($writer->sql($sql), $counts{$sql}, $sql);
	}
};

subtest 'open cursors' => sub {
	for my $enabled (qw(on off))
	{
		start_afresh();
		$writer->sql(<<~"EOF");
			BEGIN; SET LOCAL bypass_yield.enabled = $enabled;
			DECLARE begun CURSOR FOR SELECT id FROM t ORDER BY id; FETCH begun;
			DECLARE waiting CURSOR FOR SELECT id FROM t ORDER BY id;
			DELETE FROM t WHERE id = 2
			EOF
		is($writer->sql('FETCH ALL begun'),
			"2\n3", "$enabled: one that has begun keeps its rows");
		is($writer->sql('FETCH ALL waiting; COMMIT'),
			"1\n3", "$enabled: one that has not sees the write");
	}
};

subtest 'a cursor that is first read under a savepoint' => sub {
	$remote->sql('CREATE TABLE long AS SELECT generate_series(1, 500) AS a');
	$pair->import_tables('long');
	for my $write ('UPDATE long SET a = a WHERE a = 1',
		'SELECT FROM long WHERE a = 1 FOR UPDATE', 'TRUNCATE inbox')
	{
		load($pair, 'long');
		$writer->sql(
			'BEGIN ISOLATION LEVEL REPEATABLE READ; DECLARE c CURSOR FOR TABLE long');
		like($writer->sql('EXPLAIN TABLE long'), qr/Route: hit/, 'a hit');
		$writer->sql("$write; SAVEPOINT s; FETCH 1 FROM c; ROLLBACK TO s");
		my @rows = split /\n/, $writer->attempt('FETCH ALL FROM c; ROLLBACK')->{rows};
		is(scalar @rows, 499, "outlasts the rollback, after $write");
	}
};

# A SQL function's executor state outlives its failure.
subtest 'a write after a hit has failed inside a cursor' => sub {
	start_afresh();
	$writer->sql(<<~'EOF');
		CREATE FUNCTION divide() RETURNS int LANGUAGE sql AS 'SELECT 1 / (id - id) FROM t';
		CREATE FUNCTION try() RETURNS int LANGUAGE plpgsql
			AS 'BEGIN RETURN divide(); EXCEPTION WHEN division_by_zero THEN RETURN 0; END';
		EOF
	like($writer->sql('EXPLAIN SELECT 1 / (id - id) FROM t'),
		qr/Route: hit/, 'a hit');
	$writer->sql(<<~'EOF');
		BEGIN; DECLARE c CURSOR FOR SELECT try(); FETCH c;
		GRANT SELECT ON t TO PUBLIC;
		SELECT FROM information_schema.columns, information_schema.routines WHERE false
		EOF
	is($writer->attempt('INSERT INTO inbox VALUES (1); ROLLBACK')->{error},
		'', 'leaves it alone');
};

for my $lock ('UPDATE', 'NO KEY UPDATE', 'SHARE', 'KEY SHARE')
{
	subtest "FOR $lock" => sub {
		start_afresh();
		$writer->sql('BEGIN');
		$writer->bypass_ok("SELECT * FROM t WHERE id = 1 FOR $lock");
		like($remote->attempt('SELECT FROM t FOR UPDATE NOWAIT')->{error},
			qr/^55P03/, 'the remote row is locked');
		$writer->bypass_ok('TABLE t', 'later reads share its snapshot');
		$writer->sql('COMMIT; TABLE t');
		is(last_cause($pair), 'fresh', 'a lock is not a change');
	};
}

subtest 'a load that began before a write' => sub {
	my $loader = $pair->session;

	start_afresh();
	cache_gated_view($pair, 't');
	my $hold = hold_loads($pair);
	$loader->start(q{SELECT bypass_yield.load('gated')});
	wait_for_held_load($pair);
	$writer->sql('DELETE FROM t WHERE id = 1');
	$hold->quit;
	is($loader->finish->{error}, '', 'ends');
	is($reader->answer('SELECT id FROM gated'),
		"2\n3", 'and is not taken for fresh');
	is(last_cause($pair), 'stale', 'since it has the old rows');
};

subtest 'a load between a write and its commit' => sub {
	start_afresh();
	$writer->sql(q{BEGIN; DELETE FROM t; SELECT bypass_yield.load('t')});
	is($reader->hit_ok('TABLE t'), $ORIGINAL, 'has none of the write');
	$writer->sql('COMMIT');
	shows_remote($reader, 'and is not taken for fresh');
};

subtest 'a check in a snapshot from before a write' => sub {
	start_afresh();
	$reader->sql('BEGIN; TABLE inbox');
	$writer->sql('DELETE FROM t');
	is($reader->hit_ok('TABLE t'), $ORIGINAL, 'serves its own transaction');
	shows_remote($writer, 'and no other');
	$reader->sql('COMMIT');
};

subtest 'a restart after a write' => sub {
	start_afresh();
	$writer->sql('DELETE FROM t');
	$pair->local_node->restart;
	shows_remote($pair->session, 'does not forget it');
};

done_testing();
