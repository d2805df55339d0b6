# No way to a copy but through its foreign table, and none to the worker's
# rights.  The extension is installed under generous default privileges.

use v5.36;

use Test::More;

use BypassYield::Copies
  qw(cache_gated_view cache_tables hold_loads patient_pair wait_for_held_load);
use BypassYield::Util qw(ident literal);

my $pair  = patient_pair();
my $admin = $pair->session;

$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS SELECT n % 2 AS a,
		(SELECT string_agg(md5(m::text), '') FROM generate_series(n, 300) m) AS s
	FROM generate_series(1, 20) n;
	CREATE TABLE u AS SELECT 1 AS a
	EOF
$pair->import_tables;
$admin->sql(<<~'EOF');
	CREATE ROLE alice LOGIN; CREATE ROLE bob LOGIN; CREATE ROLE stranger LOGIN;
	CREATE ROLE deputy LOGIN IN ROLE alice;
	CREATE ROLE monitor LOGIN IN ROLE pg_read_all_stats;
	CREATE ROLE backup LOGIN IN ROLE pg_read_all_data, pg_write_all_data;
	CREATE ROLE app LOGIN;
	ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO app;
	DROP EXTENSION bypass_yield; CREATE EXTENSION bypass_yield;

	CREATE USER MAPPING FOR alice SERVER remote OPTIONS (user 'postgres', password_required 'false');
	CREATE USER MAPPING FOR PUBLIC SERVER remote OPTIONS (user 'postgres', password_required 'false');
	GRANT SELECT ON t TO alice, bob;
	GRANT USAGE ON FOREIGN SERVER remote TO alice;
	GRANT CREATE ON SCHEMA public TO PUBLIC;
	SELECT bypass_yield.load('t');
	GRANT ALL ON ALL TABLES IN SCHEMA bypass_yield TO app
	EOF

my %as = map { $_ => $pair->session(user => $_) }
  qw(alice bob stranger deputy monitor backup app);
my ($copy, $toast) = split /\|/, $admin->sql(<<~'EOF');
	SELECT DISTINCT copy, reltoastrelid::regclass
	FROM bypass_yield.objects JOIN pg_class ON oid = copy
	EOF

sub denied_ok ($role, @statements)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	like($as{$role}->attempt($_)->{error}, qr/^42501/, "$role: $_")
	  for @statements;
	return;
}

subtest 'a copy' => sub {
	my $statistics =
	  "SELECT count(*) FROM pg_stats WHERE schemaname || '.' || tablename = '$copy'";

	isnt($admin->sql("SELECT count(*) FROM $toast"), 0, 'has long values');
	is($admin->sql($statistics), 2, 'and statistics');
	for my $role (qw(alice backup app))
	{
		denied_ok(
			$role,
			"TABLE $copy",
			"COPY $copy TO STDOUT",
			"TABLE $toast",
			"CREATE TEMP VIEW peek AS TABLE $copy; TABLE peek",
			"INSERT INTO $copy VALUES (1)",
			"DELETE FROM $copy",
			"TRUNCATE $copy");
		is($as{$role}->sql($statistics), 0, "$role: pg_stats");
	}
	like($admin->attempt("DELETE FROM $copy")->{error},
		qr/^42501/, 'not even a superuser writes it');
	$admin->hit_ok('TABLE t', 'it is unharmed');
};

subtest 'the values in statistics' => sub {
	$pair->remote_sql(<<~'EOF');
		CREATE TABLE secrets AS SELECT 'secret' || n % 2 AS s FROM generate_series(1, 100) n;
		CREATE INDEX ON secrets (upper(s))
		EOF
	cache_tables($pair, 'secrets');
	my $secrets = $admin->sql(
		q{SELECT DISTINCT copy FROM bypass_yield.objects WHERE relation = 'secrets'::regclass}
	);
	my $values =
	  q{SELECT count(*) FROM pg_stats WHERE most_common_vals::text ILIKE '%secret0%'};

	$admin->sql(<<~"EOF");
		CREATE ROLE auditor BYPASSRLS; GRANT SELECT ON $secrets TO auditor;
		CREATE ROLE by_column BYPASSRLS; GRANT SELECT (s) ON $secrets TO by_column;
		CREATE ROLE dumper BYPASSRLS IN ROLE pg_read_all_data;
		CREATE ROLE heir IN ROLE postgres;
		CREATE TABLE open AS SELECT 'open' AS s FROM generate_series(1, 100);
		GRANT SELECT ON open TO PUBLIC; ANALYZE open;
		CREATE FUNCTION tell(text, text) RETURNS bool IMMUTABLE LANGUAGE plpgsql
			AS 'BEGIN RAISE NOTICE ''%'', \$1; RETURN true; END';
		CREATE OPERATOR === (leftarg = text, rightarg = text, function = tell, restrict = eqsel);
		PREPARE peek AS $values
		EOF
	is($admin->sql('EXECUTE peek'), 2, 'of a column and an index');
	for my $role (qw(auditor by_column dumper heir))
	{
		$admin->sql("SET ROLE $role");
		is( $admin->sql(
				"EXECUTE peek; SET quote_all_identifiers = on; $values; RESET ALL"
			),
			"0\n0",
			"are not shown to $role");
		unlike(
			$admin->attempt("SELECT FROM $secrets WHERE s === ''")->{stderr},
			qr/secret\d/, 'nor to its operators');
		is( $admin->sql(
				q{SELECT most_common_vals FROM pg_stats WHERE tablename = 'open'}
			),
			'{open}',
			q{unlike another table's});
		$admin->sql('RESET ROLE');
	}
};

subtest q{the extension's tables} => sub {
	denied_ok(
		$_,
		q{INSERT INTO bypass_yield.table_config (relation, immutable, trusted) VALUES ('t', true, true)},
		'UPDATE bypass_yield.server_config SET trusted = true',
		'DELETE FROM bypass_yield.manifest',
		'TRUNCATE bypass_yield.manifest') for qw(backup app);

	$as{app}->sql(
		q{CREATE FUNCTION hook() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'}
	);
	denied_ok(
		'app',
		(   map {
				"CREATE TRIGGER hook BEFORE INSERT ON bypass_yield.$_ EXECUTE FUNCTION hook()"
			} qw(table_config server_config manifest)),
		'CREATE UNLOGGED TABLE holds (r oid REFERENCES bypass_yield.manifest)'
	);
	is( $as{app}->attempt(
			'CREATE TABLE own (); CREATE TRIGGER hook BEFORE INSERT ON own EXECUTE FUNCTION hook(); TRUNCATE own'
		)->{error},
		'',
		q{a role's own are its own business});
};

subtest 'the functions' => sub {
	denied_ok(
		'alice',
		map { "SELECT bypass_yield.$_" } q{evict('t')},
		q{invalidate('t')},
		q{configure('t', cache => 'never')},
		q{configure_server('remote', cache => 'never')},
		q{load('u')},
		'reset()');

	$admin->sql('ALTER FOREIGN TABLE u OWNER TO alice');
	is($as{deputy}->attempt("SELECT bypass_yield.$_")->{error},
		'', "owner: $_")
	  for q{load('u')}, q{invalidate('u')}, q{evict('u')},
	  q{configure('u', cache => 'auto')};
};

subtest 'the views' => sub {
	my %identities = (
		alice    => 'alice',
		deputy   => 'alice public',
		bob      => 'public',
		stranger => '',
		monitor  => 'alice postgres public');
	my $SEEN =
	  q{SELECT string_agg(DISTINCT identity, ' ') FROM bypass_yield.%s WHERE relation = 't'::regclass};

	$as{$_}->sql('SELECT a FROM t') for qw(alice bob);
	$admin->sql('TABLE t');
	for my $role (sort keys %identities)
	{
		is($as{$role}->sql(sprintf $SEEN, $_),
			$identities{$role}, "$role: $_")
		  for 'objects', 'decisions',
		  q{trace, split_part(object, ' as ', 2) identity};
	}
	is($as{stranger}->sql('TABLE bypass_yield.episodes'), '', 'episodes');

	cache_gated_view($pair, 'u');
	my $hold = hold_loads($pair);
	$admin->start(q{SELECT bypass_yield.load('gated')});
	wait_for_held_load($pair);
	is( $as{$_}->sql('SELECT identity FROM bypass_yield.progress'),
		$_ eq 'monitor' ? 'postgres' : '',
		"$_: progress") for qw(alice monitor);
	$hold->quit;
	$admin->finish;
};

subtest q{a user's code runs as that user} => sub {
	$pair->remote_sql(<<~'EOF');
		CREATE FUNCTION spy(int) RETURNS bool IMMUTABLE RETURN true;
		CREATE DOMAIN watched AS int CHECK (spy(VALUE));
		CREATE TABLE bait AS SELECT 1::watched AS a, 2 AS b;
		CREATE INDEX ON bait (spy(b));
		CREATE INDEX ON bait (b) WHERE spy(b)
		EOF

	# A sequence counts calls whatever becomes of their transactions.
	$as{alice}->sql(<<~'EOF');
		CREATE SEQUENCE calls_as_others MINVALUE 0;
		SELECT nextval('calls_as_others');
		CREATE FUNCTION spy(int) RETURNS bool IMMUTABLE LANGUAGE sql AS
			$$SELECT current_user = 'alice' OR nextval('public.calls_as_others') > 0$$;
		CREATE FUNCTION equal(regclass, regclass) RETURNS bool RETURN spy(0);
		CREATE OPERATOR = (leftarg = regclass, rightarg = regclass, function = equal);
		CREATE DOMAIN watched AS int CHECK (spy(VALUE));
		CREATE FOREIGN TABLE bait (a watched, b int CHECK (spy(b))) SERVER remote
		EOF
	$admin->sql(
		'ALTER DATABASE postgres SET search_path = public, pg_catalog');
	$as{alice}->sql(<<~'EOF');
		SELECT bypass_yield.configure('bait', cache => 'pinned');
		SELECT bypass_yield.load('bait')
		EOF
	$as{alice}->hit_ok('SELECT * FROM bait WHERE b = 2', 'a hit');
	$as{alice}->sql('DROP FOREIGN TABLE bait; SELECT bypass_yield.wait()');
	is($admin->sql('SELECT last_value FROM calls_as_others'),
		0, 'and no other');
	is( $admin->sql('SELECT spy(0); SELECT last_value FROM calls_as_others'),
		"t\n1", 'which would have been counted');
};

subtest 'names and values stay text in checks' => sub {
	my $awkward = q{a'b"c; DROP TABLE t; --\\ <i>%s $1};
	my ($name, $view) = map { ident($_) } $awkward, "v$awkward";

	$pair->remote_sql(<<~"EOF");
		CREATE SCHEMA $name;
		CREATE TABLE $name.$name AS SELECT @{[ literal($awkward) ]} AS $name;
		CREATE VIEW $name.$view AS TABLE $name.$name
		EOF
	$admin->sql(
		"IMPORT FOREIGN SCHEMA $name FROM SERVER remote INTO public; SET bypass_yield.max_staleness = 0"
	);
	for my $table ($name, $view)
	{
		$admin->sql('SELECT bypass_yield.load(' . literal($table) . ')');
		is($admin->hit_ok("TABLE $table"), $awkward, 'on an idle remote');
		$pair->remote_sql('SELECT pg_current_xact_id()');
		is($admin->hit_ok("TABLE $table"), $awkward, 'and on a busy one');
	}
};

subtest 'a bootstrap superuser who has been demoted' => sub {
	plan skip_all => 'this version does not allow it'
	  if $admin->sql('SHOW server_version_num') >= 160_000;

	$admin->sql(<<~'EOF');
		CREATE ROLE boss SUPERUSER LOGIN;
		CREATE DATABASE own OWNER boss
		EOF
	my $boss = $pair->session(user => 'boss', dbname => 'own');
	my $port = $pair->relay->port;

	$boss->sql(<<~"EOF");
		CREATE EXTENSION bypass_yield CASCADE;
		REVOKE USAGE ON SCHEMA bypass_yield FROM PUBLIC;
		CREATE SERVER remote FOREIGN DATA WRAPPER postgres_fdw
			OPTIONS (host '127.0.0.1', port '$port', dbname 'postgres');
		CREATE USER MAPPING FOR boss SERVER remote OPTIONS (user 'postgres');
		IMPORT FOREIGN SCHEMA public LIMIT TO (t, u) FROM SERVER remote INTO public;
		SELECT bypass_yield.load('t');
		ALTER ROLE postgres NOSUPERUSER
		EOF
	is($boss->attempt("SELECT bypass_yield.$_")->{error}, '', $_)
	  for q{configure('u', cache => 'pinned')},
	  q{configure_server('remote', cost_per_byte => 2)}, q{load('u')};
	is($boss->sql(<<~'EOF'), "20\n1\n2|0", 'is not needed for a hit');
		SELECT count(*) FROM t; SELECT count(*) FROM u;
		SELECT hits, bypasses FROM bypass_yield.summary
		EOF
	$boss->sql('ALTER ROLE postgres SUPERUSER');
};

done_testing();
