# No transaction, join or row mixes remote states that postgres_fdw would not.

use v5.36;

use Test::More;

use BypassYield::Copies qw(checks_during last_cause load patient_pair);

my $pair    = patient_pair(remote_conf => 'autovacuum = off');
my $remote  = $pair->remote_session;
my $session = $pair->session;
my $other   = $pair->session;

$remote->sql(<<~'EOF');
	CREATE TABLE t AS SELECT n AS id, 0 AS a, 0 AS b FROM generate_series(1, 2000) n;
	CREATE TABLE u AS TABLE t;
	CREATE TABLE uncached AS SELECT 0 AS a;
	CREATE VIEW v AS TABLE t
	EOF
$pair->import_tables;
$session->sql(q{SELECT bypass_yield.configure('uncached', cache => 'never')});

my $version = 0;

# Moves every table to the next version in one transaction.
sub advance ()
{
	$version++;
	$remote->sql(<<~"EOF");
		BEGIN;
		UPDATE t SET a = $version, b = $version WHERE id = 1;
		UPDATE u SET a = $version, b = $version WHERE id = 1;
		UPDATE uncached SET a = $version;
		COMMIT
		EOF
	return;
}

sub refresh (@names)
{
	return $other->sql(join ';',
		map { "SELECT bypass_yield.load('$_')" } @names);
}

my $READ = 'SELECT max(a) FROM t';

for my $level ('REPEATABLE READ', 'SERIALIZABLE')
{
	my $begin = "BEGIN ISOLATION LEVEL $level";

	subtest "$level: a change between two reads" => sub {
		refresh('t');
		$session->sql($begin);
		my $first = $session->sql($READ);
		is(last_cause($pair), 'checked', 'a fresh copy is checked first');
		advance();
		is($session->hit_ok($READ),         $first, 'both reads agree');
		is($session->sql('TABLE uncached'), $first, 'and so does a bypass');

		refresh('t');
		is($session->bypass_ok($READ), $first, 'after a refresh too');
		is(last_cause($pair),          'other snapshot', 'with the reason');
		$session->sql('COMMIT');
		is($session->hit_ok($READ), $version, 'the new copy is not blamed');
	};

	subtest "$level: a copy older than the snapshot" => sub {
		advance();
		is($session->sql("$begin; $READ; COMMIT"), $version, 'is not served');
	};

	subtest "$level: a copy newer than the snapshot" => sub {
		my $first = $session->sql("$begin; TABLE uncached");

		advance();
		refresh('t');
		is($session->sql("$READ; COMMIT"), $first, 'is not served');
	};

	subtest "$level: a check that is rolled back to a savepoint" => sub {
		my $first =
		  $session->sql("$begin; SAVEPOINT s; $READ; ROLLBACK TO s");

		advance();
		is($session->hit_ok($READ), $first, 'still holds');
		is($session->sql('TABLE uncached; COMMIT'),
			$first, 'as its snapshot does');
	};

	# TRUNCATE would make the table look empty to a later bypass.
	subtest "$level: a hit locks the remote table as a read does" => sub {
		refresh('t');
		$session->sql("$begin; $READ");
		is(last_cause($pair), 'checked', 'a hit');
		like($remote->attempt('BEGIN; LOCK t NOWAIT; ROLLBACK')->{error},
			qr/^55P03/, 'the lock');
		$session->sql('COMMIT');
	};
}

subtest 'the remote sees a serializable hit as a read' => sub {
	refresh('t');
	is( checks_during(
			$pair,
			sub { $session->sql("BEGIN ISOLATION LEVEL SERIALIZABLE; $READ") }
		),
		'content',
		'the check takes no shortcut');
	$remote->sql(
		'BEGIN ISOLATION LEVEL SERIALIZABLE; TABLE uncached; UPDATE t SET b = b WHERE id = 2; COMMIT'
	);
	like($session->attempt('UPDATE uncached SET a = a; COMMIT')->{error},
		qr/^40001/, 'so write skew is caught');
};

subtest 'serializable transactions on different rows' => sub {
	$remote->sql('CREATE TABLE keyed AS SELECT id, a FROM t; CREATE INDEX ON keyed (id); ANALYZE keyed');
	$pair->import_tables('keyed');
	refresh('keyed');
	my %rows = (1 => $session, 2000 => $other);

	$rows{$_}->sql(
		"BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT a FROM keyed WHERE id = $_")
	  for keys %rows;
	is(last_cause($pair), 'serializable', 'look their rows up on the remote');
	$rows{$_}->sql("UPDATE keyed SET a = 1 WHERE id = $_") for keys %rows;
	is($_->attempt('COMMIT')->{error}, '', 'and do not conflict') for values %rows;
};

my $JOIN = 'SELECT t.a, u.a FROM t JOIN u USING (id) WHERE id = 1';

subtest 'a join of copies from different moments' => sub {
	refresh(qw(t u));
	like(
		$session->sql("EXPLAIN VERBOSE $JOIN"),
		qr/Remote SQL: .* JOIN /,
		'is pushed down');
	$session->hit_ok($JOIN, 'hits while they agree');

	for my $newer (qw(t u))
	{
		refresh(qw(t u));
		advance();
		refresh($newer);
		is($session->sql($JOIN), "$version|$version", "$newer is newer");
	}

	refresh('t');
	$remote->sql('UPDATE u SET b = -1 WHERE id = 2');
	refresh('u');
	$session->hit_ok($JOIN, 'hits if the older one is still good');
	$session->sql($JOIN);
	is(last_cause($pair), 'fresh', 'and is not checked again');
};

for my $table (qw(t v))
{
	subtest "a column of $table that is loaded after a change" => sub {
		my $mixed = "SELECT count(*) FROM $table WHERE a <> b";

		$session->sql(
			"SELECT bypass_yield.evict('$table'); SELECT bypass_yield.load('$table', '{id,a}')"
		);
		advance();
		$remote->sql(<<~'EOF');
			DELETE FROM t WHERE id % 500 = 7;
			VACUUM t;
			INSERT INTO t SELECT 7, -n, -n FROM generate_series(1, 9) n
			EOF
		$session->sql("SELECT bypass_yield.load('$table', '{b}')");
		is($session->hit_ok($mixed), 0, 'no row mixes two versions');
		$session->hit_ok("TABLE $table", 'all are current');
	};
}

done_testing();
