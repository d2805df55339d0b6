# Tables whose scans a remote extension plans itself.

use v5.36;

use Cwd qw(abs_path);
use Test::More;

use BypassYield::Copies qw(cache_tables load patient_pair);
use BypassYield::Util   qw(literal wait_until);

my $pair = patient_pair(
	local_conf  => 'bypass_yield.max_staleness = 0',
	remote_conf => 'autovacuum = off');

plan skip_all => 'the module was built for another version than the remote'
  if $pair->remote_major != $pair->local_major;

$pair->remote_node->append_conf('postgresql.conf',
	'shared_preload_libraries = '
	  . literal(abs_path('.build/modules/elsewhere.so')));
$pair->remote_node->restart;

# Commits nothing.
sub place_elsewhere ($table, $rows)
{
	$pair->remote_sql(<<~"EOF");
		ALTER SYSTEM SET elsewhere.table_name = '$table';
		ALTER SYSTEM SET elsewhere.row_count = $rows;
		SELECT pg_reload_conf()
		EOF
	return wait_until('the remote reloads',
		sub { $pair->remote_sql("SELECT count(*) FROM $table") == $rows });
}

sub digest ($table) { return "SELECT count(*), sum(id) FROM $table" }

$pair->remote_sql(<<~'EOF');
	CREATE TABLE alone (id int);
	CREATE TABLE base (id int); CREATE VIEW over AS TABLE base;
	CREATE TABLE parent (id int) PARTITION BY RANGE (id);
	CREATE TABLE near PARTITION OF parent FOR VALUES FROM (MINVALUE) TO (0);
	CREATE TABLE far PARTITION OF parent DEFAULT;
	INSERT INTO parent VALUES (-1);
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
	$pair->same_ok(digest($table), "$table is moved after its load");
	place_elsewhere($table, $rows + 1);
	$pair->same_ok(digest($table), 'and then changed without a commit');
}

done_testing();
