# Steady demand is met before it has paid, while the cache can afford the bet.

use v5.36;

use Test::More;

use BypassYield::Pair;

my $pair = BypassYield::Pair->new(
	local_conf => "bypass_yield.max_staleness = 1h\n");

$pair->remote_sql(
	"CREATE TABLE $_ AS SELECT sqrt(n) AS x FROM generate_series(1, 60000) n")
  for qw(first second third fourth);
$pair->import_tables;

# About a hundredth of the table's price.
sub query ($table) { return "SELECT x FROM $table WHERE x < 12" }

# Returns the row of the view "decisions" for the load.
sub read_until_loaded ($table)
{
	my $session = $pair->session;
	my $load    = "FROM bypass_yield.decisions
		WHERE action = 'load' AND relation = '$table'::regclass";

	for (1 .. 500)
	{
		$session->sql(query($table) . '; SELECT bypass_yield.wait()');
		last if $session->sql("SELECT count(*) $load");
	}
	$session->quit;
	return $pair->local_row("SELECT cause, reason, paid, price $load");
}

sub paid_ok ($table, $name)
{
	my $load = read_until_loaded($table);

	ok( $load->{cause} eq 'paid'
		  && $load->{paid} >= $load->{price}
		  && $load->{reason} !~ /early/,
		$name) or diag explain $load;
	return;
}

my $load = read_until_loaded('first');
is($load->{cause}, 'early', 'steady demand causes an early load');
cmp_ok($load->{paid}, '<', 0.75 * $load->{price}, 'which was not paid for');
like(
	$load->{reason},
	qr/have cost \d+ kB against \d+ kB for a load, which is made early/,
	'and says so');
$pair->hit_ok(query('first'), 'the copy serves');

$pair->local_sql(q{SELECT bypass_yield.evict('first')});
$pair->wait_for_workers;
$pair->local_node->restart;
paid_ok('second', 'a lost bet bars the next, even after a restart');

$pair->hit_ok('SELECT x FROM second', 'a hit saves much') for 1 .. 3;
$pair->configure(early_loads => 'off');
paid_ok('third', 'with early_loads off, the rent is paid in full');

$pair->configure(early_loads => undef);
is(read_until_loaded('fourth')->{cause},
	'early', 'with it on, the savings afford another bet');

done_testing;
