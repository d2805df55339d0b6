package Bench::Plans;

# Are whole queries shipped, and do their hits run like local tables?

use v5.36;

use List::Util qw(any max pairkeys sum);

use BypassYield::Console qw(progress);
use BypassYield::Workload;
use Bench::Report qw(heading paragraph table target);
use Bench::Setup  qw(analyze_sql workload);
use Bench::Timing qw(on_one_processor);
use Bench::Trial;

my $COLD_LIMIT       = 2;
my $LOCAL_JOIN_LIMIT = 4;
my $ALLOWANCE_BYTES  = 2000;
my $MEAN_TIME_LIMIT  = 1.15;
my $TIME_LIMIT       = 1.5;
my $PRODUCT_LIMIT    = 1.03;
my $INFINITY         = 0 + 'Inf';

# How long a query may take with pushdown off, where that is only for show.
my $COMPARISON_MS = 500;

my @WORKLOADS = qw(shop freight);
my @MODES     = (
	imported  => '',
	analysed  => analyze_sql(),
	estimates => q{ALTER SERVER remote OPTIONS (use_remote_estimate 'true')});
my %MODES = @MODES;

# Joins on the shop that return far more than they read.  postgres_fdw can ship
# the first, but not the second.
my $PAIRS = 'SELECT a.surname, b.surname FROM readers a JOIN readers b ON %s '
  . 'WHERE a.reader_id <= 1000 AND b.reader_id > 9000';
my %PRODUCTS = (
	'on columns'  => sprintf($PAIRS, 'a.county = b.county'),
	'on COALESCE' => sprintf($PAIRS, 'coalesce(a.county, 0) = b.county'));

# PLANS='freight analysed 3 7' narrows the workloads, the modes and the queries.
sub choices ()
{
	my @words = split ' ', $ENV{PLANS} // '';
	my %known = map { $_ => 1 } @WORKLOADS, keys %MODES;
	my %named = map { $_ => 1 } @words;
	my $among = sub (@all) {
		my @some = grep { $named{$_} } @all;
		return [ @some ? @some : @all ];
	};

	for my $word (grep { !$known{$_} && !/^[1-9]\d*\z/a } @words)
	{
		die "PLANS has no \"$word\"; choose from: ",
		  join(' ', @WORKLOADS, pairkeys @MODES), ", and query numbers\n";
	}
	return {
		workloads => $ENV{BY_INPUT} ? ['folder'] : $among->(@WORKLOADS),
		modes     => $among->(pairkeys @MODES),
		numbers   => [ grep { !$known{$_} } @words ]
	};
}

sub measure_cold ($trial, $query)
{
	my $sql = $query->{sql};

	$query->{result_bytes} = $trial->result_bytes($sql);
	$query->{joins_local}  = $trial->reads_local_table($sql);
	$query->{cold}         = $trial->cold_cost($sql);
	$query->{off}          = $trial->unshipped_cost($sql, $COMPARISON_MS);
	$query->{cold_ratio} =
		$query->{cold}{is_late}
	  ? $INFINITY
	  : $query->{cold}{bytes} / ($query->{result_bytes} + $ALLOWANCE_BYTES);
	return;
}

sub bytes_cell ($cost)
{
	return $cost->{bytes} . ($cost->{is_late} ? '+' : '');
}

sub query_row ($query)
{
	my $cached = $query->{cached};

	return [
		$query->{number},
		substr(
			$query->{sql} =~ s/\s+/ /gr =~ s/^SELECT //r =~ tr/|/!/r,
			0, 24),
		$query->{result_bytes},
		(map { bytes_cell($_) } @$query{qw(off cold)}),
		sprintf('%.2f', $query->{cold_ratio})
		  . ($query->{joins_local} ? ' L' : ''),
		(map { sprintf '%.2f', $_ } @$cached{qw(local_ms ms ratio)}),
		$cached->{bytes}
	];
}

sub geometric_mean (@values)
{
	return exp(sum(map { log } @values) / @values);
}

sub report_queries ($name, @queries)
{
	my @times  = map { $_->{cached}{ratio} } @queries;
	my @remote = map { $_->{joins_local} ? () : $_->{cold_ratio} } @queries;
	my @mixed  = map { $_->{joins_local} ? $_->{cold_ratio} : () } @queries;

	table(
		[
			'No.',
			'Query',
			'Result B',
			'Off B',
			'Cold B',
			'Cold ratio',
			'Local ms',
			'Cached ms',
			'Time ratio',
			'Cached B'
		],
		map { query_row($_) } @queries);
	paragraph(
		sprintf 'Geometric means: %.2f for cold bytes, %.2f for cached time.',
		geometric_mean(grep { $_ > 0 } @remote, @mixed),
		geometric_mean(@times));
	target("$name: cold bytes, worst", max(@remote), $COLD_LIMIT) if @remote;
	target("$name: cold bytes with a local table, worst",
		max(@mixed), $LOCAL_JOIN_LIMIT)
	  if @mixed;
	target("$name: cached time, mean",
		geometric_mean(@times), $MEAN_TIME_LIMIT);
	target("$name: cached time, worst", max(@times), $TIME_LIMIT);
	target("$name: cached bytes",
		sum(map { $_->{cached}{bytes} } @queries), 0);
	return;
}

sub product_row ($name, $trial, $kind)
{
	my $sql  = $PRODUCTS{$kind};
	my $cold = $trial->cold_cost($sql);
	my $off  = $trial->unshipped_cost($sql);
	my $ratio =
	  (any { $_->{is_late} } $cold, $off)
	  ? $INFINITY
	  : $cold->{bytes} / $off->{bytes};

	target("$name: multiplying join $kind, bytes to pushdown off",
		$ratio, $PRODUCT_LIMIT);
	return [
		ucfirst $kind,
		$trial->result_bytes($sql),
		(map { bytes_cell($_) } $off, $cold),
		sprintf '%.2f', $ratio
	];
}

sub run_mode ($name, $trial, $queries, @products)
{
	my @queries = map { +{%$_} } @$queries;

	heading("Plans: $name");
	for my $query (@queries)
	{
		progress("$name: query $query->{number}, cold");
		measure_cold($trial, $query);
	}
	my @rows = map { product_row($name, $trial, $_) } @products;

	$trial->load_everything;
	for my $query (@queries)
	{
		progress("$name: query $query->{number}, cached");
		$query->{cached} = $trial->cached_cost($query->{sql});
	}
	report_queries($name, @queries);
	table([ 'Multiplying join', 'Result B', 'Off B', 'Cold B', 'Ratio' ],
		@rows)
	  if @rows;
	return $trial->discard;
}

sub run_workload ($name, $choices)
{
	progress("$name: filling the remote");
	my $workload =
	  $ENV{BY_INPUT}
	  ? workload()
	  : BypassYield::Workload->from_folder("test/bench/$name");
	my @sql     = $workload->queries;
	my @numbers = @{ $choices->{numbers} };
	my @queries = map { +{ number => $_, sql => $sql[ $_ - 1 ] } }
	  grep { $_ <= @sql } @numbers ? @numbers : 1 .. @sql;

	return paragraph("$name has no query of that number.") unless @queries;
	for my $mode (@{ $choices->{modes} })
	{
		run_mode(
			"$name, $mode",
			Bench::Trial->new("$name, $mode", $workload, $MODES{$mode}),
			\@queries,
			$name eq 'shop' && !@numbers ? sort keys %PRODUCTS : ());
	}
	return;
}

sub plans ()
{
	my $choices = choices();

	on_one_processor(
		sub { run_workload($_, $choices) for @{ $choices->{workloads} } });
	return paragraph('B: bytes. Off: with pushdown off. '
		  . 'L: a local table is joined. + and Inf: stopped at a time limit.'
	);
}

1;
