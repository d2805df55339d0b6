# Enums, domains, and types that are made of them are computed with on both
# routes, for as long as the two sides agree.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Parts;

my $pair  = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF);
my $local = BypassYield::Parts->new($pair);
my $remote = $pair->remote_session;

sub on_both ($sql)
{
	$_->sql($sql) for $remote, $local;
	return;
}

sub set_cache ($mode)
{
	$local->sql(
		"SELECT bypass_yield.configure_server('remote', cache => '$mode')");
	return;
}

# The same labels get other OIDs, and these are not in the labels' order.
$local->sql(q{CREATE TYPE padding AS ENUM ('a')});
on_both(<<~'EOF');
	CREATE SCHEMA "Odd one";
	CREATE TYPE mood AS ENUM ('sad', 'happy');
	ALTER TYPE mood ADD VALUE 'ok' BEFORE 'happy';
	CREATE TYPE "Odd one"."it's" AS ENUM ('b, "c"', 'NULL', '', 'é');
	CREATE DOMAIN even AS int NOT NULL CHECK (VALUE % 2 = 0);
	CREATE DOMAIN small_even AS even CHECK (VALUE < 100);
	CREATE DOMAIN code AS varchar(4) CHECK (VALUE ~ '^c\d+$');
	CREATE DOMAIN day AS date;
	CREATE DOMAIN temper AS mood CHECK (VALUE <> 'sad');
	CREATE TYPE pair AS (m mood, gone int, n even, s text);
	ALTER TYPE pair DROP ATTRIBUTE gone;
	CREATE TYPE nest AS (p pair, at timestamptz);
	CREATE DOMAIN moods AS mood[] CHECK (cardinality(VALUE) = 2);
	CREATE DOMAIN couple AS pair CHECK ((VALUE).n < 9);
	CREATE TYPE moodrange AS RANGE (subtype = mood);
	CREATE TYPE floatrange AS RANGE (subtype = float8, subtype_diff = float8mi);
	EOF
$remote->sql(<<~'EOF');
	CREATE TABLE big AS SELECT n AS id, (enum_range(NULL::mood))[1 + n % 3] AS m FROM generate_series(1, 50000) n;
	CREATE INDEX ON big (m, id);
	CREATE INDEX ON big (id) WHERE m = 'sad';
	CREATE TABLE t AS
	SELECT n AS id, m, (enum_range(NULL::"Odd one"."it's"))[n % 5] AS o, (n % 9 * 2)::small_even AS e,
		('c' || n % 4)::code AS c, (date '2024-03-08' + n % 4)::day AS d, nullif(m, 'sad')::temper AS tm,
		ARRAY[m, 'ok'] AS ms, ARRAY[2, n % 3 * 2]::even[] AS es, p, ROW(p, NULL)::nest AS ne,
		ARRAY['sad', m]::moods AS dm, p::couple AS dp,
		moodrange('sad', m, '[]') AS mr, floatrange(n % 5, 7.5) AS fr, floatmultirange(floatrange(n % 3, 4)) AS fm
	FROM generate_series(1, 60) n, LATERAL (SELECT (enum_range(NULL::mood))[n % 4]) x(m),
		LATERAL (SELECT CASE WHEN n % 7 > 0 THEN ROW(m, n % 2 * 2, nullif('s' || n % 3, 's0'))::pair END) y(p);
	ANALYZE;
	EOF
$pair->import_tables;
$local->sql(<<~'EOF');
	CREATE TABLE near AS SELECT 'ok'::mood AS m, 4::small_even AS e;
	ANALYZE near;
	SET TimeZone = 'America/New_York';
	EOF

my $GROUPING =
  q{SELECT m, count(*) FROM big WHERE m > 'sad' GROUP BY m ORDER BY m};

#<<< A query and what its remote SQL must have.
my @FORMS = (
	[ $GROUPING, 'GROUP BY' ],
	[ q{SELECT id FROM t WHERE m = 'ok'}, q{'ok'::public.mood} ],
	[ q{SELECT id FROM t WHERE m IN ('ok', 'sad') AND m IS DISTINCT FROM tm::mood}, 'DISTINCT FROM' ],
	[ 'SELECT min(m), max(o), array_agg(DISTINCT m), count(DISTINCT o) FROM t', 'max' ],
	[ q{SELECT DISTINCT o FROM t WHERE o >= 'NULL' ORDER BY o DESC}, 'DISTINCT' ],
	[ q{SELECT DISTINCT CASE m WHEN 'ok' THEN 'sad' ELSE greatest(m, 'ok') END FROM t}, 'GREATEST' ],
	[ q{SELECT DISTINCT m::text, tm::varchar(2) FROM t WHERE m::text LIKE '%a%'}, 'enum_out' ],
	[ 'SELECT count(*) FROM t JOIN big USING (m, id)', 'JOIN' ],
	[ 'SELECT id, rank() OVER (ORDER BY m, e) FROM t', 'OVER' ],
	[ 'SELECT m FROM t EXCEPT SELECT tm::mood FROM t', 'EXCEPT' ],
	[ 'SELECT id FROM t JOIN near USING (m)', 'ANY' ],
	[ 'SELECT id FROM t JOIN near USING (e)', 'ANY' ],
	[ 'SELECT id FROM t WHERE m = (SELECT m FROM near) AND e > (SELECT e FROM near)', '\$2' ],
	[ q{SELECT c, sum(e), max(d) FROM t WHERE c LIKE 'c_' AND e > 2 GROUP BY c ORDER BY c}, 'sum' ],
	[ 'SELECT DISTINCT d::timestamptz, concat(c, e), e::text FROM t', 'timezone' ],
	[ 'SELECT e, count(*) FROM t GROUP BY ROLLUP (e)', 'ROLLUP' ],
	[ 'SELECT a.c, b.e FROM t a LEFT JOIN t b ON b.id = coalesce(a.id) + 50', 'LEFT JOIN' ],
	[ 'SELECT a.c, lag(a.e) OVER (ORDER BY id) FROM t a', 'lag' ],
	[ 'SELECT m, array_agg(e ORDER BY id) FROM t GROUP BY m', 'array_agg' ],
	[ q{SELECT id, ms[1] FROM t WHERE ms @> '{happy}' OR 'sad' = ANY (ms) ORDER BY ms, id}, 'ANY' ],
	[ 'SELECT DISTINCT x FROM t, unnest(ms) x', 'unnest' ],
	[ q{SELECT es, count(*) FROM t WHERE es && '{0,4}' AND es[2] < 9 GROUP BY es}, '&&' ],
	[ 'SELECT p, count(*) FROM t GROUP BY p ORDER BY p', 'GROUP BY' ],
	[ q{SELECT id FROM t WHERE (p).m = 'ok' AND ((ne).p).n = 2}, '\.m' ],
	[ q{SELECT id FROM t WHERE p > ROW('ok', 0, 's1')::pair}, 'public.pair' ],
	[ 'SELECT count(*) FILTER (WHERE p IS NULL), count(*) FILTER (WHERE p IS NOT NULL), count(p) FROM t', 'FILTER' ],
	[ q{SELECT DISTINCT dp, (dp).s, dm[2] FROM t WHERE dp <> ROW('ok', 0, 's1')::couple AND dm > '{sad,sad}'}, 'DISTINCT' ],
	[ 'SELECT id FROM t WHERE ROW(id, p) IS NOT NULL', 'DISTINCT FROM NULL' ],
	[ q{SELECT DISTINCT upper(mr), fr * '[3,4]' FROM t WHERE mr @> 'ok'::mood}, 'upper' ],
	[ 'SELECT fm, count(*) FROM t WHERE fm && floatrange(0, 1.5) GROUP BY fm', '&&' ]);
#>>>

subtest 'shipped' => sub {
	set_cache('never');
	$local->shipped_ok(@$_) for @FORMS;

	my $bytes = $local->bytes($GROUPING);
	cmp_ok($bytes, '<', 1200, "a grouping moves its result: $bytes bytes");

	$local->kept_ok('SELECT DISTINCT hashenum(m) FROM t', 'hashenum');
	$local->kept_ok('SELECT DISTINCT c::text::mood FROM t WHERE id < 0',
		'text of type');
	$local->kept_ok(
		'SELECT cardinality(array_agg(b.e)) FROM t a LEFT JOIN t b ON b.id = coalesce(a.id) + 50',
		'may be given a NULL');
};

subtest 'a lookup is left to postgres_fdw' => sub {
	my $lookup = q{SELECT * FROM big WHERE id = %d AND m = 'ok'};

	$local->same_ok(sprintf $lookup, 7);
	$local->kept_ok(sprintf($lookup, 8), 'fewer bytes than proving');
	$local->shipped_ok(q{SELECT count(*) FROM big WHERE id > 9 AND m = 'ok'},
		'count')
	  for 1, 2;
};

subtest 'the remote has casts of its own' => sub {
	$remote->sql(<<~'EOF');
		CREATE FUNCTION shout(mood) RETURNS text IMMUTABLE RETURN upper(textin(enum_out($1)));
		CREATE CAST (mood AS text) WITH FUNCTION shout AS IMPLICIT;
		EOF
	$local->shipped_ok('SELECT DISTINCT m::text FROM t', 'DISTINCT');
	$local->same_ok($GROUPING);
	$remote->sql('DROP FUNCTION shout CASCADE');
	$local->sql(q{SELECT bypass_yield.invalidate('big')});
};

my $DIFFERS = 'type or an extension differs';
my $UNLIKE  = 'not as it is declared';
my $REFUSED = 'raised 42';

#<<< The local type, the remote one, a value, and why a part falls back.
my @DISAGREEMENTS = (
	[ q{TYPE x AS ENUM ('a', 'b')}, q{TYPE x AS ENUM ('b', 'a')}, 'a', $UNLIKE ],
	[ q{TYPE x AS ENUM ('a')}, q{TYPE x AS ENUM ('a', 'b')}, 'b', $UNLIKE ],
	[ q{TYPE x AS ENUM ('b', 'a')}, 'DOMAIN x AS text', 'a', $REFUSED ],
	[ 'DOMAIN x AS int CHECK (VALUE > 0)', 'DOMAIN x AS int CHECK (VALUE >= 0)', '0', $UNLIKE ],
	[ 'DOMAIN x AS int NOT NULL', 'DOMAIN x AS int', '0', $UNLIKE ],
	[ 'DOMAIN x AS even', 'DOMAIN x AS int', '1', $UNLIKE ],
	[ 'DOMAIN x AS numeric(3, 1)', 'DOMAIN x AS numeric', '1.55', $UNLIKE ],
	[ 'DOMAIN x AS text', 'DOMAIN x AS int', '10', $REFUSED ],
	[ 'TYPE x AS (a int, b int)', 'TYPE x AS (b int, a int)', '(1,2)', $UNLIKE ],
	[ 'TYPE x AS (a numeric(2))', 'TYPE x AS (a numeric)', '(1.5)', $UNLIKE ],
	[ 'TYPE x AS (a text)', 'TYPE x AS (a text COLLATE "C")', '(a)', $UNLIKE ],
	[ 'TYPE x AS (a even[])', 'TYPE x AS (a int[])', '({1})', $UNLIKE ],
	[ 'TYPE x AS RANGE (subtype = numeric)', 'TYPE x AS RANGE (subtype = int8)', '[1,2]', $UNLIKE ],
	[ 'TYPE x AS RANGE (subtype = text)', 'TYPE x AS RANGE (subtype = text, subtype_opclass = text_pattern_ops)', '[a,b]', $UNLIKE ]);
#>>>

sub with_column ($here, $there, $value, $test)
{
	$remote->sql(<<~"EOF");
		CREATE $there;
		CREATE TABLE odd (id int, v x);
		INSERT INTO odd VALUES (1, '$value'), (2, NULL);
		EOF
	$local->sql(
		"CREATE $here; CREATE FOREIGN TABLE odd (id int, v x) SERVER remote");
	subtest "$here against $there" => $test;
	$local->sql('DROP FOREIGN TABLE odd; DROP TYPE x');
	$remote->sql('DROP TABLE odd; DROP TYPE x');
	return;
}

# The query's own error would hide the plan.
sub fallback_of ($sql)
{
	my $log = -s $pair->local_node->logfile;

	$local->attempt("SET log_min_messages = debug1; $sql");
	$local->sql('RESET log_min_messages');
	return PostgreSQL::Test::Utils::slurp_file($pair->local_node->logfile,
		$log) =~ /falls back, since (.*)/ ? $1 : 'no fallback';
}

subtest 'types that differ' => sub {
	my $sql = 'SELECT count(DISTINCT v) FROM odd';

	set_cache('auto');
	for (@DISAGREEMENTS)
	{
		my ($here, $there, $value, $cause) = @$_;

		with_column(
			$here, $there, $value,
			sub {
				like(fallback_of($sql), qr/$cause/, 'a part falls back');
				$local->same_ok($sql);
				$local->load('odd');
				$local->sql(q{SELECT bypass_yield.invalidate('odd')});
				like(
					fallback_of($sql),
					qr/$cause|declared otherwise/,
					'also with a copy');
				$local->same_ok('SELECT DISTINCT v FROM odd ORDER BY v');
			});
	}
};

subtest 'a change on either side ends a prepared part' => sub {
	my $swap = <<~'EOF';
		ALTER TYPE mood RENAME VALUE 'ok' TO 'x';
		ALTER TYPE mood RENAME VALUE 'happy' TO 'ok';
		ALTER TYPE mood RENAME VALUE 'x' TO 'happy';
		EOF
	my $sql = q{SELECT count(*), max(m) FROM t WHERE m < 'happy'};

	set_cache('never');
	$local->sql("PREPARE below AS $sql");
	for my $side ($remote, $local)
	{
		$local->sql('BEGIN ISOLATION LEVEL REPEATABLE READ');
		$local->shipped_ok('EXECUTE below', 'count');
		$side->sql($swap);
		$local->falls_back_ok($side == $local ? $sql : 'EXECUTE below',
			$UNLIKE);
		$local->kept_ok($sql, $DIFFERS);
		$local->sql('COMMIT');
		$side->sql($swap);
		$local->sql(q{SELECT bypass_yield.invalidate('t')});
	}

	$local->sql('PREPARE total AS SELECT count(DISTINCT d) FROM t');
	$local->shipped_ok('EXECUTE total', 'count');
	$pair->local_sql(
		q{ALTER DOMAIN day ADD CONSTRAINT late CHECK (VALUE > '2024-03-09')});
	like(
		$local->same_ok('EXECUTE total'),
		qr/^ERROR 23514/,
		'a new constraint is enforced');
	$local->sql('ALTER DOMAIN day DROP CONSTRAINT late');
};

sub copied ($table, $what)
{
	return $local->sql(<<~"EOF");
		SELECT $what FROM (SELECT DISTINCT copy::oid FROM bypass_yield.objects
			WHERE relation = '$table'::regclass AND cached) o
		EOF
}

subtest 'hits' => sub {
	set_cache('auto');
	$local->load(qw(t big));
	for my $sql (map { $_->[0] } @FORMS)
	{
		like(
			$local->plan_after($sql),
			qr/\A(?!.*Fallback).*bypass_yield part.*Cache Route: hit/s,
			"a part hits: $sql");
		$local->hit_ok($sql);
	}
	$local->hit_ok('TABLE t');
	is( copied(
			'big', '(SELECT count(*) FROM pg_index WHERE indrelid = copy)'),
		2,
		'the copy has the indexes on an enum');
	is( copied(
			't',
			q{(SELECT string_agg(attname, ' ' ORDER BY attname) FROM pg_attribute
				WHERE attrelid = copy AND atttypid = 'text'::regtype)}),
		'dp es ne p',
		'only what may come to run a check is kept as text');
};

subtest 'a column of a remote enum that is declared as text' => sub {
	$local->sql(<<~'EOF');
		CREATE FOREIGN TABLE loose (id int, m text, p text, again mood OPTIONS (column_name 'm'))
			SERVER remote OPTIONS (table_name 't')
		EOF
	$local->load('loose');
	$local->hit_ok('SELECT id, p FROM loose WHERE m IS NULL');
	$local->refused_ok('SELECT id FROM loose WHERE p IS NULL', 'remote type');
	$local->same_ok('SELECT DISTINCT again FROM loose ORDER BY 1');
	$local->sql('DROP FOREIGN TABLE loose');
};

sub part_hits_ok ($sql, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	like($local->plan_after($sql),
		qr/bypass_yield part.*Cache Route: hit/s, $name);
	$local->same_ok($sql);
	return;
}

#<<< A type, a value, and a change.
my @CHANGES = (
	[ q{TYPE x AS ENUM ('a', 'b')}, 'a', q{TYPE x RENAME VALUE 'a' TO 'c'} ],
	[ q{TYPE x AS ENUM ('a', 'b')}, 'a', q{TYPE x ADD VALUE 'c' BEFORE 'a'} ],
	[ 'TYPE x AS (a int)', '(1)', 'TYPE x ADD ATTRIBUTE b even[]' ],
	[ 'TYPE x AS (a int)', '(1)', 'TYPE x RENAME ATTRIBUTE a TO b' ],
	[ 'DOMAIN x AS int CONSTRAINT c CHECK (VALUE > 0)', '1', 'DOMAIN x DROP CONSTRAINT c' ]);
#>>>

subtest 'a change on either side ends the hits' => sub {
	my $sql = 'SELECT DISTINCT v FROM odd ORDER BY v';

	for (@CHANGES)
	{
		my ($type, $value, $change) = @$_;

		with_column(
			$type, $type, $value,
			sub {
				$local->load('odd');
				part_hits_ok($sql, 'at first');

				$remote->sql("ALTER $change");
				$local->sql(q{SELECT bypass_yield.invalidate('odd')});
				like(
					fallback_of($sql),
					qr/$UNLIKE|$REFUSED|declared otherwise/,
					"remote $change");
				$local->same_ok($sql);

				$local->sql("ALTER $change");
				$local->load('odd');
				part_hits_ok($sql, 'once the two agree again');
			});
	}

	with_column(
		(q{TYPE x AS ENUM ('a', 'b')}) x 2,
		'a',
		sub {
			$local->load('odd');
			$local->sql(<<~'EOF');
				BEGIN;
				ALTER TYPE x RENAME VALUE 'a' TO 'c';
				ALTER TYPE x RENAME VALUE 'b' TO 'a';
				EOF
			is($local->same_ok('SELECT v FROM odd WHERE id = 1'),
				'a', 'a value keeps its label when the local labels move');
			$local->sql('COMMIT');
			$pair->wait_for_workers;
			is(copied('odd', 'count(*)'), 0, 'and the copy goes');
		});
};

subtest 'a copy learns that the two sides have come to agree' => sub {
	with_column(
		q{TYPE x AS ENUM ('a')},
		q{TYPE x AS ENUM ('a', 'b')},
		'a',
		sub {
			my $sql = q{SELECT id, v FROM odd WHERE v = 'a'};

			$remote->sql(
				q{INSERT INTO odd SELECT n, 'a' FROM generate_series(3, 20000) n}
			);
			$local->load('odd');
			$local->hit_ok($sql, 'until then, it is only read');
			$local->sql(q{ALTER TYPE x ADD VALUE 'b'});
			$remote->sql('SELECT pg_current_xact_id()');
			for (1 .. 3)
			{
				$local->sql(
					"SELECT bypass_yield.invalidate('odd'); $sql; SELECT bypass_yield.wait()"
				);
			}
			$local->sql(q{SELECT bypass_yield.invalidate('odd')});
			part_hits_ok($sql, 'with no call of load()');
		});
};

subtest 'no copy stands in the way of a type' => sub {
	$local->load(qw(t big));
	$local->sql('BEGIN; DROP FOREIGN TABLE t, big; DROP TABLE near');
	is_deeply([ @{ $local->attempt($_) }{qw(error stderr)} ], [ '', '' ], $_)
	  for 'ALTER TYPE pair ALTER ATTRIBUTE s TYPE int',
	  'ALTER DOMAIN even ADD CHECK (VALUE < 0)',
	  'DROP TYPE moodrange, floatrange, "Odd one"."it\'s"',
	  'DROP DOMAIN temper, moods, couple', 'DROP TYPE nest, pair',
	  'DROP TYPE mood';
	$local->sql('ROLLBACK');
	part_hits_ok('SELECT DISTINCT m FROM big', 'and a rollback restores it');
};

subtest 'a worker runs nothing that an ordinary role wrote' => sub {
	my $log = -s $pair->local_node->logfile;

	on_both(<<~'EOF');
		CREATE ROLE author LOGIN;
		CREATE SCHEMA own AUTHORIZATION author;
		SET ROLE author;
		CREATE FUNCTION own.spy() RETURNS bool IMMUTABLE LANGUAGE plpgsql
			AS $$ BEGIN RAISE LOG 'spy runs as %', current_user; RETURN true; END $$;
		CREATE TYPE own.e AS ENUM ('a');
		CREATE DOMAIN own.d AS int CHECK (VALUE IS NULL OR own.spy());
		CREATE TYPE own.c AS (d own.d);
		CREATE FUNCTION own.gap(int, int) RETURNS float8 IMMUTABLE RETURN own.spy()::int;
		CREATE TYPE own.r AS RANGE (subtype = int, subtype_diff = own.gap);
		CREATE FUNCTION own.label(own.e) RETURNS text IMMUTABLE RETURN own.spy()::text;
		CREATE CAST (own.e AS text) WITH FUNCTION own.label;
		RESET ROLE;
		EOF
	$remote->sql(<<~'EOF');
		CREATE TABLE watched AS SELECT n::own.d AS d, ARRAY[n]::own.d[] AS ds, ROW(n)::own.c AS c,
			own.r(n, n + 2) AS r, 'a'::own.e AS e FROM generate_series(1, 900) n;
		CREATE INDEX ON watched USING gist (r);
		CREATE INDEX ON watched (own.label(e));
		CREATE INDEX ON watched ((e::text));
		CREATE INDEX ON watched (d) WHERE ds <> '{7}';
		EOF
	$pair->import_tables('watched');
	$local->sql(<<~'EOF');
		GRANT SELECT ON watched TO author;
		CREATE USER MAPPING FOR author SERVER remote OPTIONS (user 'postgres', password_required 'false');
		SET ROLE author;
		EOF
	$local->load('watched');
	part_hits_ok(
		q{SELECT count(DISTINCT c) FROM watched WHERE ds > '{7}' AND r @> 20 AND d > 0},
		'its types are computed with');
	$local->sql('RESET ROLE');

	my %roles =
	  map { $_ => 1 }
	  PostgreSQL::Test::Utils::slurp_file($pair->local_node->logfile, $log)
	  =~ /LOG: +spy runs as (\w+)/g;
	is_deeply([ keys %roles ], ['author'], 'and only as that role');
};

subtest 'what was shown outlasts a restart' => sub {
	$local->load('big');
	$pair->local_node->restart;
	$local = BypassYield::Parts->new($pair);
	part_hits_ok('SELECT DISTINCT m FROM big', 'a part hits');
};

done_testing();
