# The cache buys what pays, within its size, and rents the rest.

use v5.36;

use Test::More;

use BypassYield::Copies qw(last_cause);
use BypassYield::Faults qw(tidy_ok);
use BypassYield::Pair;
use BypassYield::Relay;

my $pair  = BypassYield::Pair->new;
my $relay = $pair->relay;

$pair->remote_sql(
	q{CREATE TABLE big AS SELECT n AS id, n * 0.5::float8 AS x FROM generate_series(1, 500000) n;
	  ALTER TABLE big ADD PRIMARY KEY (id);
	  CREATE TABLE wide AS SELECT n AS id, sqrt(n) AS a, sqrt(n + 1) AS b, sqrt(n + 2) AS c,
	    sqrt(n + 3) AS d, md5(n::text) AS s FROM generate_series(1, 20000) n;
	  CREATE INDEX ON wide (id);
	  CREATE TABLE other AS SELECT n AS id, sqrt(n) AS a FROM generate_series(1, 20000) n}
);
$pair->import_tables;

sub cached ()
{
	return $pair->local_sql(
		q{SELECT string_agg(relation || '.' || column_name, ' ' ORDER BY relation::text, column_name)
		  FROM bypass_yield.objects WHERE cached});
}

# Repeats a query until it is answered from the cache.
sub read_until_hit ($sql)
{
	my $session = $pair->session;
	for my $reads (1 .. 200)
	{
		$session->sql("$sql; SELECT bypass_yield.wait()");
		return $reads if $session->sql("EXPLAIN $sql") =~ /Route:[ ]hit/msx;
	}
	return 0;
}

sub disk_bytes ()
{
	return $pair->local_sql(
		q{SELECT coalesce(sum(pg_total_relation_size(oid)), 0) FROM pg_class
		  WHERE relnamespace = 'bypass_yield'::regnamespace AND relname LIKE 'copy\_%' AND relkind = 'r'}
	);
}

for my $policy (qw(rate_profile online_by))
{
	$pair->configure(policy => $policy, cache_size => undef);
	$pair->local_sql('SELECT bypass_yield.reset()');

	$pair->local_sql(join "\n",
		map { 'SELECT x FROM big WHERE id = ' . $_ * 331 . q{;} } 1 .. 1500);
	$pair->wait_for_workers;
	my $summary = $pair->summary;
	is_deeply(
		[ @{$summary}{qw(bypasses load_bytes cached_bytes)} ],
		[ 1500, 0, 0 ],
		"$policy: key lookups on a large table load nothing");
	like(
		$pair->local_sql('EXPLAIN SELECT x FROM big WHERE id = 1'),
		qr/column[ ]"id".*cost[ ]\d+[ ]kB[ ]against[ ]\d+[ ]kB/msx,
		"$policy: the reason says how far the columns are from paying");

	# A tenth of two columns as text costs a little under a third of their packed load.
	my $reads = read_until_hit('SELECT a FROM wide WHERE id <= 2000');
	ok($reads >= 3 && $reads <= 6,
		"$policy: loads once the rent has covered the price")
	  or diag "after $reads reads";
	is(cached(), 'wide.a wide.id',
		"$policy: only the columns that were read");
	$pair->hit_ok('SELECT a FROM wide WHERE id > 19990',
		"$policy: other rows hit too");
	$pair->bypass_ok('SELECT b FROM wide WHERE id = 1',
		"$policy: other columns do not");

	# Room for the rows of one table, but not of two.
	$pair->configure(cache_size => '1800kB');
	ok( read_until_hit('SELECT id, a FROM other'),
		"$policy: a busier table gets in");
	is(cached(), 'other.a other.id', "$policy: at the cost of the idle one");
	is( disk_bytes(),
		$pair->summary->{cached_bytes},
		"$policy: cached_bytes is what is on disk");
	is( $pair->local_sql(
			'SELECT sum(size_bytes) FROM bypass_yield.objects WHERE cached'),
		disk_bytes(),
		"$policy: and the sum of the objects");
	cmp_ok(disk_bytes(), '<=', 1800 * 1024, "$policy: within cache_size");
	is( $pair->local_sql(
			q{SELECT string_agg(DISTINCT action, ' ') FROM bypass_yield.decisions WHERE reason <> ''}
		),
		'bypass evict hit load',
		"$policy: each decision has a reason");
}

$pair->configure(policy => undef, cache_size => undef);
$pair->local_sql('SELECT bypass_yield.reset()');

subtest 'packed loads' => sub {
	my $load = sub ($columns) {
		return $relay->measure(
			sub {
				$pair->local_sql(
					"SELECT bypass_yield.load('big', '$columns')");
			});
	};
	my $first = $load->('{id}');
	cmp_ok($first->{bytes}, '<', 1.1 * 500_000, 'a serial key costs a byte');
	cmp_ok($first->{round_trips}, '<', 22,      'in few round trips');
	cmp_ok(
		$load->('{id,x}')->{bytes},
		'<',
		1.1 * 3 * 500_000,
		'a second column comes without the first, or a key');
	$pair->hit_ok('SELECT count(*) FROM big WHERE x = id * 0.5',
		'and lines up with it');

	my $copy = $pair->local_sql(
		'SELECT DISTINCT copy FROM bypass_yield.objects WHERE cached');
	like(
		$pair->local_sql("EXPLAIN SELECT x FROM $copy WHERE id = 5"),
		qr/Index[ ]Scan.*rows=1[ ]/msx,
		'the copy has the index and statistics');
};

subtest 'a large hit runs in parallel' => sub {
	my $session = $pair->session;
	$session->sql('SET parallel_setup_cost = 0');
	my $copy = $pair->local_sql(
		'SELECT DISTINCT copy FROM bypass_yield.objects WHERE cached');
	my $scans =
	  "SELECT seq_scan FROM pg_stat_all_tables WHERE relid = '$copy'::regclass";
	my $before = $pair->local_sql($scans);
	$session->hit_ok('SELECT count(*), max(x) FROM big WHERE x > 5',
		'same answer');
	$session->quit;

	# The leader and each worker count a scan.
	ok($pair->wait_for("SELECT ($scans) >= $before + 2"),
		'more than one process read the copy');
};

subtest 'scans wait for a quick load' => sub {
	my $scan = 'SELECT count(*) FROM other WHERE a > random() * 0;';
	my $causes =
	  q{SELECT string_agg(cause, ', ' ORDER BY id) FROM bypass_yield.decisions WHERE action IN ('hit', 'bypass')};

	# With the price known, the first scan pays for the load.
	my $prepare = sub {
		$pair->local_sql(
			q{SELECT bypass_yield.reset(); SELECT bypass_yield.load('other', '{a}'); SELECT bypass_yield.evict('other')}
		);
	};

	$prepare->();
	$pair->local_sql("SET bypass_yield.load_wait = '3min'; $scan $scan");
	is( $pair->local_sql($causes),
		'not cached, fresh',
		'the second scan is a hit');

	$prepare->();
	$pair->configure(load_bandwidth => '8kB');
	$pair->local_sql("$scan $scan");
	is( $pair->local_sql($causes),
		'not cached, loading',
		'but not for a slow load');
	$pair->local_sql('SELECT bypass_yield.reset()');
};

subtest 'a key lookup does not wait for a load' => sub {
	my $session = $pair->session;

	$pair->configure(load_bandwidth => undef);
	$session->sql(<<~'EOF');
		SET bypass_yield.load_wait = '1h';
		SELECT bypass_yield.load('wide', '{id,a}'); SELECT bypass_yield.evict('wide');
		SELECT id, a FROM wide WHERE id = 1
		EOF

	# The load needs a new connection, and gets none.
	my $silent = BypassYield::Relay->new($pair->remote_node->port);
	$silent->silence;
	$relay->target($silent->port);
	$session->sql(
		'SELECT id, a FROM wide; SELECT id, a FROM wide WHERE id = 2');
	is(last_cause($pair), 'loading', 'it is bypassed');

	my $result =
	  $session->attempt(
		q{SET statement_timeout = '4s'; SELECT id, a FROM wide});
	is($result->{error},  '', 'and a scan that waits leaves time to bypass');
	is(last_cause($pair), 'loading', 'as it does');
	$relay->target($pair->remote_node->port);
	$session->sql('RESET statement_timeout; SELECT bypass_yield.reset()');
};

subtest 'columns that awaited a price are not bought beside their table' =>
  sub {
	my $session = $pair->session;

	$session->sql(<<~'EOF');
		SELECT a FROM other WHERE id = 1;
		SELECT bypass_yield.load('other'); SELECT bypass_yield.evict('other');
		SELECT bypass_yield.configure('other', granularity => 'table', cache => 'pinned');
		TABLE other; SELECT bypass_yield.wait()
		EOF
	$session->hit_ok('SELECT sum(a) FROM other', 'the table is loaded');
	tidy_ok($session, 'and nothing else is reserved');
  };

subtest 'the copy of an empty table' => sub {
	my $session = $pair->session;

	$pair->remote_sql('CREATE TABLE empty (id int)');
	$pair->import_tables('empty');
	$session->sql(q{SELECT bypass_yield.load('empty')});
	$session->hit_ok('TABLE empty');
	tidy_ok($session, 'reserves what it takes');
};

done_testing;
