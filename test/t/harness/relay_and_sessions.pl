# The relay and the sessions that the other tests rely on.

use v5.36;

use Test::More;
use Time::HiRes qw(time);

use BypassYield::Pair;

my $pair  = BypassYield::Pair->new(preload => '', password => "it's secret");
my $relay = $pair->relay;

$pair->remote_sql(
	q{CREATE TABLE t AS SELECT repeat('x', 1000) AS s FROM generate_series(1, 1000)}
);
$pair->import_tables;

my $session = $pair->session;
my $scan    = 'SELECT count(s) FROM t WHERE random() < 2';

is($relay->measure(sub { $session->sql($scan) })->{connections},
	1, 'the first scan connects');

my $cost      = $relay->measure(sub { $session->sql($scan) });
my $row_bytes = 1000 * (7 + 4 + 1000);
ok($cost->{received} > $row_bytes && $cost->{received} < $row_bytes + 1000,
	'the rows and their framing are counted')
  or diag explain $cost;
is($cost->{round_trips}, 15, 'begin, declare, 11 fetches, close and commit');

$relay->delay(20);
my $start = time;
$session->sql($scan);
cmp_ok(time - $start, '>=', 15 * 0.020, 'each round trip is delayed');
$relay->delay(0);

my $before = $relay->bytes;
$relay->stall_after(5000);
$session->start($scan);
$relay->wait_for_stall;
is($relay->bytes - $before, 5000, 'a stall comes at the exact byte');
$relay->resume;
is($session->finish->{rows}, 1000, 'and loses nothing');

$relay->stall_after(5000);
$session->start($scan);
$relay->wait_for_stall;
$relay->refuse;
like($session->finish->{error}, qr/^08006/, 'a cut fails the scan');
like($session->attempt($scan)->{error}, qr/^08001/,
	'connections are refused');
$relay->resume;
is($session->sql($scan), 1000, 'until the relay resumes');

isnt(
	$session->answer('SELECT NULL'),
	$session->answer(q{SELECT ''}),
	'an answer tells NULL from an empty string');
is($session->answer('VALUES (2), (1)'), "1\n2", 'unordered rows are sorted');
is($session->answer('VALUES (1), (2) ORDER BY 1 DESC'),
	"2\n1", 'ordered rows are not');
is( $session->answer('SELECT 1 / 0'),
	'ERROR 22012: division by zero',
	'an error is an answer');
like(
	$session->attempt('SELECT pg_terminate_backend(pg_backend_pid())')
	  ->{error},
	qr/^57P01/, 'so is a lost connection');

done_testing();
