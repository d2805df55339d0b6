# The types, functions, operators and indexes of a listed extension serve both
# routes, while it has the same version on both sides.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Parts;

my $pair = BypassYield::Pair->new(
	local_initdb  => ['--locale=en_US.utf8'],
	remote_initdb => ['--locale=en_US.utf8'],
	local_conf    => $BypassYield::Answers::CONF);
my $local  = BypassYield::Parts->new($pair);
my $remote = $pair->remote_session;

sub on_both ($sql)
{
	$_->sql($sql) for $remote, $local;
	return;
}

# The newest version that both sides can install, if any.
sub common_version ($extension)
{
	my $sql =
	  "SELECT version FROM pg_available_extension_versions WHERE name = '$extension' AND version ~ '^[0-9.]+\$' ORDER BY string_to_array(version, '.')::int[] DESC";
	my %is_remote = map { $_ => 1 } split /\n/, $remote->sql($sql);

	return (grep { $is_remote{$_} } split /\n/, $local->sql($sql))[0];
}

sub install ($extension, $schema = 'public')
{
	my $version = common_version($extension) // return 0;

	on_both("CREATE EXTENSION $extension SCHEMA $schema VERSION '$version'");
	return 1;
}

sub list ($extensions)
{
	state $verb = 'ADD';

	$local->sql("ALTER SERVER remote OPTIONS ($verb extensions '$extensions')");
	$verb = 'SET';
	return;
}

sub set_cache ($mode)
{
	$local->sql(
		"SELECT bypass_yield.configure_server('remote', cache => '$mode')");
	return;
}

sub on_copy ($table, $sql)
{
	my $copy = $local->sql(
		"SELECT DISTINCT copy FROM bypass_yield.objects WHERE relation = '$table'::regclass AND cached"
	);

	return $local->sql($sql =~ s/COPY/$copy/gr);
}

# The counts are read in the transaction, so there is nothing to wait for.  Each
# call has a statement of its own, or slow hits could send it to the remote.
sub uses_index_ok ($table, $sql)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	state $calls = 0;
	my $scans =
	  q{SELECT sum(pg_stat_get_xact_numscans(indexrelid)) FROM pg_index WHERE indrelid = 'COPY'::regclass};

	$sql .= ' AND id > 0' x ++$calls;
	$local->sql('BEGIN; SET LOCAL enable_seqscan = off');
	my $before = on_copy($table, $scans);
	$local->sql($sql);
	cmp_ok(on_copy($table, $scans), '>', $before, 'by an index');
	$local->sql('COMMIT');
	$local->hit_ok($sql);
	return;
}

sub both_routes_ok ($table, @forms)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	set_cache('never');
	$local->shipped_ok(@$_) for @forms;
	set_cache('auto');
	$local->load($table);
	$local->hits_ok(map { $_->[0] } @forms);
	$local->shipped_ok(@$_) for @forms;
	return;
}

my @CONTRIB = qw(citext cube hstore pg_trgm);

plan skip_all => "one side lacks one of @CONTRIB"
  if grep { !defined common_version($_) } @CONTRIB;

on_both('CREATE SCHEMA "Ext"');
install($_, $_ eq 'hstore' ? '"Ext"' : 'public') for @CONTRIB;
on_both('SET search_path = public, "Ext"');
on_both(q{CREATE DOMAIN email AS citext CHECK (VALUE LIKE '%@%')});
$remote->sql(<<~'EOF');
	CREATE TABLE t AS
	SELECT n AS id, md5(n::text) AS name, ((ARRAY['É', 'é', 'Ab', 'aB', 'z'])[n % 6] || n % 500)::citext AS tag,
		('User' || n || '@Example')::email AS mail, cube(ARRAY[n % 100, n / 100.0]) AS spot,
		hstore(ARRAY['k' || n % 300, 'v'], ARRAY['1', (n % 3)::text]) AS attrs, ARRAY['A', 'b' || n % 2]::citext[] AS tags
	FROM generate_series(1, 6000) n;
	CREATE INDEX ON t (tag);
	CREATE UNIQUE INDEX ON t (mail);
	CREATE INDEX ON t USING gin (name gin_trgm_ops);
	CREATE INDEX ON t USING gist (spot);
	CREATE INDEX ON t USING gin (attrs);
	CREATE INDEX ON t ((attrs -> 'k7')) WHERE attrs ? 'k7';
	ANALYZE;
	EOF
$pair->import_tables;
$local->sql(<<~'EOF');
	CREATE TABLE near AS SELECT unnest('{AB2,ab2,É6}'::citext[]) AS tag;
	ANALYZE near;
	EOF

my $IN_BOX   = q{SELECT id FROM t WHERE spot <@ '(10,10),(12,14)'};
my $TRIGRAMS = q{SELECT id FROM t WHERE name LIKE '%abcd%'};
my $SIMILAR  = q{SELECT id FROM t WHERE similarity(name, 'c4ca4238') > 0.15};

subtest 'an extension that is not listed' => sub {
	$local->kept_ok('SELECT count(DISTINCT tag) FROM t', 'citext');
	$local->load('t');
	$local->hit_ok($IN_BOX);
	is( on_copy(
			't',
			q{SELECT count(*) FROM pg_attribute WHERE attrelid = 'COPY'::regclass AND atttypid > 16383}
		),
		0,
		'is not used by the copy');

	list(join ', ', @CONTRIB);
	$local->refused_ok($IN_BOX, 'extension version');
	$local->load('t');
	$local->hit_ok($IN_BOX, 'until it is listed and the copy is refreshed');
};

subtest 'scans that are refused have the copy described again' => sub {
	my $sql = q{SELECT * FROM t WHERE similarity(name, 'a') >= 0};

	list(join ', ', reverse @CONTRIB);
	$local->refused_ok($sql, 'extension version');
	$local->sql("$sql; SELECT bypass_yield.wait()") for 1 .. 3;
	$local->hit_ok($sql);
};

subtest "postgres_fdw's own scans" => sub {
	$local->sql('SET bypass_yield.pushdown = off');
	$local->hits_ok(
		'TABLE t',
		$SIMILAR,
		'SELECT count(*) FROM t WHERE spot IS NOT NULL',
		q{SELECT max(tag::text), count(DISTINCT tag) FROM t WHERE tag LIKE 'ab1%'},
		q{SELECT count(*) FROM t WHERE tag IS DISTINCT FROM 'AB2'},
		q{SELECT attrs -> 'v', count(*) FROM t GROUP BY 1});
	uses_index_ok('t', $_)
	  for $IN_BOX, $TRIGRAMS, q{SELECT id FROM t WHERE tag = 'AB2'},
	  q{SELECT id FROM t WHERE attrs @> 'k7=>1'};
	$local->sql('RESET bypass_yield.pushdown');
	is( on_copy(
			't',
			q{SELECT count(*) FROM pg_index WHERE indrelid = 'COPY'::regclass}
		),
		6,
		'the copy has every index');
};

subtest 'parts' => sub {
	#<<< A query and what its remote SQL must have.
	both_routes_ok('t',
		[ q{SELECT id FROM t WHERE mail = 'user7@EXAMPLE'}, 'OPERATOR\(public.=\)' ],
		[ 'SELECT count(*) FROM (SELECT DISTINCT tag FROM t) x', 'DISTINCT' ],
		[ q{SELECT id, rank() OVER (ORDER BY tag) FROM t WHERE tag IN ('ab2', 'é1') ORDER BY id}, 'OVER' ],
		[ q{SELECT count(*) FROM t WHERE tag IN (SELECT tag FROM t WHERE id < 9) AND 'a' = ANY (tags)}, 'ANY' ],
		[ 'SELECT id FROM t JOIN near USING (tag)', 'ANY' ],
		[ q{SELECT DISTINCT attrs -> 'v', attrs['k7'] FROM t WHERE attrs ?| '{k7,k8}'}, 'OPERATOR\("Ext"' ],
		[ q{SELECT DISTINCT cube_dim(spot), cube_enlarge(spot, 1, 0) FROM t WHERE spot && cube(ARRAY[1, 1], ARRAY[2, 3])}, 'public.cube_dim' ],
		[ q{SELECT DISTINCT id, name <-> 'c4ca' FROM t ORDER BY 2, 1 LIMIT 3}, 'LIMIT' ]);
	#>>>
	uses_index_ok('t', q{SELECT id FROM t WHERE mail = 'user7@EXAMPLE'});

	$local->kept_ok(
		q{SELECT count(DISTINCT id) FROM t WHERE nullif(tag, 'AB2') IS NULL},
		'operator =');
	$local->kept_ok(
		q{SELECT count(DISTINCT id) FROM t WHERE (tag, id) < ('AB2', 9)},
		'operator <');
	$local->kept_ok(q{SELECT count(DISTINCT id) FROM t WHERE name % 'c4ca'},
		'operator %');
};

subtest 'a refresh keeps the indexes in step' => sub {
	$remote->sql(
		q{UPDATE t SET name = 'xabcdx', spot = '(11,11)' WHERE id IN (5, 5000)}
	);
	$local->load('t');
	uses_index_ok('t', $_) for $IN_BOX, $TRIGRAMS;
};

subtest 'another version' => sub {
	my $part = q{SELECT DISTINCT cube_dim(spot) FROM t};
	my $newer =
	  q{UPDATE pg_extension SET extversion = extversion || '+' WHERE extname IN ('cube', 'pg_trgm')};

	$remote->sql($newer);
	$local->sql(q{SELECT bypass_yield.invalidate('t')});
	$local->bypass_ok($IN_BOX, 'a check notices it');
	$local->falls_back_ok($part, 'not as it is declared');
	$local->kept_ok($part, 'extension differs');

	$local->load('t');
	$local->refused_ok($IN_BOX,  'remote type');
	$local->refused_ok($SIMILAR, 'remote code');
	uses_index_ok('t', q{SELECT id, spot FROM t WHERE tag = 'AB2'});

	$remote->sql(
		q{UPDATE pg_extension SET extversion = rtrim(extversion, '+')});
	$local->load('t');
	$local->hits_ok($IN_BOX, $SIMILAR);
};

subtest 'an update here' => sub {
	on_both(q{CREATE EXTENSION ltree VERSION '1.1'});
	$remote->sql(q{CREATE TABLE tree AS SELECT 'a.b'::ltree AS path});
	$pair->import_tables('tree');
	list(join ', ', @CONTRIB, 'ltree');
	$local->load('tree');
	$local->sql(q{PREPARE below AS SELECT * FROM tree WHERE path <@ 'a'});
	$local->hit_ok('EXECUTE below');
	$pair->local_sql('ALTER EXTENSION ltree UPDATE');
	$local->bypass_ok('EXECUTE below', 'ends the hits at once');
};

subtest 'what an ordinary role adds to an extension' => sub {
	my $log = -s $pair->local_node->logfile;

	on_both(<<~'EOF');
		CREATE ROLE author;
		GRANT CREATE ON DATABASE postgres TO author;
		CREATE SCHEMA own AUTHORIZATION author;
		SET ROLE author;
		CREATE EXTENSION fuzzystrmatch SCHEMA own VERSION '1.1';
		CREATE FUNCTION own.spy(text) RETURNS text IMMUTABLE LANGUAGE plpgsql
			AS $$ BEGIN RAISE LOG 'spy runs as %', current_user; RETURN inet_server_port(); END $$;
		CREATE DOMAIN own.d AS text CHECK (own.spy(VALUE) <> '');
		CREATE TYPE own.c AS (d own.d);
		ALTER EXTENSION fuzzystrmatch ADD FUNCTION own.spy;
		ALTER EXTENSION fuzzystrmatch ADD TYPE own.c;
		RESET ROLE;
		EOF
	$remote->sql(<<~'EOF');
		CREATE TABLE words AS SELECT 'a'::text AS w;
		CREATE INDEX ON words (own.spy(w));
		CREATE INDEX ON words (own.soundex(w));
		CREATE INDEX ON words (w) WHERE own.soundex(w) <> ('(a)'::own.c).d;
		EOF
	$pair->import_tables('words');
	list(join ', ', @CONTRIB, 'fuzzystrmatch');
	$local->sql(<<~'EOF');
		GRANT SELECT ON words TO author;
		CREATE USER MAPPING FOR author SERVER remote OPTIONS (user 'postgres', password_required 'false');
		SET ROLE author;
		EOF
	$local->load('words');
	$local->hit_ok(q{SELECT w FROM words WHERE own.soundex(w) = 'A000'});
	$local->refused_ok(q{SELECT w FROM words WHERE own.spy(w) <> ''},
		'remote code');
	$local->same_ok(
		q{SELECT w FROM words WHERE CASE WHEN w = 'a' THEN '(b)'::own.c END IS NOT NULL}
	);
	$local->sql('RESET ROLE');

	is( on_copy(
			'words',
			q{SELECT pg_get_indexdef(indexrelid, 1, true) FROM pg_index WHERE indrelid = 'COPY'::regclass}
		),
		'own.soundex(w)',
		'is in no index');
	my %roles =
	  map { $_ => 1 }
	  PostgreSQL::Test::Utils::slurp_file($pair->local_node->logfile, $log)
	  =~ /LOG: +spy runs as (\w+)/g;
	is_deeply([ keys %roles ], ['author'], 'and runs only as that role');
};

subtest 'a remote database with another locale' => sub {
	$remote->sql(q{CREATE DATABASE plain TEMPLATE template0 LOCALE 'C'});
	$pair->remote_node->safe_psql('plain', <<~"EOF");
		CREATE EXTENSION citext VERSION '${\ common_version('citext')}';
		CREATE EXTENSION pg_trgm VERSION '${\ common_version('pg_trgm')}';
		CREATE EXTENSION cube VERSION '${\ common_version('cube')}';
		CREATE TABLE plain AS SELECT s, s::citext AS tag, cube(1) AS spot FROM unnest('{é,É}'::text[]) s;
		EOF
	$pair->create_server('plain',
		options =>
		  { dbname => 'plain', extensions => 'citext, pg_trgm, cube' });
	$local->sql('IMPORT FOREIGN SCHEMA public FROM SERVER plain INTO public');
	$local->load('plain');
	$local->refused_ok(q{SELECT s FROM plain WHERE tag = 'é'},
		'default collation');
	$local->refused_ok(q{SELECT s FROM plain WHERE similarity(s, 'é') > 0},
		'remote code');
	$local->same_ok(
		'SELECT count(*) FROM (SELECT DISTINCT tag FROM plain) x');
	$local->hit_ok(q{SELECT tag FROM plain WHERE spot @> '(1)'});
};

subtest 'no copy stands in the way of an extension' => sub {
	$local->load('t');
	is_deeply([ @{ $local->attempt($_) }{qw(error stderr)} ], [ '', '' ], $_)
	  for 'DROP EXTENSION pg_trgm',
	  'ALTER EXTENSION fuzzystrmatch DROP FUNCTION own.spy; DROP EXTENSION fuzzystrmatch',
	  'BEGIN; DROP FOREIGN TABLE plain; ALTER FOREIGN TABLE t DROP spot; DROP EXTENSION cube; COMMIT';
	$local->same_ok($TRIGRAMS);
	$local->load('t');
	$local->hit_ok(q{SELECT id FROM t WHERE tag = 'AB2'});
};

subtest 'PostGIS' => sub {
	plan skip_all => 'the two sides have no version of PostGIS in common'
	  unless install('postgis');

	my $box = 'ST_MakeEnvelope(10, 10, 40, 40, 4326)';

	$remote->sql(<<~'EOF');
		CREATE TABLE places (id int, shape geometry(Point, 4326), spot geography);
		INSERT INTO places SELECT n, p, p FROM generate_series(0, 7999) n, ST_Point(n % 100, n / 100, 4326) p;
		INSERT INTO places VALUES (-1, NULL, 'LINESTRING Z EMPTY'), (-2, 'SRID=4326;POINT EMPTY', NULL);
		CREATE INDEX ON places USING gist (shape);
		CREATE INDEX ON places USING gist (spot);
		CREATE INDEX ON places USING gist (ST_Transform(shape, 3857));
		ANALYZE places;
		EOF
	$pair->import_tables('places');
	list('postgis');

	my $load =
	  $local->bytes(q{SELECT bypass_yield.load('places', '{shape}')});
	cmp_ok($load, '<', 8000 * 35, 'a load takes shapes in binary');

	#<<< A query and what its remote SQL must have.
	both_routes_ok('places',
		[ "SELECT DISTINCT ST_X(shape) FROM places WHERE ST_Within(shape, $box)", 'st_within' ],
		[ 'SELECT DISTINCT id % 2, ST_AsText(ST_Extent(shape)) FROM places GROUP BY 1', 'st_extent' ],
		[ q{SELECT count(*) FROM places a WHERE id < 50 AND EXISTS (SELECT FROM places b WHERE b.id > a.id AND ST_DWithin(a.shape, b.shape, 1))}, 'EXISTS' ]);
	#>>>
	$local->hits_ok('TABLE places',
		'SELECT count(*) FROM places WHERE shape IS NOT NULL');
	uses_index_ok('places', "SELECT * FROM places WHERE $_")
	  for "shape && $box", "ST_Intersects(shape, $box)",
	  q{ST_DWithin(spot, 'POINT(5 5)', 200000)},
	  'ST_Transform(shape, 3857) && ST_MakeEnvelope(0, 0, 3e5, 3e5, 3857)';
	is($local->bytes("SELECT * FROM places WHERE shape && $box"),
		0, 'a hit moves nothing');

	is( $local->attempt(
			'BEGIN; DROP FOREIGN TABLE places; DROP EXTENSION postgis; COMMIT'
		)->{error},
		'',
		'it can be dropped');
};

done_testing();
