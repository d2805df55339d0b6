# Random nested queries give the answers that they give with the cache off, when
# nothing is cached and when everything is.
#
#   BY_FUZZ_QUERIES  how many queries to run; each counts once for each route
#   BY_FUZZ_SEED     the seed of the first round; to repeat a failed round, give
#                    its seed and the same number of queries

use v5.36;

use List::Util qw(min);
use Test::More;

use BypassYield::Fuzz::Plans::Judge;
use BypassYield::Fuzz::Plans::Modes qw(lasting_case random_case settings);
use BypassYield::Fuzz::Plans::Schema;
use BypassYield::Fuzz::Random qw(seed);
use BypassYield::Pair;

my $QUERIES    = $ENV{BY_FUZZ_QUERIES} // 1500;
my $FIRST_SEED = $ENV{BY_FUZZ_SEED}    // 1;

# A long run spends less of its time on loads and on remote estimates.
my $IS_LONG = $QUERIES > 10_000;
my %BATCHES = (
	imported => $IS_LONG ? 60 : 3,
	analysed => $IS_LONG ? 60 : 3,
	remote   => $IS_LONG ? 15 : 3);
my $BATCH        = 25;
my $EXPLAINED    = $IS_LONG ? 2 : 10;
my $LASTING      = 12;
my $FAULTS_SHOWN = 3;
my $QUIET = "jit = off\nlog_statement = none\nlog_min_messages = fatal";

# The remote databases, each with a server of its name.
my %LOCALES = (main => 'en_US.utf8', second => 'en_US.utf8', bytewise => 'C');

# Twelve rounds in a row have every pair of these two.
my @ESTIMATES = qw(imported analysed remote);
my @SIDES     = (
	{ name => 'alike', server => 'main', denies => '' },
	{
		name    => 'unlike columns',
		server  => 'main',
		denies  => 'remote',
		unlike  => 1,
		retyped => 4
	},
	{ name => 'alike, a column denied', server => 'main', denies => 'local' },
	{
		name   => 'unlike locales',
		server => 'bytewise',
		denies => '',
		unlike => 1
	});

local $ENV{PGCLIENTENCODING} = 'UTF8';
my $pair = BypassYield::Pair->new(
	local_initdb => ['--locale=en_US.utf8'],
	local_conf   =>
	  "bypass_yield.max_staleness = 1h\nbypass_yield.load_wait = 0\n$QUIET",
	remote_conf => "timezone = 'Asia/Tokyo'\ndatestyle = 'SQL, DMY'\n$QUIET");
my $local = $pair->session;
my %remotes;

sub create_database ($name)
{
	$pair->remote_sql(
		"CREATE DATABASE $name TEMPLATE template0 LOCALE '$LOCALES{$name}'");
	$remotes{$name} = $pair->remote_session(dbname => $name);
	$remotes{$name}
	  ->sql(join '', BypassYield::Fuzz::Plans::Schema::common_definitions(1));

	# Nothing is measured here, and the relay would only take time.
	$pair->create_server(
		$name,
		options => {
			host       => $pair->remote_node->host,
			port       => $pair->remote_node->port,
			dbname     => $name,
			extensions => 'citext'
		});
	$local->sql(<<~"EOF") for qw(reader keeper);
		CREATE USER MAPPING FOR $_ SERVER $name OPTIONS (user 'far_$_', password_required 'false')
		EOF
	return;
}

$pair->remote_sql(
	'CREATE ROLE far_reader LOGIN; CREATE ROLE far_keeper LOGIN');
$local->sql(
	join '',
	'CREATE ROLE reader LOGIN; CREATE ROLE keeper;',
	BypassYield::Fuzz::Plans::Schema::common_definitions(0));
create_database($_) for sort keys %LOCALES;

my $judge = BypassYield::Fuzz::Plans::Judge->new($pair);

# The log has what it takes to repeat a fault by hand.
sub define ($database, $sql)
{
	note "-- in $database\n$sql";
	return ($remotes{$database} // $local)->sql($sql);
}

sub create_schema ($sides, $estimates)
{
	my $schema =
	  BypassYield::Fuzz::Plans::Schema->new(%$sides{qw(server denies)});

	define($_, $schema->remote_definition($_)) for $sides->{server}, 'second';
	define($sides->{server}, $schema->retypings($sides->{retyped}))
	  if $sides->{retyped};
	define('postgres', $schema->local_definition($estimates));
	define('postgres', $schema->loads);
	return $schema;
}

sub compare_batch ($schema, $sides)
{
	my @cases = map { random_case($schema) } 1 .. $BATCH;

	$judge->start($schema, $sides->{unlike}, settings());
	return $judge->compare(@cases),
	  $sides->{unlike} ? () : $judge->explain(@cases[ 0 .. $EXPLAINED - 1 ]);
}

# Nothing tells the cold tables of the change.
sub compare_across_retyping ($schema, $sides)
{
	$judge->start($schema, 1, settings());
	return $judge->compare_across(
		sub {
			define($sides->{server}, $schema->retypings(6));
			define('postgres',       $schema->invalidations);
		},
		map { lasting_case($schema, $_) } 1 .. $LASTING);
}

sub test_round ($seed)
{
	my $sides     = $SIDES[ $seed % @SIDES ];
	my $estimates = $ESTIMATES[ $seed % @ESTIMATES ];

	note "seed $seed";
	seed($seed);

	my $schema = create_schema($sides, $estimates);
	my @faults = (
		(map { compare_batch($schema, $sides) } 1 .. $BATCHES{$estimates}),
		compare_across_retyping($schema, $sides));

	$judge->tally->{'warm bypasses'} += $local->sql(<<~'EOF');
		SELECT count(*) FROM bypass_yield.decisions JOIN pg_class c ON c.oid = relation
		WHERE action = 'bypass' AND relnamespace = 'warm'::regnamespace
		  AND cause NOT IN ('disabled', 'never')
		EOF
	is(scalar @faults, 0, "seed $seed: $sides->{name}, $estimates estimates")
	  or diag join "\n\n", @faults[ 0 .. min($#faults, $FAULTS_SHOWN - 1) ];
	note join "\n\n", @faults[ $FAULTS_SHOWN .. $#faults ], $judge->totals;
	return;
}

my $tally = $judge->tally;
my $seed  = $FIRST_SEED;
test_round($seed++) while ($tally->{queries} // 0) < $QUERIES;

diag $judge->totals if $ENV{BY_FUZZ_QUERIES};
cmp_ok($tally->{rows},   '>', 0.6 * $tally->{queries}, 'most return rows');
cmp_ok($tally->{errors}, '<', 0.1 * $tally->{queries}, 'few fail');
cmp_ok(
	$tally->{excused} // 0,
	'<',
	0.01 * $tally->{queries},
	'few differences are excused');

my $summary = $pair->summary;

# The cold tables are never cached, and have half of the queries.
cmp_ok($summary->{hits}, '>', 0.5 * $tally->{queries}, 'the warm tables hit');
cmp_ok(
	$tally->{'warm bypasses'},
	'<',
	0.15 * $summary->{hits},
	'and are seldom bypassed');

for my $route (qw(cold warm))
{
	cmp_ok(
		$tally->{"with a $route part"},
		'>',
		0.5 * $tally->{explained},
		"most plans have a part when the tables are $route");
}
cmp_ok(
	$tally->{fallbacks} // 0,
	'<',
	0.1 * $tally->{queries},
	'few parts fall back');

done_testing();
