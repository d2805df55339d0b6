# A join with a local relation sends its keys.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Parts;

my $pair  = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF);
my $local = BypassYield::Parts->new($pair);

$pair->remote_sql(<<~'EOF');
	CREATE TABLE large AS SELECT n AS id, n % 1000 AS k, md5(n::text) AS s FROM generate_series(1, 60000) n;
	CREATE TABLE small AS SELECT generate_series(1, 10) AS id;
	CREATE INDEX ON large (id);
	CREATE INDEX ON large (s);
	ANALYZE;
	EOF
$pair->import_tables;
$local->sql(<<~'EOF');
	CREATE TABLE few AS SELECT nullif(n % 20, 0) * 99 AS id, md5(n::text) AS s FROM generate_series(1, 30) n;
	CREATE TABLE many AS SELECT n AS id, md5(n::text) AS s FROM generate_series(1, 60000) n;
	CREATE INDEX ON many (id);
	ANALYZE few, many;
	SELECT bypass_yield.configure_server('remote', cache => 'never');
	EOF

my @JOINS = (
	'SELECT l.s FROM few JOIN large l USING (id)',
	'SELECT l.id FROM few JOIN large l USING (s)',
	'SELECT f.id, l.s FROM few f LEFT JOIN large l ON l.id = f.id::int8',
	'SELECT id FROM few f WHERE EXISTS (SELECT FROM large l WHERE l.id = f.id AND l.k > 500)',
	'SELECT id FROM few f WHERE NOT EXISTS (SELECT FROM large l WHERE l.id = f.id AND l.k > 500)',
	'WITH w AS MATERIALIZED (TABLE few) SELECT l.s FROM w JOIN large l USING (id)',
	'SELECT s FROM large WHERE id IN (SELECT id FROM few)',
	'SELECT l.s FROM few f JOIN large l USING (id) JOIN large m ON m.id = l.k',
	'SELECT g.* FROM few JOIN (SELECT id, count(*) FROM large GROUP BY 1) g USING (id)',
	'SELECT l.s FROM many m JOIN large l USING (s) WHERE m.id IS NULL OR m.id = 3'
);

subtest 'few keys' => sub {
	for my $sql (@JOINS)
	{
		$local->shipped_ok($sql, '= ANY');
		cmp_ok($local->bytes($sql), '<', 4000, 'moves little');
	}
	$local->sql(
		'SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off'
	);
	$local->shipped_ok(
		'SELECT l.id FROM many m JOIN large l USING (s) WHERE m.id = 7',
		'= ANY');
	$local->sql('RESET ALL');
};

subtest 'rows that the keys must not take away' => sub {
	for my $sql (
		'SELECT count(*) FROM large l LEFT JOIN few f USING (id)',
		'SELECT count(*) FROM large l FULL JOIN few f USING (id)',
		'SELECT count(*) FROM large l WHERE NOT EXISTS (SELECT FROM few f WHERE f.id = l.id)',
		'SELECT count(*) FROM large l JOIN (SELECT * FROM few WHERE random() < 2) f USING (id)'
	  )
	{
		unlike($local->plan_of($sql), qr/= ANY/, $sql);
	}
};

my $BATCHED =
  'SELECT count(*), sum(l.k), max(l.id) FROM many m JOIN large l USING (s) WHERE m.id <= 16000';

subtest 'many keys' => sub {
	like(
		$local->plan_after($BATCHED),
		qr/Keys Sent: 16000.*Foreign Scan[^\n]*loops=2/s,
		'go in batches');
	$local->same_ok($BATCHED);

	my $all = 'SELECT count(*) FROM many JOIN large USING (id)';
	like($local->plan_after($all), qr/Keys Sent: too many/, 'or not at all');
	$local->same_ok($all);

	my $tiny = 'SELECT count(*) FROM few JOIN small USING (id)';
	$local->same_ok($tiny);
	unlike($local->plan_of($tiny),
		qr/= ANY/, 'a small table is left to postgres_fdw');
};

subtest 'rescans' => sub {
	my $inner =
	  'SELECT count(*) FROM generate_series(1, 50) n, few f, large l WHERE l.k = f.id AND l.id > n + f.id AND l.id < 30000';

	$local->sql(
		'SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_material = off'
	);
	$local->same_ok($inner);
	cmp_ok($local->bytes($inner), '<', 10_000, 'fetch the rows once');
	$local->sql('RESET ALL');
	$local->shipped_ok(
		'SELECT (SELECT count(l.s) FROM few f JOIN large l USING (id) WHERE f.id < n * 200) FROM generate_series(0, 3) n',
		'= ANY');
};

subtest 'a hit' => sub {
	$local->sql(
		q{SELECT bypass_yield.configure_server('remote', cache => 'auto')});
	$local->load('large');
	$local->hits_ok(@JOINS, $BATCHED);
	like(
		$local->plan_after($JOINS[0]),
		qr/Keys Sent: 19.*rows=19/s,
		'takes the keys too');
};

done_testing();
