# The batches of a bypass grow, unless the user has chosen their size.

use v5.36;

use List::Util              qw(max sum);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use BypassYield::Pair;

# These costs have postgres_fdw push down a join.
my $pair = BypassYield::Pair->new(
	server_options => { fdw_startup_cost => 1_000_000 },
	local_conf     => 'bypass_yield.cache_size = 0',
	remote_conf    => 'log_statement = all');

$pair->remote_sql(
	q{CREATE TABLE t AS SELECT generate_series(1, 30000) AS id;
	  CREATE VIEW wide AS SELECT repeat('w', 30000) AS s FROM t WHERE id <= 500;
	  CREATE VIEW widening AS
	    SELECT repeat('w', CASE WHEN id > 5000 THEN 5000 ELSE 1 END) AS s
	    FROM t WHERE id <= 9000;
	  CREATE VIEW uneven AS
	    SELECT repeat('w', CASE WHEN id % 100 = 0 THEN 2000000 ELSE 1 END) AS s
	    FROM t WHERE id <= 500});
$pair->import_tables;
$pair->create_server('chosen', options => { fetch_size    => 100 });
$pair->create_server($_,       options => { async_capable => 'true' })
  for qw(east west);
$pair->local_sql(
	q{CREATE FOREIGN TABLE by_table (id int) SERVER remote
	    OPTIONS (table_name 't', fetch_size '700');
	  CREATE FOREIGN TABLE by_server (id int) SERVER chosen OPTIONS (table_name 't');
	  CREATE TABLE parts (id int);
	  CREATE FOREIGN TABLE east_1 () INHERITS (parts) SERVER east OPTIONS (table_name 't');
	  CREATE FOREIGN TABLE east_2 () INHERITS (parts) SERVER east OPTIONS (table_name 't');
	  CREATE FOREIGN TABLE west_1 () INHERITS (parts) SERVER west OPTIONS (table_name 't')}
);

my $session = $pair->session;

# Keeps a condition or an aggregate from being sent.
my $ID = '(id + (random() * 0)::int)';

# The size of each FETCH that the remote gets.
sub fetches ($sql)
{
	my $log    = $pair->remote_node->logfile;
	my $offset = -s $log;

	$session->sql($sql);
	return slurp_file($log, $offset) =~ /FETCH (\d+) FROM c\d/g;
}

sub sizes ($sql)
{
	my %seen = map { $_ => 1 } fetches($sql);

	return join ' ', sort { $a <=> $b } keys %seen;
}

my $all = "SELECT count(*), sum($ID) FROM";
cmp_ok($pair->relay->measure(sub { $session->sql("$all t") })->{round_trips},
	'<', 20, 'a full scan takes few round trips');
$session->bypass_ok("$all t WHERE id <= $_", "$_ rows all arrive")
  for 0, 99, 100, 101, 899, 900, 901, 30000;

is(sizes("$all by_table"),  700, 'the fetch_size of a table is obeyed');
is(sizes("$all by_server"), 100, 'and that of a server, even the default');
is(sizes('SELECT a.id FROM t a JOIN by_table b USING (id)'),
	700, 'and that of one table in a join');
is(sizes("SET bypass_yield.$_ = off; $all t; RESET bypass_yield.$_"),
	100, "nothing grows with $_ off")
  for qw(enabled pushdown);

for my $rows (1, 750, 5000, 20_000)
{
	my $most = max(1.25 * $rows, $rows + 100);

	cmp_ok(sum(fetches("SELECT id FROM t WHERE $ID > 0 LIMIT $rows")),
		'<=', $most, "LIMIT $rows above a local filter wastes little");
	cmp_ok(
		sum(fetches(
				"BEGIN; DECLARE c CURSOR FOR TABLE t; MOVE $rows IN c; COMMIT"
			)),
		'<=', $most,
		"and so does a cursor that is left after $rows");
}
cmp_ok(scalar(() = fetches("SELECT id FROM t WHERE $ID > 29990 LIMIT 100")),
	'<', 50, 'a reader who might have stopped still saves round trips');

my $lengths = 'SELECT sum(length(s) + random()) FROM';
is(sizes("$lengths wide"),   100, 'batches of wide rows do not grow');
is(sizes("$lengths uneven"), 100, 'nor those with a few very wide ones');
my @widening = fetches("$lengths widening");
cmp_ok(max(@widening), '<=', 2048, 'text is expected to turn wide');
cmp_ok($widening[-1],  '<=', 400,  'and batches shrink when it does');
cmp_ok(max(fetches("SET work_mem = '64kB'; $all t; RESET work_mem")),
	'<=', 600, 'work_mem bounds a batch');

like(
	$session->sql("EXPLAIN $all parts"),
	qr/Async Foreign Scan/,
	'the append is asynchronous');
cmp_ok(scalar(() = fetches("$all parts")), '<', 60, 'its batches grow');
$session->bypass_ok("$all parts WHERE id <= $_",
	"and it returns $_ rows each")
  for 100, 900, 30000;
$session->bypass_ok(
	"SELECT sum($ID + (SELECT count(*) FROM west_1 w WHERE w.id = p.id))
	 FROM parts p WHERE id % 25 = 0 AND id < 6000",
	'also if another scan interrupts its fetches');

# The restarts come within the first batch, at its end, and with larger ones
# in hand or in flight.
my $stops = 'unnest(ARRAY[50, 100, 100, 3000, 101, 99999, 900, 99999]) n';
for my $table (qw(t parts))
{
	$session->bypass_ok(
		"SELECT n, (SELECT count(*) FROM
		   (SELECT FROM $table WHERE $ID > 0 LIMIT n) s) FROM $stops",
		"rescans of $table");
	$session->bypass_ok(
		"SELECT n, (SELECT sum($ID) FROM $table WHERE id <= n) FROM $stops",
		"rescans of $table with parameters");
}
my @twice = fetches(
	"SELECT (SELECT sum(id) FROM t WHERE $ID < n) FROM (VALUES (1), (2)) v(n)"
);
is(scalar(grep { $_ == 100 } @twice), 2,
	'a rescan begins with a small batch');

done_testing;
