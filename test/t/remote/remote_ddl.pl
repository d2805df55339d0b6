# A copy follows what its rows depend on in the remote catalogs, and no more.

use v5.36;

use Test::More;

use BypassYield::Copies qw(cache_tables load patient_pair);
use BypassYield::Util   qw(wait_until);

my $pair = patient_pair(
	local_conf  => 'bypass_yield.max_staleness = 0',
	remote_conf => 'autovacuum = off');
my $remote  = $pair->remote_session;
my $session = $pair->session;

sub create_partitioned ($name)
{
	$remote->sql(<<~"EOF");
		CREATE TABLE $name (k int, a int, b int) PARTITION BY LIST (k);
		CREATE TABLE ${name}_big PARTITION OF $name FOR VALUES IN (5);
		CREATE TABLE ${name}_mid PARTITION OF $name FOR VALUES IN (1, 2) PARTITION BY LIST (k);
		CREATE TABLE ${name}_leaf PARTITION OF ${name}_mid FOR VALUES IN (1);
		INSERT INTO $name SELECT 1, 1, 2 FROM generate_series(1, 10);
		INSERT INTO $name SELECT 5, n, -n FROM generate_series(1, 20000) n
		EOF
	return cache_tables($pair, $name);
}

sub refresh_bytes ($table)
{
	return $pair->relay->measure(sub { load($pair, $table) })->{bytes};
}

subtest 'a partition that is redefined while detached' => sub {
	my $sums = 'SELECT k, sum(a), sum(b) FROM redone GROUP BY k';
	my $swap = <<~'EOF';
		ALTER TABLE redone_leaf RENAME a TO x;
		ALTER TABLE redone_leaf RENAME b TO a;
		ALTER TABLE redone_leaf RENAME x TO b
		EOF

	create_partitioned('redone');
	for my $change ($swap, $swap,
		'ALTER TABLE redone_leaf DROP a, ADD a int DEFAULT 7')
	{
		$remote->sql(<<~"EOF");
			ALTER TABLE redone_mid DETACH PARTITION redone_leaf;
			$change;
			ALTER TABLE redone_mid ATTACH PARTITION redone_leaf FOR VALUES IN (1)
			EOF
		$session->bypass_ok($sums, 'is noticed');
		cmp_ok(refresh_bytes('redone'), '<', 20_000, 'and fetched alone');
		$session->hit_ok($sums, 'into the copy');
	}
};

subtest 'chunks keep their columns together' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE redone_first PARTITION OF redone FOR VALUES IN (0);
		INSERT INTO redone SELECT 0, n, 2 * n FROM generate_series(1, 3000) n;
		ALTER TABLE redone ADD c int DEFAULT 3;
		UPDATE redone SET c = a WHERE a % 4000 = 0
		EOF
	$session->sql('ALTER FOREIGN TABLE redone ADD c int');
	load($pair, 'redone');
	$session->hit_ok('TABLE redone', 'with a new partition and a new column');

	$remote->sql(<<~'EOF');
		ALTER TABLE redone DETACH PARTITION redone_first;
		TRUNCATE redone_leaf;
		CREATE TABLE kin (a int); CREATE TABLE elder () INHERITS (kin);
		CREATE TABLE younger () INHERITS (kin);
		INSERT INTO elder SELECT generate_series(1, 500);
		INSERT INTO younger SELECT generate_series(501, 999)
		EOF
	cache_tables($pair, 'kin');
	$remote->sql('ALTER TABLE elder NO INHERIT kin, INHERIT younger');
	load($pair, 'kin');
	$session->hit_ok('TABLE kin', 'and with members in another order');
};

subtest 'a foreign partition that is attached later' => sub {
	create_partitioned('grown');
	$remote->sql(<<~'EOF');
		CREATE VIEW over_grown AS TABLE grown;
		CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
		COPY (SELECT WHERE false) TO PROGRAM 'cat > rows.txt'
		EOF
	cache_tables($pair, 'over_grown');
	$remote->sql(<<~'EOF');
		CREATE FOREIGN TABLE grown_far PARTITION OF grown_mid FOR VALUES IN (2)
		SERVER files OPTIONS (filename 'rows.txt')
		EOF
	$session->bypass_ok("SELECT sum(a) FROM $_",
		"is noticed in $_ while empty")
	  for qw(grown over_grown);

	$remote->sql(q{COPY (SELECT 2, 1000, 0) TO PROGRAM 'cat > rows.txt'});
	$session->bypass_ok("SELECT sum(a) FROM $_", 'and read without a commit')
	  for qw(grown over_grown);
};

subtest 'a view that may now be read only by column' => sub {
	my $join =
	  'SELECT y FROM granted x LEFT JOIN granted y ON x.a = y.a AND y.a > 0 WHERE x.a = 1';

	$remote->sql(<<~'EOF');
		CREATE ROLE guest LOGIN;
		CREATE VIEW granted AS SELECT 1 AS a, 2 AS secret;
		GRANT SELECT ON granted TO guest
		EOF
	$pair->create_server('as_guest', user => 'guest');
	$session->sql('CREATE FOREIGN TABLE granted (a int) SERVER as_guest');
	load($pair, 'granted');
	$session->hit_ok($join, 'before');
	$remote->sql(
		'REVOKE SELECT ON granted FROM guest; GRANT SELECT (a) ON granted TO guest'
	);
	like($session->same_ok($join), qr/^ERROR 42501/, 'has no whole rows');
};

subtest 'types' => sub {
	my $table = 'SELECT nested, span FROM typed';

	$remote->sql(<<~'EOF');
		CREATE TYPE deep AS ENUM ('a'); CREATE TYPE bound AS ENUM ('a', 'z');
		CREATE TYPE uncached AS ENUM ('a'); CREATE TYPE unused AS ENUM ('a');
		CREATE DOMAIN deeps AS deep[];
		CREATE TYPE inner_row AS (d deeps, n int); CREATE TYPE outer_row AS (i inner_row[]);
		CREATE TYPE bounds AS RANGE (subtype = bound);
		CREATE TABLE typed AS
		SELECT ROW(ARRAY[('{a}', 1)::inner_row])::outer_row AS nested,
			'{[a,z]}'::bounds_multirange AS span, 'a'::uncached AS other
		EOF
	$session->sql(<<~'EOF');
		CREATE FOREIGN TABLE typed (nested text, span text, other text) SERVER remote;
		SELECT bypass_yield.load('typed', '{nested, span}')
		EOF
	for my $change (
		q{ALTER TYPE unused ADD VALUE 'b'},
		q{ALTER TYPE uncached RENAME VALUE 'a' TO 'b'},
		'CREATE TYPE pair AS (x int); CREATE TABLE pairs (p pair)')
	{
		$remote->sql($change);
		$session->hit_ok($table, "$change does not count");
	}
	for my $change (
		q{ALTER TYPE deep RENAME VALUE 'a' TO 'b'},
		q{ALTER TYPE bound RENAME VALUE 'z' TO 'y'},
		'ALTER TYPE inner_row DROP ATTRIBUTE n')
	{
		$remote->sql($change);
		$session->bypass_ok($table, "$change does");
		$session->sql(q{SELECT bypass_yield.load('typed', '{span}')});
		$session->hit_ok($table, 'until a refresh');
	}
};

subtest 'a table that is rewritten while a load waits' => sub {
	my $writer = $pair->remote_session;
	my $refill = 'INSERT INTO base SELECT generate_series(1, 1000)';

	$remote->sql(<<~"EOF");
		CREATE TABLE base (a int); $refill;
		CREATE VIEW shallow AS TABLE base; CREATE VIEW nested AS TABLE shallow;
		CREATE FUNCTION rows_of_base() RETURNS SETOF int STABLE LANGUAGE plpgsql
			AS 'BEGIN RETURN QUERY TABLE public.base; END';
		CREATE VIEW called AS SELECT rows_of_base() AS a;
		CREATE TABLE guarded AS TABLE base; GRANT SELECT ON guarded, base TO guest;
		ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
		CREATE POLICY listed ON guarded USING (a IN (TABLE base))
		EOF
	$pair->import_tables(qw(nested called));
	$session->sql('CREATE FOREIGN TABLE guarded (a int) SERVER as_guest');
	for my $case (
		[ nested  => 'TRUNCATE base', qr/^$/ ],
		[ guarded => 'TRUNCATE base', qr/^$/ ],
		[ called  => 'TRUNCATE base', qr/^40001/ ],
		[
			called =>
			  'ALTER TABLE base RENAME TO old; CREATE TABLE base (a int)',
			qr/^40001/
		])
	{
		my ($table, $emptying, $error) = @$case;

		load($pair, $table);
		$writer->sql("BEGIN; $emptying; $refill");
		$session->start("SELECT bypass_yield.load('$table')");
		wait_until(
			'the load waits',
			sub {
				$remote->sql(
					'SELECT count(*) FROM pg_locks WHERE NOT granted');
			});
		$writer->sql('COMMIT');
		like($session->finish->{error}, $error, "$table after $emptying");

		$session->sql(q{SET bypass_yield.max_staleness = '1h'});
		is($session->hit_ok("SELECT count(*) FROM $table"),
			1000, 'is not empty');
		$session->sql('RESET ALL');
	}
};

subtest 'implicit casts' => sub {
	$remote->sql(<<~'EOF');
		CREATE TYPE mood AS ENUM ('sad');
		CREATE DOMAIN blob AS bytea;
		CREATE TABLE mixed (n int, v varchar, b blob, m mood, d numeric) PARTITION BY LIST (n);
		CREATE TABLE mixed_rest PARTITION OF mixed DEFAULT;
		INSERT INTO mixed SELECT n, n, 'b', 'sad', nullif(n, 2) FROM generate_series(1, 5000) n;
		CREATE VIEW over_mixed AS TABLE mixed;
		SELECT format('CREATE CAST (%s AS %s) WITH INOUT AS IMPLICIT', source, target)
		FROM unnest('{int2, int4, int8, oid, numeric, float8, regclass, tid, xid, bytea, date, interval}'::regtype[]) t,
			unnest('{text, varchar}'::regtype[]) s,
			LATERAL (VALUES (t, s), (s, t)) c(source, target)
		WHERE NOT EXISTS (SELECT FROM pg_cast WHERE (castsource, casttarget) = (source, target)) \gexec
		EOF
	$session->sql(
		"CREATE FOREIGN TABLE $_ (n int, v varchar, b bytea, m text, d numeric) SERVER remote"
	) for qw(mixed over_mixed mixed_rest);
	for my $table (qw(mixed over_mixed mixed_rest))
	{
		load($pair, $table);
		$remote->sql('UPDATE mixed SET d = d + 1 WHERE n = 1');
		load($pair, $table);
		$remote->sql('SELECT pg_current_xact_id()');
		$session->hit_ok("TABLE $table",
			"$table loads, refreshes and is checked");
	}
};

done_testing();
