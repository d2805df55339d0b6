package Bench::Slices;

# Workloads that read a corner of a table far larger than the cache.

use v5.36;

use List::Util qw(max pairs);

use BypassYield::Console      qw(megabytes progress);
use BypassYield::Fuzz::Random qw(between pick seed);
use BypassYield::Replay;
use BypassYield::Workload;
use Bench::Report qw(check_answers heading table target);
use Bench::Setup  qw(settings);
use Bench::Timing qw(median);

my $ROWS       = 1_500_000;
my $TENANTS    = 300;
my $CACHE_SIZE = '8MB';
my $DAY        = 86_400;
my $YEAR       = 365 * $DAY;
my $COLUMNS    = 'id, at, tenant, kind, amount, note';
my $CHECKS     = 9;

# Each further year has tenants of its own, so the last year's rows are the same.
sub events ($years)
{
	progress('filling the remote');
	my $first    = 1 - ($years - 1) * $ROWS;
	my $workload = BypassYield::Workload->from_sql(<<~"EOF");
		CREATE UNLOGGED TABLE events AS
		SELECT n::bigint AS id,
		       timestamptz '2025-01-01 UTC' + make_interval(secs => n::float8 * $YEAR / $ROWS) AS at,
		       (hashint4(n) & 2147483647) % $TENANTS + $TENANTS * (($ROWS - n) / $ROWS) AS tenant,
		       (hashint4(-n) & 2147483647) % 8 AS kind,
		       ((hashint8(n * 31::int8) & 1048575) / 100.0)::numeric(10, 2) AS amount,
		       left(md5(n::text), 20) AS note
		FROM generate_series($first, $ROWS) n;
		ALTER TABLE events SET LOGGED;
		ALTER TABLE events ADD PRIMARY KEY (id);
		CREATE INDEX ON events (at);
		CREATE INDEX ON events (tenant);
		VACUUM (FREEZE, ANALYZE) events;
		EOF

	progress('');
	return $workload;
}

sub instant ($second)
{
	my @time = gmtime 1_735_689_600 + $second;

	return sprintf q{'%d-%02d-%02d %02d:%02d:%02d+00'}, 1900 + $time[5],
	  1 + $time[4], @time[ 3, 2, 1, 0 ];
}

sub window ($start, $length)
{
	return sprintf "SELECT $COLUMNS FROM events WHERE at >= %s AND at < %s",
	  instant($start), instant($start + $length);
}

sub recent_windows ()
{
	return map { window($YEAR - between($DAY / 2, 9 * $DAY), $DAY / 2) } 1 .. 600;
}

sub further_condition ()
{
	return pick(
		'kind = ' . between(0, 7),
		'kind < ' . between(1, 7),
		'amount > ' . between(1000, 9000),
		'at >= ' . instant(between(0, $YEAR - 30 * $DAY)),
		sprintf(q{note LIKE '%x%%'}, between(0, 15)));
}

sub few_tenants ()
{
	my @tenants = map { between(0, $TENANTS - 1) } 1 .. 5;

	return map {
		sprintf "SELECT $COLUMNS FROM events WHERE tenant = %d AND %s",
		  pick(@tenants), further_condition()
	} 1 .. 400;
}

# The rows of interest are three windows wide, and move on by 30 windows.
sub drift ()
{
	return map {
		my $first = 300_000 + 100 * $_ + between(0, 4000);

		"SELECT $COLUMNS FROM events WHERE id BETWEEN $first AND " . ($first + 1999)
	} 1 .. 600;
}

sub sweep ()
{
	return map { window($_ * $DAY / 2, $DAY / 2) } 1 .. 200;
}

sub sweep_thrice ()
{
	return map { (window($_ * $DAY / 2, $DAY / 2) . ' AND kind < 2') x 3 } 1 .. 100;
}

sub replay ($name, $pair, $queries)
{
	my $replay = BypassYield::Replay->run($name, $pair, $queries);

	die "$_\n" for $replay->errors;
	return $replay;
}

sub cached_pair ($workload)
{
	return $workload->cached_pair(cache_size => $CACHE_SIZE, settings());
}

sub queries_of ($generator)
{
	seed($ENV{SEED} // 1);
	return [ $generator->() ];
}

sub compare ($workload, $name, $generator, $limit)
{
	my $queries = queries_of($generator);
	my @pairs   = ($workload->plain_pair, cached_pair($workload));
	my ($plain, $cached) = map { replay($name, $_, $queries) } @pairs;
	my $summary = $pairs[1]->summary;

	$_->discard for @pairs;
	target("$name: bytes, cache / none", $cached->{bytes} / $plain->{bytes}, $limit);
	return [
		$name,
		(map { megabytes($_->{bytes}) } $plain, $cached),
		@$summary{qw(hits loads evictions)},
		check_answers($cached, $plain)
	];
}

sub corners ()
{
	my $workload = events(1);

	heading("Slices of a large table, with a cache of $CACHE_SIZE");
	return table(
		[ 'Workload', 'postgres_fdw MB', 'Cache MB', qw(Hits Loads Evictions Answers) ],
		map { compare($workload, @$_) } (
			[ 'Windows within the last 9 days',  \&recent_windows, 0.1 ],
			[ '5 of 300 tenants',                \&few_tenants,    0.1 ],
			[ 'Interest that drifts',            \&drift,          0.2 ],
			[ 'One sweep',                       \&sweep,          1.25 ],
			[ 'A sweep that reads ranges thrice', \&sweep_thrice,  1.25 ]));
}

# By the remote's log.  A commit comes first, or the check would read nothing.
sub check_ms ($pair, $query)
{
	my $log    = $pair->remote_node->logfile;
	my $offset = -s $log;

	$pair->remote_sql('SELECT pg_current_xact_id()');
	$pair->local_sql("SET bypass_yield.max_staleness = 0; $query");
	return PostgreSQL::Test::Utils::slurp_file($log, $offset) =~
	  /duration: ([\d.]+) ms [^\n]*THEN ?'u'/g;
}

sub peak_loader_kb ($pair)
{
	my $pid = $pair->local_sql(
		q{SELECT pid FROM pg_stat_activity WHERE backend_type = 'bypass_yield loader'}
	) or return 0;
	my $status = eval { PostgreSQL::Test::Utils::slurp_file("/proc/$pid/status") };

	return ($status // '') =~ /^RssAnon:\s*(\d+)/m ? $1 : 0;
}

sub cost_at ($workload, $name, $generator)
{
	my $queries = queries_of($generator);
	my $pair    = cached_pair($workload);
	my $peak_kb = 0;
	my $replay  = BypassYield::Replay->run($name, $pair, $queries,
		after_each => sub ($done) {
			$peak_kb = max $peak_kb, peak_loader_kb($pair) if $done <= 40;
		});

	$workload->remote_sql('ALTER ROLE postgres SET log_min_duration_statement = 0');
	$pair->configure(query_check_limit => '1h');
	my @check_ms = map { check_ms($pair, $queries->[-1]) } 1 .. $CHECKS;

	die "$name: no check was logged\n" unless @check_ms;
	die "$name: no loader was seen\n"  unless $peak_kb;

	$workload->remote_sql('ALTER ROLE postgres RESET ALL');
	$pair->discard;
	return [ bytes => $replay->{bytes}, 'check ms' => median(@check_ms), 'loader kB' => $peak_kb ];
}

sub costs_at ($years)
{
	my $workload = events($years);

	return {
		Windows => cost_at($workload, 'windows', \&recent_windows),
		Tenants => cost_at($workload, 'tenants', \&few_tenants)
	};
}

sub tenfold ()
{
	my ($small, $large) = map { costs_at($_) } 1, 10;
	my @rows;

	for my $name (sort keys %$small)
	{
		my %large = @{ $large->{$name} };

		for my $pair (pairs @{ $small->{$name} })
		{
			my ($measure, $figure) = @$pair;

			target("$name: $measure, tenfold table / table", $large{$measure} / $figure, 1.5);
			push @rows, [ "$name: $measure", $figure, $large{$measure} ];
		}
	}
	heading('The same hot rows in a table ten times as large');
	return table([ 'Measure', '1.5M rows', '15M rows' ], @rows);
}

1;
