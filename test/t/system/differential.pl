# Random schemas, rows and queries give the same answers with the cache on and
# off, across partial loads, remote changes and refreshes.
#
#   BY_FUZZ_QUERIES  how many queries to run
#   BY_FUZZ_SEED     the seed of the first round; to repeat a failed round, give
#                    its seed and the same number of queries

use v5.36;

use List::Util qw(min);
use Test::More;

use BypassYield::Copies qw(copy_of);
use BypassYield::Fuzz::Judge;
use BypassYield::Fuzz::Queries qw(query settings);
use BypassYield::Fuzz::Random  qw(chance pick seed some);
use BypassYield::Fuzz::Table;
use BypassYield::Fuzz::Types qw(type_definitions);
use BypassYield::Pair;
use BypassYield::Util qw(literal);

my $QUERIES    = $ENV{BY_FUZZ_QUERIES} // 2000;
my $FIRST_SEED = $ENV{BY_FUZZ_SEED}    // 1;
my $TABLES     = 3;
my $CHANGES    = 3;

# A long run spends less of its time on loads.
my $BATCH             = $QUERIES > 10_000 ? 200 : 60;
my $DIFFERENCES_SHOWN = 3;
my $QUIET             = "jit = off\nlog_statement = none";

# The remote databases.  The first is like the local one.
my @DATABASES = (
	[ english  => q{LOCALE 'en_US.utf8'} ],
	[ bytewise => q{LOCALE 'C'} ],
	[ icu    => q{LOCALE_PROVIDER icu ICU_LOCALE 'da' LOCALE 'en_US.utf8'} ],
	[ latin1 => q{ENCODING 'LATIN1' LOCALE 'C'} ]);

local $ENV{PGCLIENTENCODING} = 'UTF8';
my $pair = BypassYield::Pair->new(
	local_initdb => ['--locale=en_US.utf8'],
	local_conf   =>
	  "bypass_yield.max_staleness = 1h\nbypass_yield.load_wait = 0\n$QUIET",
	remote_conf => "autovacuum = off\n$QUIET");
my $local = $pair->session;
my $judge = BypassYield::Fuzz::Judge->new($pair);
my %remotes;
my $deltas = 0;

@DATABASES = grep { $_->[0] ne 'icu' } @DATABASES
  if $pair->remote_major < 15 || !$pair->remote_has_icu;

sub create_database ($name, $options)
{
	$pair->remote_sql("CREATE DATABASE $name TEMPLATE template0 $options");

	# Nothing is measured here, and the relay would only take time.
	$pair->create_server(
		$name,
		options => {
			port             => $pair->remote_node->port,
			dbname           => $name,
			extensions       => 'citext, cube, hstore',
			fdw_startup_cost => 100
		});
	$remotes{$name} = $pair->remote_session(dbname => $name);
	$remotes{$name}->sql(type_definitions());

	# The generated tables name this collation.
	$remotes{$name}
	  ->sql(q{CREATE COLLATION pg_catalog."sv-x-icu" FROM "POSIX"})
	  unless $pair->remote_has_icu;
	return;
}

sub load ($table, @columns)
{
	return $local->sql(sprintf q{SELECT bypass_yield.load('%s', ARRAY[%s])},
		$table->name, join ', ', map { literal($_) } @columns);
}

sub compare_batch (@tables)
{
	return $judge->compare(settings(), map { query(@tables) } 1 .. $BATCH);
}

# Does its copy have rows that were not written with the others?
sub has_taken_delta ($table)
{
	my $copy = copy_of($pair, $table->name);

	return $local->sql("SELECT count(DISTINCT xmin::text) FROM $copy") > 1;
}

# Half of the time, queries meet the outdated copy before it is refreshed.
sub change ($remote, $changed)
{
	$remote->sql($changed->remote_change);
	$local->sql(sprintf q{SELECT bypass_yield.invalidate('%s')},
		$changed->name);

	my @differences =
	  chance(0.5)
	  ? $judge->compare(settings(), map { query($changed) } 1 .. 5)
	  : ();
	load($changed, $changed->column_names);
	$deltas += has_taken_delta($changed);
	return @differences;
}

sub play_round ($database, @tables)
{
	my $remote = $remotes{$database};
	my @differences;

	# A high start-up cost has postgres_fdw push down whatever it can.
	$local->sql(
		sprintf q{ALTER SERVER %s OPTIONS (SET fdw_startup_cost '%d')},
		$database, pick(100, 10_000, 10_000));
	$remote->sql($_->remote_definition) for @tables;
	$local->sql($_->local_definition($database)) for @tables;

	load($_, 'id', 'k', some(6, $_->column_names)) for @tables;
	push @differences, compare_batch(@tables);

	# The missing columns then arrive together with a change.
	push @differences, change($remote, $_) for @tables;
	for (1 .. $CHANGES)
	{
		push @differences, map { compare_batch(@tables) } 1 .. 2;
		push @differences, change($remote, pick(@tables));
	}
	return (@differences, compare_batch(@tables));
}

sub test_round ($seed)
{
	my $database = $DATABASES[ $seed % @DATABASES ][0];

	seed($seed);
	my @tables =
	  map { BypassYield::Fuzz::Table->new("t${seed}_$_") } 1 .. $TABLES;
	my @differences = play_round($database, @tables);

	is(scalar @differences, 0, "seed $seed, remote database $database")
	  or diag join "\n\n",
	  @differences[ 0 .. min($#differences, $DIFFERENCES_SHOWN - 1) ],
	  map { $_->local_definition($database) } @tables;
	note $judge->totals;
	$local->sql('DROP FOREIGN TABLE ' . $_->name) for @tables;
	return;
}

$local->sql(type_definitions()
	  . 'CREATE TABLE numbers AS SELECT generate_series(1, 6) AS n; ANALYZE numbers'
);
create_database(@$_) for @DATABASES;

my $tally = $judge->tally;
my $seed  = $FIRST_SEED;
test_round($seed++) while ($tally->{queries} // 0) < $QUERIES;

diag $judge->totals if $ENV{BY_FUZZ_QUERIES};
cmp_ok($tally->{hits},   '>', 0.6 * $tally->{queries}, 'most queries hit');
cmp_ok($tally->{rows},   '>', 0.5 * $tally->{queries}, 'most return rows');
cmp_ok($deltas,          '>', 0, 'some copies were changed in place');
cmp_ok($tally->{errors}, '<', 0.1 * $tally->{queries}, 'few fail');

done_testing();
