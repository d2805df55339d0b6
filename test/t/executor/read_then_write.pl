# No UPDATE, DELETE or TRUNCATE reaches rows that a hit hid from its transaction.

use v5.36;

use Test::More;

use BypassYield::Copies qw(checks_during last_cause load patient_pair);

my $pair    = patient_pair(remote_conf => 'autovacuum = off');
my $remote  = $pair->remote_session;
my $session = $pair->session;

$remote->sql(<<~'EOF');
	CREATE TABLE owners (id int PRIMARY KEY); INSERT INTO owners VALUES (1);
	CREATE TABLE senders (id int PRIMARY KEY);
	CREATE TABLE mail (id int, owner int DEFAULT 1 REFERENCES owners ON DELETE CASCADE,
		sender int REFERENCES senders)
		PARTITION BY RANGE (id);
	CREATE TABLE inbox PARTITION OF mail DEFAULT;
	CREATE VIEW recent AS TABLE inbox;
	CREATE TABLE buttons AS SELECT 1 AS id;
	CREATE FUNCTION purge() RETURNS trigger LANGUAGE plpgsql
		AS 'BEGIN DELETE FROM public.inbox; RETURN NEW; END';
	CREATE TRIGGER purge AFTER UPDATE ON buttons FOR EACH ROW EXECUTE FUNCTION purge();
	CREATE TABLE unrelated AS SELECT 1 AS id
	EOF
$pair->import_tables(qw(owners senders mail inbox recent buttons unrelated));
$session->sql(<<~'EOF');
	CREATE TABLE archive (id int);
	CREATE FOREIGN TABLE second (id int) SERVER remote OPTIONS (table_name 'inbox');
	CREATE TABLE parent (id int);
	CREATE FOREIGN TABLE child () INHERITS (parent) SERVER remote OPTIONS (table_name 'inbox');
	CREATE FUNCTION clear() RETURNS int LANGUAGE sql AS 'DELETE FROM inbox; SELECT 0'
	EOF

# Leaves a fresh copy of so many rows, with no memory of earlier transactions.
sub cache_rows ($rows, $table = 'inbox')
{
	$remote->sql(<<~"EOF");
		DELETE FROM inbox; INSERT INTO owners VALUES (1) ON CONFLICT DO NOTHING;
		INSERT INTO inbox SELECT generate_series(1, $rows)
		EOF
	$session->sql('TRUNCATE archive; SELECT bypass_yield.reset()');
	return load($pair, $table);
}

sub deliver ($id) { return $remote->sql("INSERT INTO inbox VALUES ($id)") }

sub sqlstate_of ($sql) { return substr $session->attempt($sql)->{error}, 0, 5 }

sub archive_sql ($write, $table = 'inbox')
{
	return "BEGIN; INSERT INTO archive SELECT id FROM $table; $write; COMMIT";
}

my %destroyers = (
	'DELETE'               => 'DELETE FROM inbox',
	'DELETE row by row'    => 'DELETE FROM inbox WHERE random() < 2',
	'UPDATE'               => 'UPDATE inbox SET id = 0',
	'TRUNCATE'             => 'TRUNCATE inbox',
	'TRUNCATE CASCADE' => 'TRUNCATE senders CASCADE',
	'a CTE'                => 'WITH w AS (DELETE FROM inbox) SELECT',
	'a function'           => 'SELECT clear()',
	'a second table'       => 'DELETE FROM second',
	'a local parent'       => 'DELETE FROM parent',
	'a remote parent'      => 'DELETE FROM mail',
	'a remote view'        => 'DELETE FROM recent',
	'a remote foreign key' => 'DELETE FROM owners',
	'a remote trigger'     => 'UPDATE buttons SET id = id',
	'the cache off' => 'SET LOCAL bypass_yield.enabled = off; DELETE FROM inbox');

for my $how (sort keys %destroyers)
{
	subtest $how => sub {
		cache_rows(3000);
		deliver(3001);
		is(sqlstate_of(archive_sql($destroyers{$how})), 40001, 'is refused');
		is($remote->sql('SELECT count(*) FROM inbox'), 3001, 'with no loss');

		# Even if the copy is fresh again, and again out of date.
		load($pair, 'inbox');
		deliver(3002);
		is(sqlstate_of(archive_sql($destroyers{$how})), '', 'the retry succeeds');
		is($session->sql('SELECT count(*) FROM archive'), 3002, 'with all rows');
	};
}

for my $table (qw(recent mail))
{
	cache_rows(3, $table);
	deliver(4);
	is(sqlstate_of(archive_sql('DELETE FROM inbox', $table)),
		40001, "a read through $table is guarded too");
}

for my $rows (3, 3000)
{
	cache_rows($rows);
	$session->sql('BEGIN; INSERT INTO archive SELECT id FROM inbox');
	is(last_cause($pair), 'fresh', "a hit of $rows rows");
	is(sqlstate_of('DELETE FROM inbox; COMMIT'), '', 'that were current');
}

for my $delete ('DELETE FROM inbox',
	'BEGIN DELETE FROM inbox; EXCEPTION WHEN division_by_zero THEN END')
{
	subtest "a single statement with $delete" => sub {
		my $move =
		  "DO 'BEGIN INSERT INTO archive SELECT id FROM inbox; $delete; END'";

		cache_rows(3);
		deliver(4);
		is(sqlstate_of($move), 40001, 'is refused');
		load($pair, 'inbox');
		deliver(5);
		is(sqlstate_of($move), '', 'and its retry');
		is($session->sql('SELECT count(*) FROM archive'), 5, 'has all rows');
	};
}

subtest q{a transaction's own INSERT} => sub {
	cache_rows(3);
	$remote->sql('UPDATE unrelated SET id = id');
	$session->sql('BEGIN; SELECT max(id) FROM inbox');
	is(last_cause($pair), 'fresh', 'after a hit');
	is(sqlstate_of('INSERT INTO inbox VALUES (4); UPDATE inbox SET id = id; ROLLBACK'),
		'', 'is not taken for a change');
	$session->hit_ok('TABLE inbox', 'by others either');
};

subtest 'a lock on a partition that neither statement needs' => sub {
	my $locker = $pair->remote_session;

	$remote->sql(
		'CREATE TABLE spam PARTITION OF mail FOR VALUES FROM (-9) TO (0)');
	cache_rows(500, 'mail');
	$remote->sql('UPDATE unrelated SET id = id');
	$locker->sql('BEGIN; LOCK spam');
	$session->sql('BEGIN; SELECT id FROM mail WHERE id > 0');
	is(last_cause($pair), 'fresh', 'a hit');
	is(sqlstate_of('UPDATE mail SET id = id WHERE id = 1; COMMIT'),
		'', 'does not hold up the write');
	$locker->sql('DROP TABLE spam; COMMIT');
};

subtest 'savepoints' => sub {
	cache_rows(3);
	deliver(4);
	$session->sql(
		'BEGIN; SAVEPOINT s; TABLE inbox; ROLLBACK TO s; SAVEPOINT w');
	is(sqlstate_of('DELETE FROM inbox'), 40001, 'do not undo a read');
	is(sqlstate_of('ROLLBACK TO w; DELETE FROM inbox'), 40001,
		'or a refusal');
	$session->sql('ROLLBACK');
};

subtest 'a lookup and then an update' => sub {
	my $update = sub ($id) {
		$session->sql("BEGIN; EXECUTE lookup($id)");
		is(last_cause($pair), 'fresh', 'a hit');
		return sqlstate_of(
			"UPDATE inbox SET owner = NULL WHERE id = $id; COMMIT");
	};

	$session->sql(<<~'EOF');
		SET plan_cache_mode = force_generic_plan;
		PREPARE lookup(int) AS SELECT * FROM inbox WHERE id = $1
		EOF
	cache_rows(3000);
	deliver(3001);
	is( checks_during(
			$pair, sub { is($update->(7), '', 'other rows may have changed') }
		),
		'',
		'and the table is not read');

	cache_rows(3000);
	$remote->sql('UPDATE inbox SET owner = NULL WHERE id = 7');
	is($update->(7), 40001, 'but not that one');
};

subtest 'more statements than are kept' => sub {
	cache_rows(3);
	deliver(4);
	is( sqlstate_of(
			'BEGIN;'
			  . 'SELECT FROM inbox WHERE id = 1;' x 100
			  . 'TABLE inbox; DELETE FROM inbox; COMMIT'),
		40001,
		'are still guarded');
};

subtest 'a write that cannot touch the rows' => sub {
	for my $write (
		'INSERT INTO inbox VALUES (9)',
		'INSERT INTO unrelated VALUES (9)',
		'UPDATE unrelated SET id = 2',
		'DELETE FROM senders',
		'DELETE FROM archive')
	{
		cache_rows(3000);
		deliver(3001);
		my $checks = checks_during($pair,
			sub { is(sqlstate_of(archive_sql($write)), '', $write) });
		is($checks, '', 'pays for no check');
	}
};

subtest 'what a read that led to a write leaves alone' => sub {
	cache_rows(3);
	$session->sql(archive_sql('DELETE FROM inbox'));
	load($pair, 'inbox');
	$session->sql('TABLE inbox');
	is(last_cause($pair), 'fresh', 'statements outside a transaction block');
	$session->sql('BEGIN READ ONLY; TABLE inbox; COMMIT');
	is(last_cause($pair), 'fresh', 'read-only transactions');
	$session->sql('BEGIN; TABLE inbox; COMMIT');
	is(last_cause($pair), 'checked', 'but not others');
};

done_testing();
