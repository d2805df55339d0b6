# Slices are found, priced, loaded, merged and evicted, and show in the views.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Parts;
use BypassYield::Util qw(literal);

my $pair = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF . <<~'EOF');
	bypass_yield.cache_size = 2MB
	bypass_yield.query_check_limit = 1h
	EOF
my $local = BypassYield::Parts->new($pair);

$pair->remote_sql(<<~'EOF');
	CREATE TABLE events AS
	SELECT n AS id, n % 100 AS tenant, date_trunc('hour', now()) - (100000 - n) * interval '1 min' AS at,
		current_date - (100000 - n) / 1000 AS day, 'c' || n % 100 AS city, md5((n % 100)::text)::uuid AS owner,
		sin(n) AS x, md5(n::text) AS note
	FROM generate_series(1, 100000) n;
	ALTER TABLE events ADD PRIMARY KEY (id);
	CREATE INDEX ON events (tenant);
	CREATE INDEX ON events (at);
	CREATE INDEX ON events (day);
	CREATE INDEX ON events (city);
	CREATE INDEX ON events (owner);
	CREATE TABLE tenants AS SELECT n AS id, 't' || n AS name FROM generate_series(0, 99) n;
	CREATE TABLE words (word text COLLATE "en_US", n int);
	ANALYZE;
	EOF
$pair->import_tables;

sub start_over () { return $local->sql('SELECT bypass_yield.reset()') }

sub run_all (@queries)
{
	$local->sql("\\o /dev/null\n$_;\n\\o\nSELECT bypass_yield.wait()") for @queries;
	return;
}

sub cached_slices ()
{
	return $local->sql(
		q{SELECT string_agg(slice, '; ' ORDER BY slice) FROM bypass_yield.objects WHERE cached});
}

sub load_slice ($condition, $columns = 'NULL', $table = 'events')
{
	return $local->attempt("SELECT bypass_yield.load_slice('$table', " . literal($condition) . ", $columns)")->{error};
}

sub rows_where ($condition) { return "SELECT id, x, note FROM events WHERE $condition" }

subtest 'each kind of key is found' => sub {
	for my $condition (
		'tenant = 7',
		q{city = 'c7'},
		q{owner = md5('7')::uuid},
		'id BETWEEN 5000 AND 5999',
		q{at > now() - interval '12 hours'},
		'day = current_date - 2',
		q{day >= now() - interval '1 day'})
	{
		start_over();
		run_all((rows_where($condition)) x 6);
		$local->hit_ok(rows_where("$condition AND x > 0"));
	}
	$local->refused_ok(rows_where('day = current_date - 9'), 'not cached');
};

subtest 'under every policy' => sub {
	for my $policy (qw(rate_profile space_eff_by lru gds lnc_r))
	{
		$pair->configure(policy => $policy);
		start_over();
		run_all((rows_where('tenant = 7')) x 10);
		is(cached_slices(), 'tenant = 7', $policy);
		$local->hit_ok(rows_where('tenant = 7'));
	}
	$pair->configure(policy => undef);
};

subtest 'the key that the workload returns to wins' => sub {
	start_over();
	run_all(map { rows_where("tenant = 3 AND id BETWEEN ${_}000 AND ${_}000 + 40000") } 1 .. 12);
	is(cached_slices(), 'tenant = 3', 'and no other is loaded');
};

subtest 'a sweep loads nothing' => sub {
	start_over();
	run_all(map { rows_where("id > ${_}000 AND id <= ${_}000 + 1000") } 1 .. 20);
	is($pair->summary->{loads}, 0, 'of ranges');
	run_all(map { rows_where("tenant = $_") } 1 .. 20);
	is($pair->summary->{loads}, 0, 'or of values');
};

subtest 'load_slice' => sub {
	start_over();
	is(load_slice('tenant = 7', q{'{id,x}'}), '', 'a value');
	is(load_slice('1000 <= id AND id < 2 * 1000', q{'{x}'}), '', 'a range');
	is( $local->sql('SELECT slice, slice_columns, column_name FROM bypass_yield.objects WHERE cached ORDER BY 1'),
		"id >= 1000 AND id < 2000|{id,tenant,x}|\ntenant = 7|{id,tenant,x}|",
		'the view has them');
	is($local->sql('SELECT sum(size_bytes) FROM bypass_yield.objects WHERE cached'),
		$pair->summary->{cached_bytes}, 'their sizes add up');
	$local->hits_ok(map { "SELECT id, x FROM events WHERE $_" } 'tenant = 7', 'id BETWEEN 1000 AND 1999', 'id IN (1000, 1500)');
	$local->refused_ok("SELECT id, x FROM events WHERE $_", 'not cached')
	  for 'tenant IN (7, 8) AND id > 99000', 'id BETWEEN 1999 AND 2000', 'id = 999 OR id = 1000';
	$local->refused_ok('SELECT note FROM events WHERE id = 1000', 'not cached');
	like($local->plan_of('SELECT x FROM events WHERE tenant = 9'),
		qr/Reason: no copy of a slice by "tenant" of table "events".*Cache Slice: events: tenant = 9$/ms,
		'EXPLAIN names what is missing');

	like(load_slice($_), qr/^22023: /, "$_ is refused")
	  for '', '*', 'events.*', '(events).*', 'true', 'tenant = 1; DROP TABLE x', 'tenant = 1 UNION SELECT true', 'tenant = 1 FROM pg_class',
	  'tenant = 1 OR tenant = 2', 'tenant <> 1', 'tenant = 1 AND id = 1', 'tenant = id', 'tenant = NULL', 'x > 0',
	  'tenant = (SELECT 1)', 'tenant = (random() * 9)::int', 'tenant = count(*)', 'tenant = $1', 'tenant > 2.5',
	  'tenant > 5 AND tenant < 3', q{tenant = 'x'}, 'missing = 1', q{city LIKE 'c%'}, 'tenant + 1 = 2';
	like(load_slice(q{word > 'a'}, 'NULL', 'words'), qr/^22023: /, 'and a range of text that is not in byte order');
	is(load_slice(q{word = 'it''s'}, 'NULL', 'words'), '', 'but not a value');
	like(load_slice('id > 0'), qr/^53400: /, 'nor does too much fit');
	$local->hit_ok('SELECT x FROM events WHERE tenant = 7');
};

subtest 'parameters, joins and shipped queries' => sub {
	start_over();
	load_slice('tenant BETWEEN 7 AND 8', q{'{id,x}'});
	$local->load('tenants');
	$local->sql(<<~'EOF');
		SET plan_cache_mode = force_generic_plan;
		PREPARE plain(int) AS SELECT id, x FROM events WHERE tenant = $1;
		PREPARE part(int[]) AS SELECT DISTINCT id % 3 FROM events WHERE tenant = ANY ($1);
		CREATE TABLE near AS SELECT generate_series(7, 9) AS id;
		ANALYZE near;
		CREATE VIEW positive AS SELECT tenant, id FROM events WHERE x > 0;
		EOF
	my $each = 'SELECT (SELECT count(*) FROM events WHERE tenant = near.id) FROM near';

	$local->hits_ok(
		'EXECUTE plain(7)',
		q{EXECUTE part('{7,8,NULL}')},
		"$each WHERE id < 9",
		'SELECT count(x) FROM near JOIN events ON tenant = near.id WHERE near.id < 9',
		'SELECT DISTINCT name FROM tenants t JOIN events e ON e.tenant = t.id WHERE t.id = 7',
		'SELECT DISTINCT id % 5 FROM positive WHERE tenant = 4 + 4',
		'SELECT id FROM events a WHERE tenant = 7 AND NOT EXISTS (SELECT FROM events b WHERE b.tenant = a.tenant AND b.x > a.x)');
	like($local->plan_of('EXECUTE plain(7)'), qr/Cache Route: hit/,    'EXPLAIN goes by the values');
	like($local->plan_of('EXECUTE plain(1)'), qr/Cache Route: bypass/, 'either way');
	like($local->plan_of($each), qr/hits while its parameters keep it within the slices/, 'or says that it cannot');
	$local->refused_ok($_, 'not cached') for q{EXECUTE part('{7,20}')}, $each;
	is( $local->sql(<<~"EOF"), "1000\n1000\n1000", 'a cursor leaves the slices under a savepoint');
		BEGIN; DECLARE c CURSOR FOR $each;
		FETCH 2 c; SAVEPOINT s; FETCH c; ROLLBACK TO s; FETCH c; COMMIT
		EOF

	run_all(('EXECUTE plain(30)') x 4);
	$local->hit_ok('EXECUTE plain(30)', 'parameters pay rent');
	$local->sql('RESET plan_cache_mode');
};

subtest 'a change counts only within the slices' => sub {
	my $query = 'SELECT count(*), sum(id) FROM events WHERE tenant = 7';
	my $change = sub ($sql) {
		$pair->remote_sql($sql);
		$local->sql(q{SELECT bypass_yield.invalidate('events')});
	};

	start_over();
	load_slice('tenant = 7', q{'{id}'});
	$change->('UPDATE events SET x = 0 WHERE id = 8');
	$local->sql('SET bypass_yield.max_staleness = 0');
	$local->hit_ok($query, 'outside');
	for my $tenant (7, 8)
	{
		$change->("UPDATE events SET tenant = $tenant WHERE id = 8");
		$local->refused_ok($query, 'stale');
		load_slice('tenant = 7', q{'{id}'});
		$local->hit_ok($query, "a row has moved to $tenant");
	}
	$local->sql('RESET bypass_yield.max_staleness');

	$pair->local_node->restart;
	$local = BypassYield::Parts->new($pair);
	$local->hit_ok($query, 'they outlast a restart');
	$local->refused_ok('SELECT id FROM events WHERE tenant = 6', 'not cached');
};

subtest 'eviction' => sub {
	start_over();
	$pair->configure(cache_size => '1MB');
	run_all(map { (rows_where("tenant = $_")) x 5 } 1 .. 16);
	cmp_ok($pair->summary->{evictions},    '>',  0,         'slices make room for others');
	cmp_ok($pair->summary->{cached_bytes}, '<=', 1024**2, 'and the copy fits');
	my @kept = split /; /, cached_slices();

	cmp_ok(scalar @kept, '>', 1, 'some are kept');
	$pair->remote_sql('SELECT pg_current_xact_id()');
	$local->sql(q{SELECT bypass_yield.invalidate('events')});
	$local->hits_ok(map { rows_where($_) } @kept);

	start_over();
	load_slice("tenant = $_") for 1 .. 3;
	$pair->configure(cache_size => int(0.8 * $pair->summary->{cached_bytes} / 1024) . 'kB');
	$pair->wait_for_workers;
	like(cached_slices(), qr/^tenant = \d(?:; tenant = \d)?$/, 'a smaller cache takes only some');

	$pair->configure(cache_size => undef, slices => 'off');
	run_all((rows_where('tenant = 16')) x 5);
	is(cached_slices(), '', 'none with slices = off');
	like(load_slice('tenant = 1'), qr/^55000: /, 'not even on request');
	$pair->configure(slices => undef);
};

subtest 'slices that are all wanted end as whole columns' => sub {
	$pair->configure(cache_size => '100MB');
	start_over();
	my $whole = $local->bytes(q{SELECT bypass_yield.load('events', '{id,x,note}')});

	start_over();
	load_slice('id <= 80000', q{'{x,note}'});
	my $before = $pair->summary->{load_bytes};

	run_all((rows_where('id > 80000')) x 2);
	is( $local->sql(q{SELECT string_agg(coalesce(slice, column_name), ' ' ORDER BY column_name) FROM bypass_yield.objects WHERE cached}),
		'id note x', 'the slices have given way');
	cmp_ok($pair->summary->{load_bytes} - $before, '<', 0.3 * $whole, 'and their rows did not come again');
	$local->hit_ok('SELECT count(note), sum(id), min(x) FROM events');
};

subtest 'a key that is gone' => sub {
	start_over();
	load_slice($_, q{'{x}'}) for 'tenant = 5', q{city = 'c7'};
	$pair->remote_sql('SELECT pg_current_xact_id()');
	my $sum  = 'SELECT count(x) FROM events WHERE tenant = 5';
	my $drop = 'ALTER FOREIGN TABLE events DROP city';

	is($local->sql("BEGIN; SET LOCAL bypass_yield.max_staleness = 0; $drop; $sum; ROLLBACK"), 1000, 'is not checked');
	is($local->sql("BEGIN; $sum; SELECT sum(x * 0) FROM (SELECT x FROM events WHERE tenant = 5 OFFSET 0) s; $drop; UPDATE events SET x = x WHERE id = 0; ROLLBACK"), "1000\n0", 'nor before a write');

	$pair->remote_sql('ALTER TABLE events RENAME city TO town');
	is($local->attempt(q{SELECT bypass_yield.load('events', '{tenant,x}')})->{error}, '', 'nor does it hold up a load of other columns');
	$pair->remote_sql('ALTER TABLE events RENAME town TO city');
};

subtest 'the limit' => sub {
	my $count = 'SELECT count(slice) FROM bypass_yield.objects';

	start_over();
	$local->sql(q{SELECT count(bypass_yield.load_slice('tenants', 'id = ' || 2 * n)) FROM generate_series(1, 256) n});
	like(load_slice('id = 1000', 'NULL', 'tenants'), qr/^53400: /, 'refuses a request');
	$local->refused_ok('SELECT name FROM tenants WHERE id = 1001', 'too many slices');

	start_over();
	$local->sql(q{SELECT count(bypass_yield.load_slice('tenants', 'id = ' || n)) FROM generate_series(1, 260) n});
	is($local->sql($count), 256, 'neighbours are merged');
	$local->hit_ok('SELECT name FROM tenants WHERE id BETWEEN 1 AND 260');
};

subtest 'bounds are for those who may read the key' => sub {
	start_over();
	$local->sql(<<~'EOF');
		CREATE ROLE clerk;
		CREATE USER MAPPING FOR PUBLIC SERVER remote OPTIONS (user 'postgres', password_required 'false');
		DROP USER MAPPING FOR postgres SERVER remote;
		GRANT SELECT (id) ON events TO clerk;
		CREATE TABLE secret AS SELECT 'c7' AS city;
		CREATE VIEW chosen AS SELECT count(id) FROM events WHERE city = (TABLE secret);
		GRANT SELECT ON chosen TO clerk;
		EOF
	load_slice(q{city = 'c7'}, q{'{id}'});
	$local->sql('SET ROLE clerk');
	is(cached_slices(), '(some values of city)', 'in the view');
	like($local->plan_after('TABLE chosen'), qr/Cache Slice: events: \(some values of city\)$/m, 'in a plan');
	like(load_slice(q{city = 'c8'}, q{'{id}'}), qr/^42501: /, 'and to load');
};

done_testing();
