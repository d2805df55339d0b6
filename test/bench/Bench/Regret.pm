package Bench::Regret;

# Workloads that no cache can help: how much worse than none is this one?

use v5.36;

use BypassYield::Console qw(megabytes);
use BypassYield::Replay;
use BypassYield::Workload;
use Bench::Report qw(check_answers heading table target);
use Bench::Setup  qw(keyed_table settings);

my $LARGE_ROWS = 500_000;
my $LOOKUPS    = 1500;
my $ROUNDS     = 100;

sub replay ($pair, %case)
{
	my $remote = $pair->remote_session;

	$remote->sql('DROP TABLE busy; ' . keyed_table('busy', 5000));
	my $replay = BypassYield::Replay->run($case{name}, $pair, $case{queries},
		after_each => $case{between} && sub { $remote->sql($case{between}) });

	die "$_\n" for $replay->errors;
	$pair->discard;
	return $replay;
}

sub compare ($workload, %case)
{
	my $plain = replay($workload->plain_pair, %case);
	my $cached =
	  replay($workload->cached_pair(settings(), %{ $case{settings} // {} }),
		%case);

	target(
		"$case{name}: bytes, cache / none",
		$cached->{bytes} / $plain->{bytes},
		$case{limit});
	return [
		$case{name},
		(map { megabytes($_->{bytes}) } $plain, $cached),
		check_answers($cached, $plain)
	];
}

sub bytes ()
{
	my $workload = BypassYield::Workload->from_sql(
		keyed_table('large', $LARGE_ROWS) . keyed_table('busy', 1));
	my @keys    = map { 1 + $_ * 104_729 % $LARGE_ROWS } 1 .. $LOOKUPS;
	my $rewrite = 'UPDATE busy SET x = x + 1, kind = kind + 1';
	my $read    = 'SELECT id, kind, x, y FROM busy';

	heading('Workloads that a cache cannot help');
	return table(
		[ 'Workload', 'postgres_fdw MB', 'Cache MB', 'Answers' ],
		compare(
			$workload,
			name    => 'Key lookups on a large table',
			limit   => 1.02,
			queries => [ map { "SELECT * FROM large WHERE id = $_" } @keys ]),

		# With any staleness allowed, the cache would win by not noticing.
		compare(
			$workload,
			name     => 'Rewritten remotely before each read',
			limit    => 1.25,
			queries  => [ ($read) x $ROUNDS ],
			between  => $rewrite,
			settings => { max_staleness => 0 }),
		compare(
			$workload,
			name    => 'Rewritten from here before each read',
			limit   => 1.25,
			queries => [ ($rewrite, $read) x $ROUNDS ]));
}

1;
