# A scan that needs a row outside the cached slices never hits, and one whose
# rows plainly lie within them does, also after rows have moved between them.
#
#   BY_FUZZ_QUERIES  how many queries to run
#   BY_FUZZ_SEED     the seed of the first round

use v5.36;

use List::Util qw(min);
use Test::More;

use BypassYield::Fuzz::Judge;
use BypassYield::Fuzz::Random qw(chance pick seed);
use BypassYield::Fuzz::Slices
  qw(any_query covered_query random_slice remote_change remote_definition slice_condition);
use BypassYield::Pair;
use BypassYield::Util qw(literal);

my $QUERIES = $ENV{BY_FUZZ_QUERIES} // 1200;
my $BATCH   = $QUERIES > 10_000 ? 100 : 40;
my $QUIET   = "jit = off\nlog_statement = none";
my $COLUMNS = '{id,x,b,c,d,i,ts,tz,u,v}';

# With its padding, no table fits as a whole.
my $pair = BypassYield::Pair->new(
	local_initdb  => ['--locale=en_US.utf8'],
	remote_initdb => ['--locale=en_US.utf8'],
	remote_conf   => "autovacuum = off\n$QUIET",
	local_conf    => <<~"EOF");
		bypass_yield.cache_size = 4MB
		bypass_yield.granularity = table
		bypass_yield.max_staleness = 1h
		bypass_yield.load_wait = 0
		$QUIET
		EOF
my ($local, $remote, $writer) = ($pair->session, map { $pair->remote_session } 1 .. 2);
my ($judge, $strict_judge) = map { BypassYield::Fuzz::Judge->new($pair) } 1 .. 2;

sub settings ()
{
	return sprintf q{SET timezone = '%s'; SET datestyle = '%s'; SET bypass_yield.pushdown = %s;},
	  pick(qw(UTC America/New_York Asia/Kolkata)), pick('ISO, MDY', 'ISO, DMY'),
	  pick(qw(on on off));
}

sub load_slices ($table, @slices)
{
	return $local->sql(
		join ';',
		map { "SELECT bypass_yield.load_slice('$table', " . literal(slice_condition($_)) . ", '$COLUMNS')" } @slices);
}

sub compare ($table, @slices)
{
	return
	  $strict_judge->compare(settings(), map { covered_query($table, @slices) } 1 .. 5),
	  $judge->compare(settings(), map { any_query($table, @slices) } 1 .. $BATCH);
}

# A transaction may be open during one refresh, and commit before the next.
sub change ($table, @slices)
{
	$remote->sql(remote_change($table));
	if (chance(0.3))
	{
		$writer->sql("BEGIN; SAVEPOINT s; UPDATE ${table}_rows SET i = i + 1, x = x + 1 WHERE id % 11 = 0");
		load_slices($table, $slices[0]);
		$writer->sql('COMMIT');
	}
	$local->sql("SELECT bypass_yield.invalidate('$table')");
	my @differences = $judge->compare(settings(), map { any_query($table, @slices) } 1 .. 3);

	load_slices($table, @slices);
	return @differences;
}

sub play_round ($table)
{
	my @slices = map { random_slice() } 1 .. 2;

	push @slices, random_slice($slices[0]{key});
	$remote->sql(remote_definition($table));
	$pair->import_tables($table);
	$local->sql(<<~"EOF");
		CREATE TABLE near AS SELECT * FROM $table WHERE id % 50 = 1;
		ANALYZE near;
		EOF
	load_slices($table, @slices);
	my @differences = compare($table, @slices);

	for (1 .. 2)
	{
		push @slices,      random_slice();
		push @differences, change($table, @slices), compare($table, @slices);
	}
	is($local->sql('SELECT count(*) FROM bypass_yield.objects WHERE cached AND slice IS NULL'),
		0, 'only slices are cached');
	$local->sql("DROP FOREIGN TABLE $table; DROP TABLE near; SELECT bypass_yield.wait()");
	return map { "$_\nwith slices: " . join '; ', map { slice_condition($_) } @slices } @differences;
}

my $tally = $judge->tally;
for (my $seed = $ENV{BY_FUZZ_SEED} // 1; ($tally->{queries} // 0) < $QUERIES; $seed++)
{
	seed($seed);
	my @differences = play_round("t$seed");

	is(scalar @differences, 0, "seed $seed")
	  or diag join "\n\n", @differences[ 0 .. min($#differences, 2) ];
}

diag $judge->totals if $ENV{BY_FUZZ_QUERIES};
is($strict_judge->tally->{hits}, $strict_judge->tally->{queries}, 'what plainly lies in a slice hits');
cmp_ok($tally->{hits},   '>', 0.2 * $tally->{queries}, 'many of the others do');
cmp_ok($tally->{hits},   '<', 0.8 * $tally->{queries}, 'many do not');
cmp_ok($tally->{errors} // 0, '<', 0.1 * $tally->{queries}, 'few fail');

done_testing();
