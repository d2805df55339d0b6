# Each kind of thing that the cache asks of a remote.  "make test-cross" and
# "make test-remotes" run this with remotes of other major versions.

use v5.36;

use Test::More;

use BypassYield::Pair;

my $pair = BypassYield::Pair->new(
	password   => 'secret',
	local_conf => 'bypass_yield.max_staleness = 0');

if (my ($major) = ($ENV{BY_REMOTE_INSTALL} // '') =~ m{/(\d+)/?$})
{
	like($pair->remote_sql('SHOW server_version'),
		qr/^$major\b/, "the remote is version $major");
}

$pair->remote_sql(<<~'EOF');
	CREATE TABLE plain AS
	SELECT n AS id, nullif(n % 7, 0)::smallint AS small, sin(n) AS wave,
	       n / 7.0 AS exact, md5(n::text) COLLATE "en_US" AS label,
	       n % 2 = 0 AS even, md5(n::text)::uuid AS uuid,
	       timestamptz '2020-01-01' + n * interval '1 hour' AS moment,
	       n * interval '1 minute' AS span, ARRAY[n, NULL] AS list,
	       jsonb_build_object('n', n) AS document, int4range(n, n + 5) AS range
	FROM generate_series(1, 20000) n;
	ALTER TABLE plain ADD PRIMARY KEY (id);
	CREATE TABLE parts (id int, label text) PARTITION BY LIST ((id % 2));
	CREATE TABLE parts0 PARTITION OF parts FOR VALUES IN (0);
	CREATE TABLE parts1 PARTITION OF parts FOR VALUES IN (1);
	INSERT INTO parts SELECT id, label FROM plain WHERE id <= 500;
	CREATE VIEW evens AS SELECT id, wave FROM plain WHERE even;
	CREATE MATERIALIZED VIEW frozen AS TABLE parts;
	EOF

my @tables = qw(plain parts evens frozen);

$pair->import_tables(@tables);
for my $table (@tables)
{
	$pair->local_sql("SELECT bypass_yield.load('$table')");
	$pair->hit_ok("TABLE $table", "$table is served after a check");
}
$pair->hit_ok(
	'SELECT small, count(*), sum(exact) FROM plain JOIN parts USING (id) GROUP BY small',
	'so is a pushed-down join');

# The remote's default collation has to be recognized by its locale and version.
$pair->remote_sql(
	q{CREATE DATABASE english TEMPLATE template0 LOCALE 'en_US.utf8'});
$pair->remote_node->safe_psql('english',
	q{CREATE TABLE words AS SELECT unnest('{b,A,a,B}'::text[]) AS word});
$pair->create_server(
	'english',
	options  => { dbname => 'english' },
	password => 'secret');
$pair->local_sql(<<~'EOF');
	CREATE FOREIGN TABLE words (word text) SERVER english;
	SELECT bypass_yield.load('words');
	EOF
is( $pair->hit_ok(
		q{SELECT count(*) FROM words WHERE word < 'B'},
		"so is a comparison in the remote's default collation"),
	3,
	'which is not the order of the bytes');

$pair->remote_sql(<<~'EOF');
	UPDATE plain SET wave = 0 WHERE id = 2;
	DELETE FROM parts WHERE id < 10;
	REFRESH MATERIALIZED VIEW frozen;
	EOF
for my $table (@tables)
{
	$pair->same_ok("TABLE $table", "a change to $table is noticed");
	$pair->local_sql("SELECT bypass_yield.load('$table')");
	$pair->hit_ok("TABLE $table", "$table is served after a refresh");
}

done_testing();
