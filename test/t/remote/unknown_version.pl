# A remote that is newer than any we know is cached by its content alone.

use v5.36;

use Cwd                     qw(abs_path);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use BypassYield::Copies qw(cache_tables checks_during load patient_pair);
use BypassYield::Util   qw(literal);

my $pair = patient_pair(
	local_conf  => 'bypass_yield.max_staleness = 0',
	remote_conf => "autovacuum = off\nlog_statement = all");
my $remote  = $pair->remote_node;
my $storage = qr/r\.ctid|SELECT ctid|xmin::|TABLESAMPLE SYSTEM|THEN 'i'/;

plan skip_all => 'the module was built for another version than the remote'
  if $pair->remote_major != $pair->local_major;
plan skip_all => 'the catalogs of a newer server descend from those of 17'
  if $pair->remote_major < 17;

sub statements_during ($code)
{
	my $offset = -s $remote->logfile;

	$code->();
	return slurp_file($remote->logfile, $offset);
}

$pair->remote_sql(<<~'EOF');
	CREATE TABLE old AS SELECT n, md5(n::text) FROM generate_series(1, 5000) n;
	CREATE TABLE new AS TABLE old;
	EOF
like(
	statements_during(
		sub {
			cache_tables($pair, 'old');
			$pair->hit_ok('TABLE old', 'a known version is cached');
		}),
	$storage,
	'by way of its storage');

$remote->append_conf('postgresql.conf',
	'shared_preload_libraries = '
	  . literal(abs_path('.build/modules/future.so')));
$remote->restart;
is($pair->remote_sql('SHOW server_version'), '99.0',
	'the remote is upgraded');
$pair->import_tables('new');

for my $table (qw(old new))
{
	my $statements = statements_during(
		sub {
			load($pair, $table);
			is( checks_during(
					$pair,
					sub {
						$pair->hit_ok("TABLE $table", "$table is cached");
					}),
				'content',
				'and is read to check it, though nothing has committed');

			$pair->remote_sql("UPDATE $table SET md5 = NULL WHERE n = 7");
			$pair->bypass_ok("TABLE $table", 'a change is noticed');
			load($pair, $table);
			$pair->hit_ok("TABLE $table", 'and is loaded');
		});

	unlike($statements, $storage,
		'all without blocks, versions or snapshots');
}

done_testing();
