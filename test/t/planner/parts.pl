# What is shipped, from where, and what is left to postgres_fdw.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Parts;

my $pair  = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF);
my $local = BypassYield::Parts->new($pair);

$pair->remote_sql(<<~'EOF');
	CREATE TABLE a AS SELECT n AS id, n % 7 AS k, 's' || n % 5 AS s,
		current_date - n AS d FROM generate_series(1, 5000) n;
	CREATE TABLE b AS SELECT n AS id, n % 3 AS k FROM generate_series(1, 300) n;
	ALTER TABLE a ADD PRIMARY KEY (id);
	ANALYZE;
	EOF
$pair->import_tables;
$local->sql(<<~'EOF');
	CREATE TABLE near AS SELECT generate_series(1, 3) AS id;
	CREATE VIEW kinds AS SELECT DISTINCT k, s FROM a;
	CREATE FUNCTION here(bigint) RETURNS text STABLE LANGUAGE plpgsql AS $$ BEGIN RETURN '#' || $1; END $$;
	SELECT bypass_yield.configure_server('remote', cache => 'never');
	EOF

my $DISTINCT = 'SELECT DISTINCT k FROM a';

#<<< A query and what its remote SQL must have.
my @FORMS = (
	[ $DISTINCT, 'DISTINCT' ],
	[ 'SELECT DISTINCT ON (k) k, id FROM a ORDER BY k, id DESC', 'DISTINCT ON' ],
	[ 'SELECT count(*) FROM a WHERE EXISTS (SELECT FROM b WHERE b.id = a.id)', 'EXISTS' ],
	[ 'SELECT count(*) FROM a WHERE id NOT IN (SELECT id FROM b)', 'NOT .*ANY' ],
	[ 'SELECT b.id, l.id FROM b, LATERAL (SELECT id FROM a WHERE id > b.id ORDER BY id LIMIT 1) l WHERE b.id < 4', 'LATERAL' ],
	[ 'WITH w AS (SELECT k, count(*) n FROM a GROUP BY 1) SELECT k FROM w WHERE n = (SELECT max(n) FROM w)', 'WITH' ],
	[ 'SELECT id FROM (SELECT id, rank() OVER (PARTITION BY k ORDER BY id) r FROM a) x WHERE r = 1', 'OVER' ],
	[ 'SELECT k, length(s), count(*) FROM a GROUP BY CUBE (k, s)', 'CUBE' ],
	[ 'SELECT k FROM a EXCEPT SELECT k FROM b', 'EXCEPT' ],
	[ 'SELECT id FROM a WHERE coalesce(nullif(k, 1), id) = 8', 'COALESCE' ],
	[ 'SELECT id FROM a ORDER BY greatest(k, -id), id LIMIT 3', 'LIMIT' ],
	[ q{SELECT id FROM a WHERE d > now() - interval '3 days'}, 'r1.d > \$1' ],
	[ 'SELECT count(*) FROM a WHERE d > current_date - 3', 'count' ],
	[ 'SELECT s FROM kinds WHERE k = 2', 'DISTINCT.* WHERE' ],
	[ 'SELECT count(*) FROM a WHERE k = (SELECT max(id) FROM near) AND d < now()', 'count' ],
	[ 'SELECT here(count(DISTINCT k)) FROM a WHERE d < now()', 'count' ],
	[ 'SELECT here(k) FROM (SELECT DISTINCT k FROM a) x ORDER BY 1', 'DISTINCT' ],
	[ 'SELECT k, count(*) FROM a GROUP BY ROLLUP (k) ORDER BY here(k)', 'ROLLUP' ],
	[ 'SELECT a.s FROM near, a, b WHERE a.id = b.id AND b.id < 3 AND here(near.id) < a.s', 'public.a.*public.b' ]);
#>>>

subtest 'a bypass' => sub {
	for my $form (@FORMS)
	{
		$local->shipped_ok(@$form);
		cmp_ok($local->bytes($form->[0]), '<', 2000, 'moves little');
	}
};

subtest 'any way to run a query' => sub {
	$local->sql(<<~"EOF");
		SET plan_cache_mode = force_generic_plan;
		PREPARE p(int) AS $DISTINCT WHERE id > \$1;
		CREATE FUNCTION kinds_above(least_id int) RETURNS int LANGUAGE plpgsql AS
		\$\$ BEGIN RETURN (SELECT count(*) FROM ($DISTINCT WHERE id > least_id) x); END \$\$;
		CREATE TABLE kept (k int);
		EOF
	for my $sql (
		'EXECUTE p(3)',
		'SELECT kinds_above(3)',
		"BEGIN; DECLARE c SCROLL CURSOR FOR $DISTINCT; FETCH 2 c; FETCH BACKWARD c; COMMIT",
		"INSERT INTO kept $DISTINCT",
		"CREATE TABLE made AS $DISTINCT")
	{
		cmp_ok($local->bytes($sql), '<', 2000, $sql);
	}
	is($local->sql('SELECT count(*) FROM kept JOIN made USING (k)'),
		7, 'the rows have arrived');
	is($local->sql('SELECT kinds_above(4998)'), 2, 'another value');

	for my $setting (qw(pushdown enabled))
	{
		$local->sql("SET bypass_yield.$setting = off");
		unlike($local->plan_of('EXECUTE p(3)'),
			qr/DISTINCT/, "$setting = off plans a prepared statement again");
		$local->sql("RESET bypass_yield.$setting");
		like($local->plan_of('EXECUTE p(3)'), qr/DISTINCT/, 'and so does on');
	}
	$local->sql('RESET ALL');
};

subtest 'what stays here' => sub {
	$local->kept_ok("$DISTINCT WHERE here(id) = '#1'", 'function here');
	$local->kept_ok("$DISTINCT WHERE random() < 2",    'function random');
	$local->kept_ok("$DISTINCT WHERE d::text > '2'",   'text of type date');
	$local->kept_ok('SELECT DISTINCT tableoid FROM a', 'system column');
	$local->shipped_ok(
		"$DISTINCT WHERE here(id) > '#' AND d > now() - interval '3 days'",
		'r1.d >');
	is( $local->answer(
			q{SELECT DISTINCT CASE WHEN k < 0 THEN current_setting('no.such') END FROM a}
		),
		'(null)',
		'a value that is never needed may fail');
};

subtest 'what postgres_fdw does well' => sub {
	$pair->create_server('other', options => { async_capable => 'on' });
	$local->sql(<<~'EOF');
		CREATE TABLE parent (id int, d date) PARTITION BY RANGE (id);
		CREATE FOREIGN TABLE low PARTITION OF parent FOR VALUES FROM (0) TO (9000) SERVER other OPTIONS (table_name 'a');
		CREATE FOREIGN TABLE high PARTITION OF parent DEFAULT SERVER other OPTIONS (table_name 'a');
		EOF
	for my $sql (
		'SELECT s FROM a WHERE id = 1',
		'SELECT count(*) FROM a',
		'UPDATE a SET k = 1 WHERE id = 1',
		'SELECT id FROM a WHERE d > now() FOR UPDATE',
		"INSERT INTO b (k) $DISTINCT",
		'SELECT id FROM parent WHERE d > now()',
		'SELECT max(id) FROM low UNION ALL SELECT max(id) FROM high')
	{
		my $plan = $local->plan_of($sql);

		$local->sql('SET bypass_yield.pushdown = off');
		is($plan =~ s/^ *Not Shipped: .*\n//mgr, $local->plan_of($sql), $sql);
		$local->sql('RESET ALL');
	}
	like(
		$local->plan_of('SELECT id FROM parent WHERE d > now()'),
		qr/Async Foreign Scan/,
		'an append is still asynchronous');
	$local->shipped_ok(
		'SELECT sum(id + (SELECT count(*) FROM low l WHERE l.id < coalesce(p.id, l.id) % 3)) FROM parent p WHERE id < 150 OR id > 9000',
		'count');
};

subtest 'a join that multiplies' => sub {
	my $join =
	  'SELECT a.id, b.id FROM a JOIN b ON coalesce(a.k, 0) = b.k WHERE a.id < 900';

	$local->falls_back_ok($join, 'larger than its inputs');
	$local->kept_ok($join, 'larger than its inputs');
	cmp_ok($local->bytes($join), '<', 30_000, 'moves only its inputs');
};

subtest 'a hit' => sub {
	$local->sql(
		q{SELECT bypass_yield.configure_server('remote', cache => 'auto')});
	$local->sql('SELECT DISTINCT s FROM a WHERE k > 0 AND d < now()');
	is( $local->sql(
			q{SELECT string_agg(column_name, ' ' ORDER BY column_name) FROM bypass_yield.objects
			  WHERE relation = 'a'::regclass AND column_name IS NOT NULL}),
		'd k s',
		'a part is charged to its columns');

	$local->load(qw(a b));
	$local->hits_ok(map { $_->[0] } @FORMS);
	$local->sql(q{ALTER SERVER remote OPTIONS (use_remote_estimate 'on')});
	$local->load(qw(a b));

	is($local->bytes($_), 0, "no estimate is asked for: $_")
	  for 'SELECT s FROM a WHERE id = 1',
	  'SELECT * FROM near JOIN a USING (id)',
	  'SELECT * FROM a JOIN b USING (id)';
	is( $local->sql(
			q{SELECT count(*) > 0 FROM pg_index JOIN pg_class c ON c.oid = indrelid
			  WHERE indisunique AND relnamespace = 'bypass_yield'::regnamespace AND relname LIKE 'copy%'}
		),
		't',
		'a copy has the remote key');
};

done_testing();
