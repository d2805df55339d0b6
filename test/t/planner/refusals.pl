# A remote that is not as declared, or refuses a part, changes no answer.

use v5.36;

use Test::More;

use BypassYield::Faults qw(log_since);
use BypassYield::Pair;
use BypassYield::Parts;

my $pair = BypassYield::Pair->new(
	local_conf   => $BypassYield::Answers::CONF,
	local_initdb => ['--locale=en_US.utf8']);
my $local  = BypassYield::Parts->new($pair);
my $remote = $pair->remote_session;

$remote->sql(<<~'EOF');
	CREATE TABLE t AS SELECT n AS id, n % 3 AS k, (ARRAY['a', 'B', 'c'])[n % 3 + 1] AS s,
		(n % 3 / 8.0)::numeric(4, 3) AS x, 'hidden' AS secret FROM generate_series(1, 300) n;
	CREATE TABLE pairs (a text COLLATE "POSIX", b text COLLATE "C");
	INSERT INTO pairs VALUES ('x', 'x'), ('y', 'z');
	CREATE ROLE reader LOGIN;
	GRANT SELECT (id, k, s, x) ON t TO reader;
	GRANT SELECT ON pairs TO reader;
	CREATE DATABASE latin TEMPLATE template0 ENCODING LATIN1;
	EOF
$local->sql(<<~'EOF');
	ALTER USER MAPPING FOR postgres SERVER remote OPTIONS (SET user 'reader');
	CREATE FOREIGN TABLE t (id int, k int, s text, x numeric(2, 1), secret text) SERVER remote;
	CREATE FOREIGN TABLE pairs (a text, b text COLLATE "C") SERVER remote;
	SELECT bypass_yield.configure_server('remote', cache => 'never');
	EOF

sub forget_hints ()
{
	return $local->sql(q{SELECT bypass_yield.invalidate('t')});
}

subtest 'other declarations' => sub {
	my $rounded = 'SELECT DISTINCT x FROM t';

	$local->falls_back_ok($rounded, 'not as it is declared');
	$local->kept_ok($rounded, 'declared otherwise');
	$local->shipped_ok('SELECT DISTINCT ON (k) x FROM t ORDER BY k', 'r1.x');
	$local->shipped_ok(
		'SELECT count(*) FROM (SELECT * FROM t) a WHERE EXISTS (SELECT * FROM t WHERE k = a.id)',
		'EXISTS');
};

subtest 'another collation' => sub {
	my $sorted = q{SELECT DISTINCT coalesce(s, '') FROM t ORDER BY 1};

	$local->falls_back_ok($sorted, 'not as it is declared');
	$local->shipped_ok($sorted, 'DISTINCT');
	$local->same_ok(
		'SELECT s FROM t GROUP BY ROLLUP (s) ORDER BY s',
		q{the remote's order, where postgres_fdw asks for it});
	$local->kept_ok($sorted, 'another collation');
	$local->shipped_ok('SELECT DISTINCT s COLLATE "C" FROM t ORDER BY 1',
		'ORDER BY');
};

subtest 'a later change' => sub {
	$local->sql(<<~'EOF');
		SET plan_cache_mode = force_generic_plan;
		PREPARE p AS SELECT DISTINCT k / 2 FROM t ORDER BY 1;
		EOF
	$local->shipped_ok('EXECUTE p', 'DISTINCT');
	$local->sql('EXECUTE p');
	$remote->sql('ALTER TABLE t ALTER k TYPE numeric');
	is($local->sql('EXECUTE p'), "0\n1", 'still divides integers');
	unlike($local->plan_of('EXECUTE p'), qr/DISTINCT/,
		'and is planned again');
	$remote->sql('ALTER TABLE t ALTER k TYPE int');
	forget_hints();
	$local->shipped_ok('SELECT DISTINCT k / 2 FROM t', 'DISTINCT');
	$local->sql('RESET ALL');
};

subtest 'a refusal' => sub {
	my $sql = 'SELECT DISTINCT coalesce(abs(k), 0) FROM t';

	$remote->sql('REVOKE EXECUTE ON FUNCTION abs(int) FROM PUBLIC');
	$local->sql('BEGIN; DECLARE c CURSOR FOR SELECT id FROM t; FETCH 100 c');
	$local->falls_back_ok($sql, '42501');
	is($local->sql('FETCH c'), 101, 'the remote transaction goes on');
	$local->sql('COMMIT');
	$local->kept_ok($sql, 'has refused');

	like(
		$local->answer('SELECT DISTINCT 1 / k FROM t'),
		qr/^ERROR 22012/,
		q{the query's own error is raised});
	$local->shipped_ok('SELECT DISTINCT 1 / k FROM t WHERE k > 0',
		'DISTINCT');
	$local->same_ok('SELECT DISTINCT secret FROM t');
	$local->same_ok(<<~'EOF', 'a value that fails on a rescan');
		SELECT (SELECT DISTINCT CASE WHEN k + n > 5 THEN 6 / n END FROM t WHERE k = 1) FROM unnest('{6,0}'::int[]) n
		EOF
};

subtest 'a limit on the remote' => sub {
	my $heavy =
	  'SELECT count(*) FROM t a WHERE k < (SELECT count(*) FROM generate_series(1, a.id * 1000) g WHERE g < 3) AND id < 50';

	$remote->sql(
		q{ALTER ROLE reader SET temp_file_limit = 0; ALTER ROLE reader SET work_mem = 64}
	);
	BypassYield::Parts->new($pair)->falls_back_ok($heavy, '53400');
	$remote->sql('ALTER ROLE reader RESET ALL');
};

subtest 'another encoding' => sub {
	$pair->remote_node->safe_psql('latin',
		q{CREATE TABLE t AS SELECT 'a' AS s, 1 AS k});
	$pair->create_server('latin', options => { dbname => 'latin' });
	$local->sql(
		q{CREATE FOREIGN TABLE latin (s text, k int) SERVER latin OPTIONS (table_name 't')}
	);
	$local->falls_back_ok(
		q{SELECT DISTINCT coalesce(s, U&'\20AC') FROM latin},
		'not as it is declared');
	$local->shipped_ok('SELECT DISTINCT k FROM latin', 'DISTINCT');
};

subtest 'a hit' => sub {
	$local->sql(
		q{SELECT bypass_yield.configure_server('remote', cache => 'auto')});
	$local->sql(
		q{SELECT bypass_yield.load('t', '{id,k,s,x}'), bypass_yield.load('pairs')}
	);
	for my $sql (
		'SELECT DISTINCT x FROM t',
		'SELECT length(s), count(*) FROM t GROUP BY ROLLUP (s)',
		'SELECT s, count(*) FROM t GROUP BY ROLLUP (s) ORDER BY s',
		'SELECT b FROM pairs x WHERE NOT EXISTS (SELECT FROM pairs y WHERE y.a = x.b)'
	  )
	{
		$local->hit_ok($sql);
	}

	my $log = log_since($pair->local_node);
	$local->hit_ok(
		'SELECT count(*) FROM t a JOIN t b ON a.id = (SELECT max(id) FROM t WHERE k = b.k) WHERE b.id < 9'
	);
	unlike($log->(), qr/WARNING/,
		'a subplan that is reached twice leaks nothing');
};

subtest 'a copy whose collation has its own idea of equality' => sub {
	my $blind =
	  q{CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false)};

	plan skip_all => 'one side lacks ICU'
	  if !$pair->remote_has_icu || $local->attempt($blind)->{error};
	$remote->sql(<<~"EOF");
		$blind;
		CREATE TABLE spellings AS SELECT s, s COLLATE blind AS b FROM unnest('{a,A}'::text[]) s;
		GRANT SELECT ON spellings TO reader;
		EOF
	$local->sql('CREATE FOREIGN TABLE spellings (s text, b text) SERVER remote');
	$local->load('spellings');
	$local->same_ok(
		'SELECT s, (SELECT count(*) FROM spellings i WHERE i.s = o.b) FROM spellings o');
};

done_testing();
