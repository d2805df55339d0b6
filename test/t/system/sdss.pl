# The main job on real rows: range queries over the Sloan Digital Sky Survey.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Util qw(shared_or_skip);

my $folder = shared_or_skip('sdss');
my $pair   = BypassYield::Pair->new;
my $relay  = $pair->relay;

$pair->remote_sql("\\cd '$folder'\n\\i load.sql");
$pair->import_tables;

# Each band is different, and so is each answer.
my @queries = map {
	sprintf
	  'SELECT ra, "dec", u, g FROM dr14 WHERE ra BETWEEN %.2f AND %.2f;',
	  $_, $_ + 15
} map { 120 + ($_ * 37 % 300) * 0.4 } 0 .. 299;

sub replay ($session)
{
	my @answers;
	my $bytes = $relay->measure(
		sub {
			@answers = map { $session->answer($_) } @queries;
			$pair->wait_for_workers;
		})->{bytes};
	return (\@answers, $bytes);
}

my $uncached = $pair->session;
$uncached->sql('SET bypass_yield.enabled = off');
my ($expected, $uncached_bytes) = replay($uncached);

for my $policy (qw(rate_profile online_by))
{
	for my $setup ([qw(column missing)], [qw(table missing)],
		[qw(column proportional)])
	{
		my ($granularity, $attribution) = @{$setup};
		my $name = "$policy, $granularity, $attribution";

		$pair->configure(
			policy      => $policy,
			granularity => $granularity,
			attribution => $attribution);
		$pair->local_sql('SELECT bypass_yield.reset()');

		my ($answers, $bytes) = replay($pair->session);
		my $summary = $pair->summary;
		my $counted =
		  $summary->{bypass_bytes} +
		  $summary->{load_bytes} +
		  $summary->{validation_bytes};

		is_deeply($answers, $expected, "$name: same answers");
		cmp_ok(
			$bytes, '<',
			$uncached_bytes / 3,
			"$name: under a third of the bytes");
		cmp_ok(abs($counted / $bytes - 1),
			'<', 0.1, "$name: summary agrees with the relay");
		cmp_ok(abs($summary->{saved_bytes} / ($uncached_bytes - $bytes) - 1),
			'<', 0.1, "$name: so does the saving");
		is( $pair->local_sql(
				q{SELECT string_agg(coalesce(column_name, '*'), ' ' ORDER BY column_name)
				  FROM bypass_yield.objects WHERE cached}),
			$granularity eq 'table' ? '*' : 'dec g ra u',
			"$name: what is cached");
	}
}

done_testing;
