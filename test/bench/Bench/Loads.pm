package Bench::Loads;

# What a load or a refresh costs in bytes, time and memory.

use v5.36;

use List::Util              qw(max);
use PostgreSQL::Test::Utils qw(slurp_file);
use Time::HiRes             qw(time usleep);

use BypassYield::Console qw(megabytes progress);
use BypassYield::Copies  qw(copy_of);
use BypassYield::Util    qw(literal);
use BypassYield::Workload;
use Bench::Report qw(heading paragraph table target);
use Bench::Setup  qw(settings);
use Bench::Timing qw(median);

my $SDSS       = '../shared/sdss';
my $ROWS       = 200_000;
my $DELTA_ROWS = 600_000;
my $RAW_WIDTH  = 8 + 4 + 2 + 8 + 4 + 8;

sub fixed_rows ($first, $last)
{
	return <<~"EOF";
		SELECT hashint8extended(n, 0) AS a, hashint4(n) AS b, (n % 30000)::smallint AS c,
		       sin(n) AS d, cos(n)::real AS e, to_timestamp(n) AS f
		FROM generate_series($first, $last) n
		EOF
}

sub fixed_table ($name, $rows)
{
	return
		"CREATE TABLE $name AS "
	  . fixed_rows(1, $rows)
	  . "; VACUUM ANALYZE $name;";
}

sub bytes_of ($pair, $sql)
{
	return $pair->relay->measure(sub { $pair->local_sql($sql) })->{bytes};
}

# The figure counts only if the copy then serves every row.
sub load_bytes ($pair, $table, @columns)
{
	my $columns =
	  @columns ? literal('{' . join(',', @columns) . '}') : 'NULL';
	my $bytes =
	  bytes_of($pair, "SELECT bypass_yield.load('$table', $columns)");
	my $hits  = $pair->summary->{hits};
	my $count = "SELECT count(*) FROM $table";

	die "the load of $table left no complete copy\n"
	  if $pair->local_sql($count) != $pair->remote_sql($count)
	  || $pair->summary->{hits} == $hits;
	return $bytes;
}

sub comparison ($measure, $bytes, $yardstick, $yardstick_bytes, $limit)
{
	target("$measure / $yardstick", $bytes / $yardstick_bytes, $limit);
	return [ $measure, $bytes, $yardstick, $yardstick_bytes ];
}

sub fixed_width ($pair)
{
	my $load = load_bytes($pair, 'fixed');

	$pair->remote_sql(
		'INSERT INTO fixed ' . fixed_rows($ROWS + 1, $ROWS + $ROWS / 100));
	return comparison('Load of fixed-width columns',
		$load, 'raw width', $ROWS * $RAW_WIDTH, 1.05),
	  comparison(
		'Refresh after a 1% append',
		load_bytes($pair, 'fixed'),
		'the load', $load, 0.05);
}

# Of the rows in the table's copy, those that were written after that transaction.
sub rows_written_since ($pair, $table, $xid)
{
	return $pair->local_sql('SELECT count(*) FROM '
		  . copy_of($pair, $table)
		  . " WHERE age(xmin) < age('$xid'::xid)");
}

sub scattered_changes ($pair, $table, $name, @columns)
{
	my $load    = load_bytes($pair, $table, @columns);
	my $every   = 'WHERE id % 1000';
	my @changes = (
		[ updated => "UPDATE $table SET b = 0 $every = 1" ],
		[ deleted => "DELETE FROM $table $every = 2" ],
		[
			inserted =>
			  "VACUUM $table; INSERT INTO $table SELECT * FROM $table $every = 3"
		]);
	my @rows;

	for my $change (@changes)
	{
		my ($verb, $sql) = @$change;
		my $measure = "0.1% of rows $verb, $name";
		my $xid     = $pair->local_sql('SELECT pg_current_xact_id()::xid');

		$pair->remote_sql($sql);
		push @rows,
		  comparison($measure, load_bytes($pair, $table, @columns),
			'the load', $load, 0.02);
		target("$measure: share of rows written",
			rows_written_since($pair, $table, $xid) / $DELTA_ROWS, 0.05);
	}
	return @rows;
}

sub deltas ($pair)
{
	$pair->remote_sql(
		"CREATE TABLE $_ AS SELECT (row_number() OVER ())::int AS id, * FROM ("
		  . fixed_rows(1, $DELTA_ROWS)
		  . ") r; CREATE INDEX ON $_ (id); VACUUM ANALYZE $_")
	  for qw(wide narrow);
	$pair->import_tables(qw(wide narrow));
	return scattered_changes($pair, 'wide', 'all columns'),
	  scattered_changes($pair, 'narrow', 'two narrow columns', qw(b c));
}

sub real_data ($workload, $pair)
{
	if (!-d $SDSS)
	{
		paragraph("The SDSS load is skipped, because $SDSS is absent.");
		return;
	}
	$workload->run_script($SDSS, 'load.sql');
	$pair->import_tables('dr14');
	my $load = load_bytes($pair, 'dr14');
	my $view = bytes_of($pair,
		'SET bypass_yield.enabled = off; CREATE MATERIALIZED VIEW whole AS TABLE dr14'
	);

	return comparison('Load of SDSS rows', $load, 'materialized view', $view,
		0.40);
}

sub bytes ()
{
	my $workload =
	  BypassYield::Workload->from_sql(fixed_table('fixed', $ROWS));
	my $pair = $workload->cached_pair(settings());

	heading('Bytes of a load');
	table([ 'Transfer', 'Bytes', 'Compared with', 'Bytes' ],
		fixed_width($pair), deltas($pair), real_data($workload, $pair));
	return $pair->discard;
}

# The most private memory that any of the server's processes has now.
sub private_bytes ($node)
{
	my ($postmaster) =
	  slurp_file($node->data_dir . '/postmaster.pid') =~ /(\d+)/;
	my @children = split ' ',
	  slurp_file("/proc/$postmaster/task/$postmaster/children");

	# A child may exit before it is read.
	return 1024 * max map { /^RssAnon:\s*(\d+)/m }
	  map {
		eval { slurp_file("/proc/$_/status") }
		  // ()
	  } @children;
}

sub timed_load ($pair, $table)
{
	my $session = $pair->session;
	my $peak    = 0;

	progress("loading $table");
	$session->sql(
		'SELECT bypass_yield.reset(); SELECT bypass_yield.wait(); CHECKPOINT'
	);
	my $start = time;

	$session->start("SELECT bypass_yield.load('$table')");
	while ($session->is_busy)
	{
		$peak = max $peak, private_bytes($pair->local_node);
		usleep(10_000);
	}
	my $error = $session->finish->{error};

	die "$error\n" if $error;
	return { seconds => time - $start, peak_bytes => $peak };
}

# The tables have no index, so that index builds stay out of the memory figure.
sub scale ()
{
	my %rows = (small => 1_000_000, large => 10_000_000);
	my (%loads, %seconds, @rows);

	heading('Ten times the rows');
	progress('filling the remote');
	my $pair =
	  BypassYield::Workload->from_sql(join '',
		map { fixed_table($_, $rows{$_}) } keys %rows)
	  ->cached_pair(settings(), cache_size => '4GB');

	push @{ $loads{$_} }, timed_load($pair, $_) for (qw(small large)) x 3;
	for my $table (qw(small large))
	{
		my $peak = max map { $_->{peak_bytes} } @{ $loads{$table} };

		$seconds{$table} = median(map { $_->{seconds} } @{ $loads{$table} });
		push @rows,
		  [
			$rows{$table}, sprintf('%.2f', $seconds{$table}),
			megabytes($peak)
		  ];
		target("Private MB while loading $rows{$table} rows", $peak / 1e6,
			64);
	}
	target('Load time, ten times the rows',
		$seconds{large} / $seconds{small}, 12);
	table([ 'Rows', 'Seconds to load', 'Private MB' ], @rows);
	return $pair->discard;
}

1;
