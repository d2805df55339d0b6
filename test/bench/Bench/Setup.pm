package Bench::Setup;

# What the user asked for, and the replays that several parts share.

use v5.36;

use Exporter qw(import);

use BypassYield::Console qw(progress);
use BypassYield::Replay;
use BypassYield::Workload;

our @EXPORT_OK = qw(analyze_sql baseline cache_sizes cached_replay
  is_reference_workload keyed_table replay_on settings workload);

# SET='policy=online_by granularity=table' applies to every cache.
sub settings ()
{
	return map {
		/^([\w.]+)=(.*)/
		  ? ($1, $2)
		  : die "SET needs name=value, not \"$_\"\n"
	  }
	  split ' ', $ENV{SET} // '';
}

sub workload ()
{
	progress('filling the remote');
	state $workload =
	  BypassYield::Workload->new(rows => 40_000, queries => 2000);
	progress('');
	return $workload;
}

# Those that the user named, or else these shares of the remote tables.
sub cache_sizes (@shares)
{
	return split ' ', $ENV{CACHE_SIZE} if $ENV{CACHE_SIZE};

	my $kb = workload()->table_bytes / 1024;

	return map { $_ < 10_000 ? int($_) . 'kB' : int($_ / 1024) . 'MB' }
	  map { $_ * $kb } @shares ? @shares : (0.3, 0.2);
}

# Replays the workload on a pair, then disposes of the pair.
sub is_reference_workload ()
{
	return
		 ($ENV{WORKLOAD} // '') =~ m{\bshared/sky/?$}
	  && !$ENV{ROWS}
	  && !$ENV{QUERIES};
}

sub replay_on ($name, $pair)
{
	my $replay =
	  BypassYield::Replay->run($name, $pair, [ workload()->queries ]);

	$replay->{summary} = $pair->summary if $pair->has_cache;
	$pair->discard;
	return $replay;
}

sub baseline ()
{
	state $replay =
	  replay_on('postgres_fdw, as imported', workload()->plain_pair);
	return $replay;
}

# From a cold cache.  The result has the cache's own summary as well.
sub cached_replay ($size, %settings)
{
	state %replays;
	my $name = join ', ', "cache of $size",
	  map { $settings{$_} } sort keys %settings;

	return $replays{$name} //= replay_on($name,
		workload()->cached_pair(settings(), cache_size => $size, %settings));
}

# For psql, which then analyses every foreign table.
sub analyze_sql ()
{
	return
	  q{SELECT 'ANALYZE ' || ftrelid::regclass FROM pg_foreign_table \gexec};
}

# SQL for a table with a key, an indexed column and some payload.
sub keyed_table ($name, $rows)
{
	return <<~"EOF";
		CREATE TABLE $name AS
		SELECT n AS id, (n::bigint * 7919 % $rows)::int AS place, n % 10 AS kind,
		       sin(n) AS x, cos(n)::real AS y, md5(n::text) AS label
		FROM generate_series(1, $rows) n;
		ALTER TABLE $name ADD PRIMARY KEY (id);
		CREATE INDEX ON $name (place);
		VACUUM (FREEZE, ANALYZE) $name;
		EOF
}

1;
