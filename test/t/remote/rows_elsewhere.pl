# Tables whose scans a remote extension plans itself.

use v5.36;

use Cwd                     qw(abs_path);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use BypassYield::Copies qw(cache_tables load patient_pair);
use BypassYield::Parts;
use BypassYield::Util qw(literal wait_until);

my $pair = patient_pair(
	local_conf =>
	  "bypass_yield.max_staleness = 0\nbypass_yield.check_share = 1",
	remote_conf => 'autovacuum = off');

plan skip_all => 'the module was built for another version than the remote'
  if $pair->remote_major != $pair->local_major;

$pair->remote_node->append_conf('postgresql.conf',
	'shared_preload_libraries = '
	  . literal(abs_path('.build/modules/elsewhere.so')));
$pair->remote_node->restart;

my $local = BypassYield::Parts->new($pair);

# Commits nothing.
sub place_elsewhere ($table, $rows, $date_style = '')
{
	$pair->remote_sql(<<~"EOF");
		ALTER SYSTEM SET elsewhere.table_name = '$table';
		ALTER SYSTEM SET elsewhere.row_count = $rows;
		ALTER SYSTEM SET elsewhere.date_style = '$date_style';
		SELECT pg_reload_conf()
		EOF
	return wait_until('the remote reloads',
		sub { $pair->remote_sql("SELECT count(*) FROM $table") == $rows });
}

sub start_over ($table, @placement)
{
	$local->sql('SELECT bypass_yield.reset()');
	return place_elsewhere($table, @placement);
}

sub slice_bytes ($condition)
{
	return $local->bytes(q{SELECT bypass_yield.load_slice('wide', }
		  . literal($condition)
		  . ')');
}

sub digest ($table) { return "SELECT count(*), sum(id) FROM $table" }

$pair->remote_sql(<<~'EOF');
	CREATE TABLE alone (id int);
	CREATE TABLE base (id int); CREATE VIEW over AS TABLE base;
	CREATE TABLE parent (id int) PARTITION BY RANGE (id);
	CREATE TABLE near PARTITION OF parent FOR VALUES FROM (MINVALUE) TO (0);
	CREATE TABLE far PARTITION OF parent DEFAULT;
	INSERT INTO parent VALUES (-1);
	CREATE TABLE wide (id int PRIMARY KEY, x float8, note text);
	CREATE TABLE vacant (id int);
	CREATE TABLE moved AS SELECT generate_series(1, 100) AS id
	EOF

for my $case ([qw(alone alone)], [qw(over base)], [qw(parent far)])
{
	my ($table, $source) = @$case;

	place_elsewhere($source, 20_000);
	cache_tables($pair, $table);
	$pair->hit_ok(digest($table), "$table is cached whole");
	place_elsewhere($source, 20_001);
	$pair->bypass_ok(digest($table), 'a change without a commit is seen');
	load($pair, $table);
	$pair->hit_ok(digest($table), 'and refreshed');
}

for my $case ([ vacant => 0 ], [ moved => 100 ])
{
	my ($table, $rows) = @$case;

	cache_tables($pair, $table);
	place_elsewhere($table, $rows);
	$pair->remote_sql('SELECT pg_current_xact_id()');
	$local->refused_ok(digest($table), 'stale');
	load($pair, $table);
	$pair->hit_ok(digest($table), "$table is moved after its load");
	place_elsewhere($table, $rows + 1);
	$pair->bypass_ok(digest($table), 'and then changed without a commit');
}

$pair->import_tables('wide');

subtest 'by columns' => sub {
	start_over('wide', 20_000);
	cmp_ok($local->bytes(q{SELECT bypass_yield.load('wide', '{id,x}')}),
		'<', 20_000 * 4, 'a load has codecs');
	$local->hit_ok('SELECT sum(id), max(x) FROM wide');
	$local->refused_ok('SELECT note FROM wide WHERE id = 1', 'not cached');
	load($pair, 'wide');
	$local->hit_ok('SELECT * FROM wide WHERE id % 1000 = 0');

	$pair->remote_sql('ALTER TABLE wide ALTER x TYPE real');
	$local->refused_ok(digest('wide'), 'stale');
	$pair->remote_sql('ALTER TABLE wide ALTER x TYPE float8');
};

subtest 'by slices' => sub {
	my $old = 'SELECT * FROM wide WHERE id <= 10000';
	my $new = 'SELECT * FROM wide WHERE id > 19900';

	start_over('wide', 20_000);
	my $first = slice_bytes('id <= 10000');

	cmp_ok(slice_bytes('id > 19900'),
		'<', $first / 2, 'a second slice keeps the rows of the first');
	$local->hit_ok($_) for $old, $new;
	place_elsewhere('wide', 20_001);
	$local->refused_ok($new, 'stale');
	slice_bytes('id > 19900');
	$local->hit_ok($_) for $old, $new;
};

subtest 'a slice is found from the workload' => sub {
	my $query = 'SELECT * FROM wide WHERE id BETWEEN 1000 AND 2999';

	$pair->configure(cache_size => '500kB');
	start_over('wide', 30_000);
	$local->sql("$query; SELECT bypass_yield.wait()") for 1 .. 5;
	$local->hit_ok($query);
	place_elsewhere('wide', 30_001);
	$local->hit_ok($query, 'and a change outside it does not count');
	$pair->configure(cache_size => undef);
};

subtest 'a member without rows changes nothing' => sub {
	start_over('far', 1000);
	load($pair, 'parent');
	$pair->remote_sql(
		'CREATE TABLE later PARTITION OF parent FOR VALUES FROM (5000) TO (6000)'
	);
	$local->hit_ok(digest('parent'));
};

subtest 'a refused part falls back' => sub {
	start_over('wide', 10);
	$local->shipped_ok('SELECT DISTINCT id % 3 FROM wide', 'DISTINCT');
	$local->falls_back_ok($_, '0A000')
	  for 'SELECT id, count(*) FROM wide GROUP BY ROLLUP (id)',
	  'WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT id + 1 FROM r, wide WHERE id = n) TABLE r';
};

subtest 'asking for an estimate spoils nothing' => sub {
	start_over('wide', 5000);
	$local->sql(
		'CREATE TABLE keys AS SELECT generate_series(1, 3000) AS id; ANALYZE keys'
	);
	my $offset = -s $pair->remote_node->logfile;

	$local->same_ok('SELECT sum(x) FROM wide JOIN keys USING (id)');
	like(
		slurp_file($pair->remote_node->logfile, $offset),
		qr/EXPLAIN SELECT/,
		'and one was asked for');
};

subtest 'text in another style is not loaded' => sub {
	start_over('wide', 10, 'SQL, DMY');
	like(
		$local->attempt(q{SELECT bypass_yield.load('wide')})->{error},
		qr/^55000: .*DateStyle/,
		'the load fails');
	$local->sql(
		q{SELECT bypass_yield.reset(); SELECT bypass_yield.load('wide', '{id}')}
	);
	$local->hit_ok(digest('wide'), 'but not that of binary values');
};

done_testing();
