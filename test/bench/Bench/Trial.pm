package Bench::Trial;

# Measures single queries through the cache, first with nothing cached and then
# with everything, and checks their answers.  A second database of the caching
# cluster has the same tables as local ones.

use v5.36;

use List::Util  qw(any max min sum0);
use Time::HiRes qw(time);

use BypassYield::Util qw(wait_until);
use Bench::Report     qw(check_errors);
use Bench::Setup      qw(settings);
use Bench::Timing     qw(median);

my $PATIENCE_RATIO = 10;
my $PATIENCE_MS    = 2000;
my $TIMING_SECONDS = 1;
my $FEWEST_ROUNDS  = 5;
my $MOST_ROUNDS    = 31;
my $BATCH_MS       = 10;
my $LARGEST_BATCH  = 25;
my $INFINITY       = 0 + 'Inf';

# The protocol's bytes around a row, and before each value.
my $ROW_HEADER_BYTES   = 7;
my $VALUE_HEADER_BYTES = 4;

# $preparation is SQL for the database with the foreign tables.
sub new ($class, $name, $workload, $preparation)
{
	my $pair = $workload->cached_pair(
		cache_size    => '4GB',
		max_staleness => '1d',
		settings());
	my $self = bless { name => $name, pair => $pair }, $class;

	$workload->copy_to($pair, 'near');
	$pair->local_sql(<<~"EOF");
		SELECT bypass_yield.configure_server('remote', cache => 'never');
		$preparation
		EOF
	$self->{local_tables} = [ split /\n/, $pair->local_sql(<<~'EOF') ];
		SELECT tablename FROM pg_tables
		WHERE schemaname !~ '^(pg_|information_schema$|bypass_yield)'
		EOF
	$self->{near} = $self->_session('near');
	$self->{near}->sql('SET bypass_yield.enabled = off');
	$self->{far} = $self->_session('postgres');
	return $self;
}

# On one processor, parallel workers would only slow the side that uses them.
sub _session ($self, $dbname)
{
	my $session = $self->{pair}->session(dbname => $dbname);

	$session->sql('SET max_parallel_workers_per_gather = 0');
	return $session;
}

sub discard ($self)
{
	$_->quit for @$self{qw(near far)};
	return $self->{pair}->discard;
}

sub reads_local_table ($self, $sql)
{
	return any { $sql =~ /\b\Q$_\E\b/i } @{ $self->{local_tables} };
}

# Only an ORDER BY outside all parentheses orders the result.
sub _answer ($session, $sql)
{
	my $outermost = $sql =~ s/(\((?:[^()]++|(?1))*\))//gr;

	return $session->answer($sql,
		ordered => scalar $outermost =~ /\bORDER\s+BY\b/i);
}

# The local tables' answer, and how long it took.
sub _reference ($self, $sql)
{
	return $self->{references}{$sql} //= do
	{
		my $start  = time;
		my $answer = _answer($self->{near}, $sql);

		die "$answer, on local tables, in: $sql\n" if $answer =~ /\AERROR /;
		+{ answer => $answer, ms => 1000 * (time - $start) };
	};
}

# The size of the rows as a server sends them.
sub result_bytes ($self, $sql)
{
	return sum0 map {
		$ROW_HEADER_BYTES + $VALUE_HEADER_BYTES * (1 + tr/|//) +
		  length s/\||\(null\)//gr
	} split /\n/, $self->_reference($sql)->{answer};
}

sub _patience_ms ($self, $sql)
{
	return int max $PATIENCE_MS,
	  $PATIENCE_RATIO * $self->_reference($sql)->{ms};
}

# Runs a query on the foreign tables, and returns whether it ended in time.
sub _run ($self, $route, $sql, $limit_ms = $self->_patience_ms($sql))
{
	$self->{far}->sql("SET statement_timeout = $limit_ms");
	my $answer = _answer($self->{far}, $sql);

	$self->{far}->sql('RESET statement_timeout');
	return 0 if $answer =~ /\AERROR 57014/;
	return 1 if $answer eq $self->_reference($sql)->{answer};

	# The answer may depend on the date, which may have changed.
	return 1 if $answer eq _answer($self->{near}, $sql);
	my $fault = $answer =~ /\AERROR / ? $answer : 'a wrong answer';

	check_errors("$self->{name}, $route", ["$fault, in: $sql"], []);
	return 1;
}

# Whatever a query sets off in the background is part of its cost.
sub _cost ($self, @run)
{
	my $relay   = $self->{pair}->relay;
	my $before  = $relay->bytes;
	my $is_late = !$self->_run(@run);

	$self->{far}->sql('SELECT bypass_yield.wait()');
	return { bytes => $relay->bytes - $before, is_late => $is_late };
}

# The first run connects, and has the remote described.
sub cold_cost ($self, $sql)
{
	$self->_cost('first run', $sql);
	return $self->_cost('cold', $sql);
}

sub unshipped_cost ($self, $sql, @limit_ms)
{
	$self->{far}->sql('SET bypass_yield.pushdown = off');
	my $cost = $self->_cost('pushdown off', $sql, @limit_ms);

	$self->{far}->sql('RESET bypass_yield.pushdown');
	return $cost;
}

# Leaves no connection to the remote, so that any later byte is a query's.
sub load_everything ($self)
{
	my $pair = $self->{pair};

	die "$self->{name}: a cold query was a hit\n" if $pair->summary->{hits};
	$self->{far}->quit;
	$pair->local_sql(<<~'EOF');
		SELECT bypass_yield.configure_server('remote', inherit => '{cache}');
		SELECT bypass_yield.load(ftrelid) FROM pg_foreign_table;
		SELECT bypass_yield.wait();
		CHECKPOINT;
		EOF
	wait_until('the link is idle', sub { !$pair->relay->counters->{open} });
	$self->{far} = $self->_session('postgres');
	return;
}

# The median milliseconds of so many runs, by psql's clock.
sub _time ($session, $sql, $count)
{
	my $output =
	  $session->sql("\\o /dev/null\n\\timing on\n"
		  . "$sql\n;\n" x $count
		  . "\\timing off\n\\o");

	return median($output =~ /^Time: ([\d.]+) ms/mg);
}

sub _wants_round ($done, $start)
{
	return $done < $ENV{ROUNDS} if $ENV{ROUNDS};
	return $done < $FEWEST_ROUNDS
	  || $done < $MOST_ROUNDS && time < $start + $TIMING_SECONDS;
}

sub _compare_times ($self, $sql)
{
	my $count = min $LARGEST_BATCH,
	  1 + int($BATCH_MS / _time($self->{near}, $sql, 1));
	my $start = time;
	my @rounds;

	while (_wants_round(scalar @rounds, $start))
	{
		push @rounds,
		  { map { $_ => _time($self->{$_}, $sql, $count) }
			  @rounds % 2 ? qw(near far) : qw(far near) };
	}
	return (
		local_ms => median(map { $_->{near} } @rounds),
		ms       => median(map { $_->{far} } @rounds),
		ratio    => median(map { $_->{far} / $_->{near} } @rounds));
}

# The times of a query, and the bytes of all its runs.
sub cached_cost ($self, $sql)
{
	my $relay  = $self->{pair}->relay;
	my $before = $relay->bytes;
	my %times =
		$self->_run('cached', $sql)
	  ? $self->_compare_times($sql)
	  : (
		local_ms => _time($self->{near}, $sql, 1),
		map { $_ => $INFINITY } qw(ms ratio));

	return { %times, bytes => $relay->bytes - $before };
}

1;
