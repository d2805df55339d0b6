# Text is compared as the remote compares it, whatever the two sides'
# collations and encodings.

use v5.36;

use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;

local $ENV{PGCLIENTENCODING} = 'UTF8';
my $pair = BypassYield::Pair->new(
	local_initdb => ['--locale=en_US.utf8'],
	local_conf   => $BypassYield::Answers::CONF);
my $local = BypassYield::Answers->new($pair);

my $WORDS = <<~'EOF';
	CREATE TABLE words AS
	SELECT id, s, s COLLATE "C" AS c, jsonb_build_object('k', s) AS j
	FROM unnest('{a,B,c,D,é,Å,aa,z}'::text[]) WITH ORDINALITY w(s, id);
	CREATE INDEX ON words (s);
	CREATE INDEX ON words (lower(s));
	EOF
my @EQUALITIES = (
	'SELECT * FROM %s',
	q{SELECT id FROM %s WHERE s IN ('é', 'a')},
	'SELECT s, count(*) FROM %s GROUP BY s');
my @CHARACTERS = (
	q{SELECT id FROM %s WHERE s LIKE '_'},
	q{SELECT id FROM %s WHERE length(s) = 1 AND s || 'x' <> 'éx'});
my @ORDERS = (
	q{SELECT s FROM %s WHERE s < 'b'},
	'SELECT min(s), max(s) FROM %s',
	'SELECT s FROM %s ORDER BY s DESC LIMIT 5',
	q{SELECT string_agg(s, '' ORDER BY s) FROM %s},
	q{SELECT id FROM %s ORDER BY j ->> 'k'},
	q{SELECT id FROM %s ORDER BY CASE WHEN id > 4 THEN 'a' ELSE 'B' END, id},
	q{SELECT id FROM %s WHERE s > 'B' AND c < 'b'},
	'SELECT a.id, b.id FROM %s a JOIN %1$s b ON a.s < b.c');
my @LETTERS = (
	'SELECT id FROM %s ORDER BY lower(s), id',
	q{SELECT id FROM %s WHERE upper(s) = 'É' OR s ~ '^[[:upper:]]'},
	'SELECT count(*) FROM %s HAVING octet_length(max(s)) = 1');

sub on ($table, @queries)
{
	return map { sprintf $_, $table } @queries;
}

# Makes a foreign table and a server that are named after the remote database.
sub link_words ($session, $name, $dbname = 'postgres')
{
	$pair->create_server(
		$name,
		options => { dbname => $name },
		dbname  => $dbname);
	$session->sql(<<~"EOF");
		CREATE FOREIGN TABLE $name (id int8, s text, c text COLLATE "C", j jsonb)
		SERVER $name OPTIONS (table_name 'words')
		EOF
	return;
}

sub create_words ($name, $options)
{
	$pair->remote_sql("CREATE DATABASE $name TEMPLATE template0 $options");
	$pair->remote_node->safe_psql($name, $WORDS);
	link_words($local, $name);
	$local->load($name);
	return;
}

sub index_scans ($session, $sql)
{
	my $count = <<~'EOF';
		SELECT sum(pg_stat_get_xact_numscans(oid)) FROM pg_class
		WHERE relkind = 'i' AND relname LIKE 'copy%';
		EOF
	my @lines = split /\n/,
	  $session->sql(
		"BEGIN; SET LOCAL enable_seqscan = off; $count $sql; $count COMMIT");

	return $lines[-1] - $lines[0];
}

subtest 'remote C, local en_US' => sub {
	my $join = 'SELECT * FROM bytewise JOIN letters USING (s) ORDER BY s';

	create_words('bytewise', q{LOCALE 'C'});
	is($local->hit_ok(q{SELECT s FROM bytewise WHERE s < 'a'}),
		"B\nD", 'capitals come first');
	$local->hits_ok(
		on('bytewise', @EQUALITIES, @CHARACTERS, @ORDERS, @LETTERS));
	is(index_scans($local, "SELECT id FROM bytewise WHERE $_"),
		1, "an index serves $_")
	  for q{s < 'a'}, q{lower(s) = 'b'};
	$local->refused_ok('SELECT id FROM bytewise ORDER BY j',
		'default collation');

	$local->sql(<<~'EOF');
		CREATE TABLE letters AS SELECT unnest('{a,B,c,D}'::text[]) AS s;
		CREATE INDEX ON letters (s);
		SET enable_hashjoin = off; SET enable_nestloop = off; SET enable_sort = off;
		SET bypass_yield.pushdown = off;
		EOF
	like(
		$local->sql("EXPLAIN (VERBOSE) $join"),
		qr/Merge Join.*Remote SQL: [^\n]* ORDER BY/s,
		'a merge join relies on the remote order');
	$local->fails_ok($join, 'XX000');
	$local->sql('RESET ALL');
};

# The servers may be of different versions, and have different ICU libraries.
sub has_same_icu ()
{
	my $version =
	  q{SELECT collversion FROM pg_collation WHERE collname = 'und-x-icu'};

	return $pair->local_sql($version) eq $pair->remote_sql($version);
}

subtest 'an ICU default' => sub {
	plan skip_all => 'needs a remote of version 15 with ICU'
	  if $pair->remote_major < 15 || !$pair->remote_has_icu;
	create_words('danish',
		q{LOCALE_PROVIDER icu ICU_LOCALE 'da_DK' LOCALE 'C'});
	return $local->refused_ok('SELECT max(s) FROM danish', 'collation')
	  unless has_same_icu();
	is($local->hit_ok('SELECT max(s) FROM danish'), 'aa', 'aa follows z');
	$local->hits_ok(on('danish', @ORDERS, @LETTERS));
};

subtest 'a default that sorts as C and knows other letters' => sub {
	create_words('mixed', q{LC_COLLATE 'C' LC_CTYPE 'en_US.utf8'});
	$local->hits_ok(on('mixed', @EQUALITIES, @CHARACTERS, @ORDERS));
	$local->refused_ok($_, 'collation') for on('mixed', @LETTERS);

	$local->sql(
		q{CREATE COLLATION mixed (LC_COLLATE = 'C', LC_CTYPE = 'en_US.utf8')}
	);
	$local->load('mixed');
	$local->hits_ok(on('mixed', @LETTERS));

	$local->sql('DROP COLLATION mixed');
	$local->refused_ok($_, 'default collation') for on('mixed', $LETTERS[0]);
	$local->load('mixed');
	$local->hits_ok(on('mixed', @ORDERS));
};

subtest 'named collations' => sub {
	plan skip_all => 'the remote lacks ICU' unless $pair->remote_has_icu;

	my $blind =
	  q{(provider = icu, locale = 'und-u-ks-level2', deterministic = false)};

	$pair->remote_sql(<<~"EOF");
		CREATE COLLATION blind $blind;
		CREATE COLLATION numbers (provider = icu, locale = 'und-u-kn');
		CREATE TABLE named AS
		SELECT id, s COLLATE blind AS b, s COLLATE numbers AS n, s COLLATE "sv_SE.utf8" AS v,
			s COLLATE "C" AS c, s COLLATE "POSIX" AS p
		FROM unnest('{a,A,10,9,ä,z}'::text[]) WITH ORDINALITY w(s, id);
		EOF
	$local->sql(<<~'EOF');
		CREATE COLLATION numbers (provider = icu, locale = 'und');
		CREATE FOREIGN TABLE named (id int8, b text, n text, v text, c text, p text) SERVER remote;
		EOF
	$local->load('named');

	$local->hits_ok(
		'TABLE named',
		'SELECT v FROM named ORDER BY v',
		q{SELECT id FROM named WHERE n = 'a' AND b IS NOT NULL});
	$local->fails_ok('SELECT id FROM named WHERE c < p', '42P22');
	$local->refused_ok('SELECT n FROM named ORDER BY n',      'collation');
	$local->refused_ok(q{SELECT id FROM named WHERE b = 'a'}, 'collation');

	$local->sql("CREATE COLLATION by_another_name $blind");
	$local->load('named');
	test_nondeterministic_collation();
};

sub test_nondeterministic_collation ()
{
	my $equality = q{SELECT count(*) FROM named WHERE b = 'a'};
	my $pattern  = q{SELECT id FROM named WHERE b LIKE 'a%'};
	my $sides_that_match_patterns = grep { $_ >= 18 } $pair->local_major,
	  $pair->remote_major;

	return $local->refused_ok($equality, 'collation') unless has_same_icu();

	is($local->hit_ok($equality),
		2, 'a nondeterministic collation is found by its definition');
	return $local->fails_ok($pattern, '0A000')
	  if $sides_that_match_patterns == 0;
	return $local->refused_ok($pattern, 'collation')
	  if $sides_that_match_patterns == 1;
	return $local->hit_ok($pattern);
}

subtest 'remote LATIN1, local UTF8' => sub {
	create_words('latin', q{ENCODING 'LATIN1' LOCALE 'C'});
	$local->hits_ok(on('latin', @EQUALITIES, @CHARACTERS, @ORDERS));
	$local->refused_ok($_, 'encoding')
	  for on('latin', @LETTERS,
		'SELECT id FROM %s ORDER BY chr(id::int + 300)');

	$local->fails_ok(q{SELECT id FROM latin WHERE s = '€'}, '22P05');
	$local->hit_ok(q{SELECT id FROM latin WHERE s = (SELECT 'é')});
	$local->fails_ok(q{SELECT id FROM latin WHERE s = (SELECT '€')}, '22P05');
};

subtest 'remote SQL_ASCII, local UTF8' => sub {
	create_words('raw', q{ENCODING 'SQL_ASCII' LOCALE 'C'});
	$local->hits_ok(on('raw', @EQUALITIES));
	$local->refused_ok($_, 'encoding') for on('raw', @CHARACTERS);
};

subtest 'remote UTF8, local LATIN1' => sub {
	$pair->local_sql(
		q{CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'}
	);
	my $latin = BypassYield::Answers->new($pair, dbname => 'latin');

	$latin->sql('CREATE EXTENSION bypass_yield CASCADE');
	link_words($latin, 'bytewise', 'latin');
	$latin->load('bytewise');
	$latin->hits_ok(on('bytewise', @EQUALITIES, @CHARACTERS, @ORDERS));

	$pair->remote_node->safe_psql('bytewise',
		q{INSERT INTO words VALUES (9, '€')});
	$latin->sql(q{SELECT bypass_yield.invalidate('bytewise')});
	like($latin->attempt(q{SELECT bypass_yield.load('bytewise')})->{error},
		qr/^22P05/, 'a character that cannot be held fails the load');
	like(
		$latin->sql('SELECT max(last_error) FROM bypass_yield.objects'),
		qr/no equivalent in encoding "LATIN1"/,
		'which shows its error');
	is( $latin->sql(
			'SELECT bool_or(retry_at IS NOT NULL) FROM bypass_yield.objects'),
		't',
		'and backs off');
	is($latin->bypass_ok('SELECT s FROM bytewise WHERE id = 5'),
		'é', 'a query that skips the row works');
	$latin->same_ok('SELECT s FROM bytewise');
};

done_testing();
