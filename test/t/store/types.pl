# Values of every type come out of a copy as postgres_fdw would read them.

use v5.36;

use Test::More;

use BypassYield::Answers;
use BypassYield::Pair;
use BypassYield::Util qw(ident literal);

my $pair  = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF);
my $local = BypassYield::Answers->new($pair);
my $remote = $pair->remote_session;

my @FLOATS = qw(NaN Infinity -Infinity -0 0.1 1e-40 3.4028235e38);
my @MOMENTS =
  (qw(infinity -infinity), '4713-01-01 BC', '2024-03-10 02:30:00.5');
my @TEXTS = ('', ' a ', 'NULL', q{it's "é" \\}, "a\tb");

# Types whose values can be sorted and compared.
my %ORDERED = (
	bool        => [qw(t f)],
	'"char"'    => [ '', 'a', '\\377' ],
	int2        => [qw(-32768 0 32767)],
	int4        => [qw(-2147483648 0 2147483647)],
	int8        => [qw(-9223372036854775808 0 9223372036854775807)],
	oid         => [qw(0 4294967295)],
	float4      => \@FLOATS,
	float8      => [ @FLOATS, qw(5e-324 0.30000000000000004) ],
	numeric     => [ @FLOATS, qw(1.500 1e200) ],
	money       => [qw(-92233720368547758.08 0 1.5)],
	text        => \@TEXTS,
	varchar     => \@TEXTS,
	'char(12)'  => \@TEXTS,
	name        => \@TEXTS,
	bytea       => [ '', '\\x00', '\\x5c00ff' ],
	date        => \@MOMENTS,
	timestamp   => \@MOMENTS,
	timestamptz => \@MOMENTS,
	time        => [qw(00:00 24:00 12:00:00.000001)],
	timetz      => [qw(00:00+15:59 24:00-15:59)],
	interval    => [ '0', '-1 year 2 days -00:00:00.5', '178000000 years' ],
	uuid        => [ '0' x 32, 'f' x 32 ],
	inet        => [qw(127.0.0.1 127.0.0.1/8 ::1)],
	cidr        => [qw(127.0.0.0/8 ::1/128)],
	macaddr     => [qw(00:00:00:00:00:00 ff:00:00:00:00:01)],
	macaddr8    => [qw(00:00:00:00:00:00 ff:00:00:00:00:00:00:01)],
	'bit(3)'    => [qw(000 101)],
	varbit      => [ '', '101010101' ],
	pg_lsn      => [qw(0/0 FFFFFFFF/FFFFFFFF)],
	tid         => [ '(0,0)', '(4294967295,65535)' ],
	xid8        => [qw(0 18446744073709551615)],
	oidvector   => [ '',      '1 2' ],
	jsonb       => [ 'null',  '1.10', '{"b": [1, "é"], "aa": {}}' ],
	tsvector    => [ '',      q{a:1A 'b c':2,3} ],
	int4range   => [ 'empty', '(,)', '[1,3]' ],
	int8range   => [ 'empty',                '(1,)' ],
	numrange    => [ '[1.50,2)',             '(,NaN]' ],
	daterange   => [ '[-infinity,infinity]', '(,2000-01-02)' ],
	tsrange     => [ 'empty',                '[2000-01-02 03:04,)' ],
	tstzrange   => [ 'empty',                '[2000-01-02 03:04+09,)' ],
	'int4[]'    => [ '{}', '[-1:0]={1,NULL}', '{{1,2},{3,4}}' ],
	map { ("${_}multirange" => [ '{}', '{(,)}' ]) }
	  qw(int4 int8 num date ts tstz));

my %UNORDERED = (
	json     => [ ' {"a": 1,  "a": 2}', '"\\u0000"' ],
	jsonpath => ['strict $.a[*] ? (@ > 1.0)'],
	xml      => [ '',            'a<b/>',       '<?xml version="1.1"?><a/>' ],
	tsquery  => [ 'a & (b & c)', '(a & b) & c', '!a:* <2> b' ],
	point    => [ '(-0,NaN)',    '(0.1,1e300)' ],
	line          => ['{0.1,-1,0}'],
	lseg          => ['[(0,0.1),(1,1)]'],
	box           => ['(0,0.1),(1,1)'],
	path          => [ '[(0,0.1),(1,1)]', '((0,0),(1,1))' ],
	polygon       => ['((0,0.1),(1,1),(2,0))'],
	circle        => ['<(0,0.1),2>'],
	xid           => ['4294967295'],
	cid           => ['7'],
	int2vector    => [ '', '1 2' ],
	refcursor     => ['a b'],
	pg_snapshot   => ['10:20:10,14'],
	txid_snapshot => ['10:20:'],
	mood          => [qw(sad ok)],
	pair          => [ '(,)', '(1,"2000-01-02 03:04+09")' ],
	even          => [qw(0 2)],
	floatrange    => [ 'empty', '[0.1,2)' ]);

my @SETTINGS = (
	q{TimeZone = 'Asia/Tokyo'},
	q{DateStyle = 'SQL, DMY'},
	q{IntervalStyle = sql_standard},
	q{extra_float_digits = -5},
	q{bytea_output = escape},
	q{array_nulls = off},
	q{xmloption = document},
	q{lc_monetary = 'en_GB.utf8'},
	q{standard_conforming_strings = off},
	q{transform_null_equals = on},
	q{quote_all_identifiers = on},
	q{search_path = trap, pg_catalog, public});

# Version 19 writes these differently, so they are kept as the remote's text.
$UNORDERED{pg_lsn} = delete $ORDERED{pg_lsn} if $pair->remote_major >= 19;

my %VALUES = (%ORDERED, %UNORDERED);
my @TYPES  = sort keys %VALUES;

sub array_column ($type) { return ident("$type array") }

sub row_values ($row)
{
	return join ', ', $row, map {
		my $value = $VALUES{$_}[$row];
		my $sql   = (defined $value ? literal($value) : 'NULL') . "::$_";

		($sql, "ARRAY[$sql]")
	} @TYPES;
}

sub columns ($type_of)
{
	return join ', ', 'id int', map {
		(   ident($_) . ' ' . $type_of->($_),
			array_column($_) . ' ' . $type_of->("$_\[]"))
	} @TYPES;
}

$_->sql(<<~'EOF') for $remote, $local;
	CREATE TYPE mood AS ENUM ('sad', 'ok');
	CREATE TYPE pair AS (n int, t timestamptz);
	CREATE DOMAIN even AS int CHECK (VALUE % 2 = 0);
	CREATE TYPE floatrange AS RANGE (subtype = float8);
	EOF

subtest 'every type, and an array of it' => sub {
	my $own_types = columns(sub ($type) { $type });
	my $texts     = columns(sub ($) { 'text' });

	$remote->sql("CREATE TABLE typed ($own_types)");
	$remote->sql('INSERT INTO typed VALUES (' . row_values($_) . ')')
	  for 0 .. 9;
	$local->sql(<<~"EOF");
		CREATE FOREIGN TABLE typed ($own_types) SERVER remote;
		CREATE FOREIGN TABLE texts ($texts) SERVER remote OPTIONS (table_name 'typed');
		CREATE SCHEMA trap;
		CREATE FUNCTION trap.abs(int) RETURNS int RETURN -1;
		EOF
	$local->load(qw(typed texts));

	$local->hits_ok(
		'TABLE typed',
		'TABLE texts',
		'SELECT a, b FROM typed a LEFT JOIN typed b ON a.id = b.id + 1',
		'SELECT id FROM typed WHERE xml IS NULL AND tsquery IS NULL');
	$local->hit_ok(
		join(
			';',
			map {
				sprintf
				  'SELECT id FROM typed WHERE %s >= %s::%s ORDER BY %1$s, id',
				  ident($_), literal($ORDERED{$_}[1]), $_
			} sort keys %ORDERED),
		'comparisons and sorts');
	$local->refused_ok(q{SELECT id FROM typed WHERE tsquery = 'a & b & c'},
		'remote type');
	$local->refused_ok('SELECT id FROM texts WHERE pair IS NULL',
		'remote type');
};

subtest 'local settings' => sub {
	my $queries = <<~'EOF';
		TABLE typed; TABLE texts;
		SELECT id FROM typed WHERE timestamptz < '2024-03-10 05:00' AND date > '01/02/03';
		SELECT id FROM typed WHERE "int4[]" = ARRAY[1, NULL] OR pg_catalog.abs(id) = 1;
		SELECT max(interval), min(float8), sum(numeric) FROM typed;
		EOF

	for my $setting (@SETTINGS)
	{
		$local->sql("SET $setting");
		$local->same_ok($queries, "whole tables with $setting");
		$local->hit_ok(<<~'EOF', "a hit with $setting");
			TABLE texts;
			SELECT "text array", timestamptz, interval, float4, pair FROM typed;
			SELECT min(timestamp), count(*) FROM typed WHERE pg_catalog.abs(id) < 4;
			EOF
		$local->sql('RESET ALL');
	}
};

subtest 'a date that postgres_fdw sends in the local style' => sub {
	my $count = q{SELECT count(*) FILTER (WHERE date > '%s') FROM typed};

	$local->sql(q{SET DateStyle = 'SQL, DMY'});
	$local->hit_ok(sprintf $count, '2024-02-11');
	$local->same_ok(sprintf $count, '2024-02-21');
	$local->sql('RESET ALL');
};

subtest 'remote settings' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE till AS SELECT '\x00ff'::bytea AS b, n::money AS m FROM generate_series(1, 3) n;
		CREATE ROLE british SUPERUSER LOGIN;
		ALTER ROLE british SET bytea_output = escape;
		ALTER ROLE british SET lc_monetary = 'en_GB.utf8';
		ALTER ROLE british SET DateStyle = 'German';
		EOF
	$pair->create_server('british', user => 'british');
	$local->sql(<<~'EOF');
		CREATE FOREIGN TABLE till (b text, m money, label text OPTIONS (column_name 'm')) SERVER british;
		EOF
	$local->load('till');

	is($local->hit_ok('SELECT b, label FROM till LIMIT 1'),
		'\000\377|£1.00', 'values are written as the remote writes them');
	$local->fails_ok('SELECT sum(m) FROM till',           '22P02');
	$local->fails_ok(q{SELECT b FROM till WHERE m > '1'}, '22P02');
	$local->refused_ok(q{SELECT b FROM till WHERE m > (SELECT money '1')},
		'monetary locale');
	$local->sql(q{SET lc_monetary = 'en_GB.utf8'});
	$local->hit_ok(q{SELECT sum(m) FROM till WHERE m > '1'});
	$local->sql('RESET ALL');
};

subtest 'declared types that differ' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE loose AS
		SELECT n AS id, timestamp '2020-01-01 12:00' AS t, 1.004 AS d, real '0.1' AS r,
			'ab'::char(5) AS c, 'ok'::mood AS e, 0.1::float8 + 0.2 AS f, 2::even AS v
		FROM generate_series(1, 3) n
		EOF
	$local->sql(<<~'EOF');
		CREATE FOREIGN TABLE loose (id int8, t timestamptz, d numeric(10, 2), r float8,
			c text, e text, f varchar, v int) SERVER remote;
		SET TimeZone = 'Asia/Tokyo';
		SET extra_float_digits = 0;
		EOF
	$local->load('loose');

	is( $local->hit_ok('SELECT max(t) FROM loose'),
		'2020-01-01 12:00:00+09',
		'a timestamp is not shifted');
	is($local->hit_ok('SELECT sum(d) FROM loose'),
		'3.012', 'a sum is not rounded');
	is( $local->hit_ok('SELECT d, r, c, e FROM loose WHERE id = 1'),
		'1.00|0.1|ab   |ok',
		'values go through text');
	$local->hits_ok(
		q{SELECT id FROM loose WHERE t = '2020-01-01 21:00'},
		'SELECT id FROM loose WHERE r = 0.1',
		q{SELECT id FROM loose WHERE c = 'ab' AND v = 2},
		'SELECT a.e, b.e FROM (SELECT * FROM loose WHERE id > 1) a FULL JOIN loose b USING (id)'
	);
	is($local->hit_ok('SELECT max(length(f::text)) FROM loose'),
		19, 'a pushed-down cast has all digits');
	$local->refused_ok(q{SELECT id FROM loose WHERE e = 'ok'}, 'remote type');
	like(
		$local->same_ok('SELECT id FROM loose WHERE length(f) > 1'),
		qr/^ERROR 42883/,
		'the remote has the last word on a missing function');
	$local->sql('RESET ALL');
};

subtest 'values that only the remote type allows' => sub {
	$remote->sql(<<~'EOF');
		ALTER TYPE mood ADD VALUE 'happy';
		CREATE TABLE odd (id int, e mood, n int8, s text, v int);
		INSERT INTO odd VALUES (1, 'ok', 1, 'a', 2), (2, 'happy', 1e10, 'abc', 3), (3, 'ok', 1, 'a', NULL);
		EOF
	$local->sql(<<~'EOF');
		CREATE DOMAIN required AS even NOT NULL;
		CREATE FOREIGN TABLE odd (id int, e mood, n int, s varchar(2), v required) SERVER remote;
		EOF
	$local->load('odd');

	$local->hits_ok('SELECT * FROM odd WHERE id = 1', 'SELECT id FROM odd');
	$local->fails_ok('SELECT e FROM odd',                            '22P02');
	$local->fails_ok('SELECT n FROM odd',                            '22003');
	$local->fails_ok('SELECT s FROM odd',                            '22001');
	$local->fails_ok('SELECT v FROM odd WHERE id = 2',               '23514');
	$local->fails_ok('SELECT v FROM odd WHERE id = 3',               '23502');
	$local->fails_ok('SELECT e FROM odd WHERE random() < 2 LIMIT 1', '22P02');

	$remote->sql(q{ALTER TYPE mood RENAME VALUE 'ok' TO 'fine'});
	$local->load('loose');
	is($local->hit_ok('SELECT e FROM loose WHERE id = 1'),
		'fine', 'a refresh follows a renamed label');
};

subtest 'names of remote catalog entries' => sub {
	$remote->sql(
		q{CREATE TABLE named AS SELECT 1 AS id, 'odd'::regclass AS r});
	$local->sql('CREATE FOREIGN TABLE named (id int, r text) SERVER remote');
	like(
		$local->attempt(q{SELECT bypass_yield.load('named', '{r}')})->{error},
		qr/^0A000: .* depend on the remote catalogs/,
		'are not loaded');
	$local->sql(q{SELECT bypass_yield.load('named', '{id}')});
	$local->hit_ok('SELECT id FROM named');
	$local->refused_ok('SELECT r FROM named', 'catalog type');
};

subtest 'values of 10 MB' => sub {
	$remote->sql(<<~'EOF');
		CREATE TABLE large AS
		SELECT n AS id, s, convert_to(s, 'UTF8') AS b
		FROM generate_series(0, 1) n, repeat(md5('x'), n * 330000) s
		EOF
	$pair->import_tables('large');
	$local->load('large');
	$local->hits_ok('SELECT md5(s), md5(b) FROM large',
		'SELECT id FROM large WHERE length(s) > 1e7');
};

done_testing();
