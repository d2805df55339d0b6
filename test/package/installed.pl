# The installed extension does its main job, and passes make installcheck.

use v5.36;

use PostgreSQL::Test::Utils;
use Test::More;

use BypassYield::Replay;
use BypassYield::Workload;

my $workload = BypassYield::Workload->new(rows => 5000, queries => 600);
my $pair     = $workload->cached_pair;

is($pair->local_sql('SHOW extension_destdir'),
	'', 'no staged build is in use');

my ($plain, $cached) =
  map { BypassYield::Replay->run('replay', $_, [ $workload->queries ]) }
  $workload->plain_pair, $pair;

is_deeply([ $cached->errors, $cached->differences($plain) ],
	[], 'the answers are the same');
cmp_ok($pair->summary->{hits}, '>', 0, 'the cache learns to hit');
cmp_ok($cached->{bytes},       '<', $plain->{bytes}, 'and saves bytes');

$pair->local_node->command_ok([qw(make installcheck)],
	'make installcheck passes');

done_testing();
