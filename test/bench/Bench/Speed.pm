package Bench::Speed;

# The time of a hit against a local table, and the price of being loaded.

use v5.36;

use PostgreSQL::Test::Utils qw(system_or_bail);

use BypassYield::Workload;
use Bench::Report qw(heading paragraph table target);
use Bench::Setup  qw(keyed_table settings);
use Bench::Timing qw(compare_times median on_one_processor pgbench);

my $ROWS = 500_000;

# Scripts for pgbench, with %s for the table.
my $LOOKUP =
  "\\set id random(1, $ROWS)\nSELECT x, y, label FROM %s WHERE id = :id";
my $RANGE = "\\set low random(1, $ROWS - 5000)\n"
  . 'SELECT id, x, y FROM %s WHERE place BETWEEN :low AND :low + 4999';
my $AGGREGATE = 'SELECT kind, count(*), avg(x), max(y) FROM %s GROUP BY kind';

sub new_remote ()
{
	return BypassYield::Workload->from_sql(keyed_table('far', $ROWS));
}

sub warm_pair ()
{
	my $pair = new_remote()->cached_pair(settings());

	$pair->local_sql(
		keyed_table('near', $ROWS) . q{SELECT bypass_yield.load('far')});
	return $pair;
}

sub side ($pair, $protocol, $script = undef, $table = 'far')
{
	return {
		pair     => $pair,
		protocol => $protocol,
		script   => $script && sprintf $script,
		$table
	};
}

# Dies unless the scans made by $code took the route that is being timed.
sub expect_only ($counter, $pair, $code)
{
	my $before = $pair->summary;
	my @result = $code->();
	my $after  = $pair->summary;
	my %scans  = map { $_ => $after->{$_} - $before->{$_} } qw(hits bypasses);

	die
	  "expected $counter, but saw $scans{hits} hits and $scans{bypasses} bypasses\n"
	  if $scans{$counter} <= 0.99 * ($scans{hits} + $scans{bypasses});
	return @result;
}

sub timed_row ($name, $limit, @sides)
{
	my $times = compare_times($name, @sides);
	my ($low, $ratio, $high) = @{ $times->{quartiles} };

	target("$name: time ratio", $ratio, $limit);
	return [
		$name,
		(map { sprintf '%.3f', $_ } @{ $times->{ms} }, $ratio),
		sprintf '%.3f to %.3f',
		$low, $high
	];
}

sub hit_row ($pair, $name, $limit, @query)
{
	return expect_only(
		'hits', $pair,
		sub {
			timed_row($name, $limit,
				map { side($pair, @query, $_) } qw(near far));
		});
}

sub time_hits ()
{
	my $pair = warm_pair();

	heading('A hit against an equal local table');
	table(
		[ 'Query', 'Local ms', 'Hit ms', 'Ratio', 'Middle half' ],
		hit_row($pair, 'Prepared key lookup',      1.5, prepared => $LOOKUP),
		hit_row($pair, 'Key lookup, not prepared', 1.4, simple   => $LOOKUP),
		hit_row($pair, 'Range scan',               1.2, simple   => $RANGE),
		hit_row($pair, 'Aggregate',                1.2, simple => $AGGREGATE)
	);
	return $pair->discard;
}

# The median leaves out the rare batch during which a worker prices the table.
sub round_trips ($pair)
{
	my $batch =
	  sub { pgbench(side($pair, simple => $LOOKUP), '--transactions=1000') };

	return median(map { $pair->relay->measure($batch)->{round_trips} } 1 .. 5)
	  / 1000;
}

# The cache is too small for the table, or so many lookups would pay for it.
sub time_overhead ()
{
	my $remote = new_remote();
	my @pairs  = (
		$remote->plain_pair,
		$remote->cached_pair(settings(), cache_size => '8MB'));

	heading('The price of having the extension loaded');
	system_or_bail(
		qw(pgbench --initialize --quiet),
		$_->local_node->connstr('postgres')) for @pairs;
	table(
		[ 'Query', 'Without ms', 'With ms', 'Ratio', 'Middle half' ],
		expect_only(
			'bypasses',
			$pairs[1],
			sub {
				timed_row('Bypassed key lookup',
					1.05, map { side($_, simple => $LOOKUP) } @pairs);
			}),
		timed_row('pgbench -S', 1.02, map { side($_, 'simple') } @pairs));

	my ($without, $with) = map { sprintf '%.2f', round_trips($_) } @pairs;

	paragraph(
		"A bypass takes $with round trips, and postgres_fdw alone $without.");
	target('Extra round trips of a bypass', $with - $without, 0);
	$_->discard for @pairs;
	return;
}

sub hits ()     { return on_one_processor(\&time_hits) }
sub overhead () { return on_one_processor(\&time_overhead) }

sub throughput_row ($pair, $clients)
{
	my %rates;

	for my $table ((qw(near far)) x 5)
	{
		push @{ $rates{$table} },
		  pgbench(side($pair, prepared => $LOOKUP, $table),
			'--time=2', "--client=$clients");
	}
	return [ $clients, map { int median(@$_) } @rates{qw(near far)} ];
}

sub throughput ()
{
	my $pair = warm_pair();

	heading('Prepared key lookups a second');
	table(
		[ 'Clients', 'Local table', 'Hits' ],
		expect_only(
			'hits', $pair,
			sub {
				map { throughput_row($pair, $_) } 1, 8;
			}));
	return $pair->discard;
}

1;
