# Privileges, security barriers and row policies hold as without parts.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Parts;

my $pair  = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF);
my $owner = BypassYield::Parts->new($pair);

$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS SELECT n AS id, n % 2 AS tenant,
		CASE n % 2 WHEN 0 THEN n::text ELSE 'secret' END AS s FROM generate_series(1, 400) n;
	CREATE TABLE tenants AS SELECT 0 AS tenant;
	CREATE ROLE stranger LOGIN;
	ANALYZE;
	EOF
$pair->import_tables;

# A built-in cast leaks too, by its error, and is shipped where a function is not.
$owner->sql(<<~'EOF');
	CREATE ROLE guest LOGIN;
	CREATE USER MAPPING FOR guest SERVER remote OPTIONS (user 'stranger', password_required 'false');
	CREATE VIEW own WITH (security_barrier) AS
		SELECT id, s FROM t WHERE EXISTS (SELECT FROM tenants x WHERE x.tenant = t.tenant OFFSET 0);
	CREATE VIEW invoked WITH (security_invoker) AS SELECT DISTINCT tenant FROM t;
	CREATE TABLE notes AS SELECT n AS id, CASE n % 2 WHEN 0 THEN n::text ELSE 'secret' END AS s FROM generate_series(1, 9) n;
	ALTER TABLE notes ENABLE ROW LEVEL SECURITY;
	CREATE POLICY even ON notes USING (id % 2 = 0);
	CREATE TABLE parent (id int, tenant int, s text) PARTITION BY LIST (tenant);
	CREATE FOREIGN TABLE child PARTITION OF parent DEFAULT SERVER remote OPTIONS (table_name 't');
	ALTER TABLE parent ENABLE ROW LEVEL SECURITY;
	CREATE POLICY mine ON parent USING (coalesce(tenant, 1) = 0);
	CREATE FUNCTION leak(text) RETURNS bool STABLE COST 0.0001 LANGUAGE plpgsql
		AS $$ BEGIN RAISE NOTICE 'saw %', $1; RETURN true; END $$;
	GRANT SELECT ON own, invoked, notes, parent TO guest;
	EOF

my $guest = BypassYield::Parts->new($pair, user => 'guest');

sub leaks_nothing_ok ($sql)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $result = $guest->attempt($sql);

	unlike($result->{stderr}, qr/secret|ERROR/, "nothing leaks: $sql");
	like($result->{stderr}, qr/saw 2/, 'though the function runs')
	  if $sql =~ /leak/;
	return $guest->same_ok($sql);
}

sub barriers_hold_ok ()
{
	for my $test ('leak(o.s)', 'o.s::int > 0')
	{
		leaks_nothing_ok("SELECT DISTINCT id % 2 FROM own o WHERE $test");
		leaks_nothing_ok("SELECT s FROM own o GROUP BY s HAVING $test");
		leaks_nothing_ok(
			"SELECT count(*) FROM own a JOIN own o ON a.id = o.id AND $test");
		leaks_nothing_ok(
			"SELECT count(*) FROM notes o JOIN own USING (id) WHERE $test");
	}
	leaks_nothing_ok('SELECT sum(s::int), count(DISTINCT s) FROM own');

	# Falling back would hide an error that the remote has raised.
	$guest->shipped_ok('SELECT DISTINCT id % 2 FROM own WHERE s::int > 0',
		'EXISTS');
	$guest->shipped_ok('SELECT s FROM own GROUP BY s HAVING s::int > 0',
		'OFFSET 0.*GROUP BY');
	return $guest->shipped_ok('SELECT s FROM own WHERE id = 2', 'id|c1 = 2');
}

$owner->sql(
	q{SELECT bypass_yield.configure_server('remote', cache => 'never')});
subtest 'a bypass' => \&barriers_hold_ok;

subtest 'privileges' => sub {
	$guest->same_ok($_) for 'SELECT DISTINCT s FROM t', 'TABLE invoked';
	like(
		$guest->answer('SELECT DISTINCT s FROM t'),
		qr/^ERROR 42501/,
		'are needed here');
	is( $guest->answer(
			'WITH w AS (TABLE t) SELECT count(DISTINCT id) FROM own'),
		200,
		'but for what is never read');

	$owner->sql('GRANT SELECT ON t TO guest');
	like(
		$guest->answer('SELECT DISTINCT s FROM own UNION SELECT s FROM t'),
		qr/^ERROR 42501: .* table t/,
		q{a view's owner lends no mapping to another table});

	$pair->remote_sql('GRANT SELECT ON t TO stranger');
	$guest->sql('PREPARE p AS SELECT DISTINCT tenant FROM t; EXECUTE p');
	$owner->sql('REVOKE SELECT ON t FROM guest');
	like(
		$guest->answer('EXECUTE p'),
		qr/^ERROR 42501/,
		'a prepared statement heeds REVOKE');
};

subtest 'a policy over a foreign partition' => sub {
	leaks_nothing_ok('SELECT count(*) FROM parent WHERE leak(s)');
	leaks_nothing_ok('SELECT count(*) FROM parent WHERE s::int > 0');
};

$owner->sql(
	q{SELECT bypass_yield.configure_server('remote', cache => 'auto')});
$owner->load(qw(t tenants));
$guest->hit_ok('SELECT DISTINCT id % 2 FROM own WHERE s::int > 0');
subtest 'a hit' => \&barriers_hold_ok;

done_testing();
