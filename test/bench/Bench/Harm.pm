package Bench::Harm;

# Applications that no cache can help: what does this one cost them in bytes,
# time and errors?

use v5.36;

use File::Temp;
use IPC::Run    ();
use List::Util  qw(any max uniq);
use Time::HiRes qw(time);

use BypassYield::Console qw(megabytes progress);
use BypassYield::Util    qw(wait_until);
use BypassYield::Workload;
use Bench::Applications;
use Bench::Report qw(check_errors heading paragraph table target);
use Bench::Setup  qw(settings);
use Bench::Timing qw(median);

my $BYTES_LIMIT       = 1.25;
my $TIME_LIMIT        = 3;
my $ROUNDS            = 3;
my $WRITES_PER_SECOND = 100;
my $PATIENCE_RATIO    = 5;
my $PATIENCE_SECONDS  = 60;
my @STATES            = qw(none cold loaded);

sub start_pgbench ($node, $script, @options)
{
	my $pgbench = { script => File::Temp->new, output => '' };

	say { $pgbench->{script} } $script;
	close $pgbench->{script};
	$pgbench->{process} = IPC::Run::start(
		[
			qw(pgbench --no-vacuum --verbose-errors),
			"--file=$pgbench->{script}",
			@options,
			$node->connstr('postgres')
		],
		'>&',
		\$pgbench->{output});
	return $pgbench;
}

sub is_running ($pgbench)
{
	$pgbench->{process}->pump_nb if $pgbench->{process}->pumpable;
	return $pgbench->{process}->pumpable;
}

sub stop_pgbench ($pgbench)
{
	$pgbench->{process}->signal('TERM') if is_running($pgbench);
	$pgbench->{process}->finish;
	return;
}

sub with_writer ($pair, $application, $seed, $code)
{
	return $code->() unless $application->{writer};

	my $writer = start_pgbench($pair->remote_node, $application->{writer},
		"--rate=$WRITES_PER_SECOND", '--time=3600', "--random-seed=$seed");
	my $result = eval { $code->() };
	my $error  = $@;

	$error ||= "the remote writer stopped: $writer->{output}\n"
	  unless is_running($writer);
	stop_pgbench($writer);
	die $error if $error;    ## no critic (RequireCarping)
	return $result;
}

# A client stops at any error but a serialization failure.  A run that is cut
# short in that way, or by the time limit, has no comparable figures.
sub run_clients ($pair, $application, $seed, $patience)
{
	local $ENV{PGOPTIONS} =
	  '-c statement_timeout=' . ($application->{timeout} // 0);
	my $clients = $application->{clients} // 1;
	my $start   = time;
	my $pgbench = start_pgbench(
		$pair->local_node,   $application->{script},
		"--client=$clients", "--transactions=$application->{transactions}",
		"--random-seed=$seed");

	wait_until('the clients end',
		sub { !is_running($pgbench) || time > $start + $patience });
	my $is_late = is_running($pgbench);

	stop_pgbench($pgbench);
	my $output     = $pgbench->{output};
	my @errors     = $output =~ /(?:ERROR:  |FATAL:  |; perhaps )(.*)/g;
	my ($rate)     = $output =~ /^tps = ([\d.]+)/m;
	my ($done)     = $output =~ /actually processed: (\d+)/;
	my $is_aborted = $output =~ /error:/;

	die "pgbench failed: $output\n"
	  if !@errors && ($is_aborted || !$is_late && !$rate);
	return { errors => \@errors, is_late => 1 } if $is_late;
	return { errors => \@errors }               if $is_aborted || !$done;
	return { errors => \@errors, seconds => $done / $rate };
}

# The restart drops whatever a server has learnt and reset() does not cover.
sub prepare ($pair, $application, $state)
{
	$pair->remote_sql('TRUNCATE visits; VACUUM people, events');
	if ($pair->has_cache)
	{
		$pair->configure(
			max_staleness => undef,
			settings(),
			map { (max_staleness => $_) } $application->{staleness} // ());
		$pair->local_sql('SELECT bypass_yield.reset()');
	}
	$pair->local_node->restart;
	$pair->local_sql("SELECT bypass_yield.load('$application->{table}')")
	  if $state eq 'loaded';
	$pair->wait_for_workers if $pair->has_cache;
	return;
}

sub run_once ($pair, $application, $state, $seed, $patience)
{
	prepare($pair, $application, $state);
	my $before = $pair->relay->bytes;
	my $run    = with_writer($pair, $application, $seed,
		sub { run_clients($pair, $application, $seed, $patience) });

	if ($pair->has_cache)
	{
		$pair->wait_for_workers;
		my ($hits, $bypasses) = @{ $pair->summary }{qw(hits bypasses)};

		$run->{hit_share} = $hits / max(1, $hits + $bypasses);
	}
	$run->{bytes} = $pair->relay->bytes - $before;
	return $run;
}

# Returns the rounds of each state.  The order turns with each round, and a
# state that has run out of time once is not tried again.
sub run_rounds ($pairs, $application)
{
	my %runs = map { $_ => [] } @STATES;

	for my $round (0 .. $ROUNDS - 1)
	{
		progress("$application->{title}: round " . ($round + 1));
		for my $state (
			map { $STATES[ ($_ + $round) % @STATES ] }
			keys @STATES)
		{
			my @plain = map { $_->{seconds} // () } @{ $runs{none} };
			my $patience =
				$state ne 'none' && @plain
			  ? $PATIENCE_RATIO * max(1, @plain)
			  : $PATIENCE_SECONDS;

			next if any { $_->{is_late} } @{ $runs{$state} };
			push @{ $runs{$state} },
			  run_once($pairs->{$state}, $application, $state, $round + 1,
				$patience);
		}
	}
	return \%runs;
}

# The median over the rounds that both sides completed, or else infinity.
sub ratio ($figure, $runs, $plain)
{
	my @rounds =
	  grep { $runs->[$_]{seconds} && $plain->[$_] && $plain->[$_]{seconds} }
	  keys @$runs;

	return 0 + 'Inf' if !@rounds || any { $_->{is_late} } @$runs;
	return median(map { $runs->[$_]{$figure} / $plain->[$_]{$figure} }
		  @rounds);
}

sub errors ($runs)
{
	return map { @{ $_->{errors} } } @$runs;
}

sub plain_row ($title, $runs)
{
	my @complete = grep { $_->{seconds} } @$runs;

	die "$title: no round was completed without the cache: ",
	  join('; ', uniq errors($runs)), "\n"
	  unless @complete;
	return [
		$title,
		'none',
		megabytes(median(map { $_->{bytes} } @complete)),
		sprintf('%.2f', median(map { $_->{seconds} } @complete)),
		('') x 3,
		scalar(my @errors = errors($runs))
	];
}

sub cached_row ($title, $state, $runs, $plain)
{
	my ($bytes, $time) = map { ratio($_, $runs, $plain) } qw(bytes seconds);
	my @errors = errors($runs);

	target("$title, $state: bytes, cache / none", $bytes, $BYTES_LIMIT);
	target("$title, $state: time, cache / none",  $time,  $TIME_LIMIT);
	check_errors("$title, $state", \@errors, [ errors($plain) ]);
	return [
		'',
		$state,
		'',
		'',
		(map { sprintf '%.2f', $_ } $bytes, $time),
		sprintf('%.0f%%', 100 * median(map { $_->{hit_share} } @$runs)),
		scalar @errors
	];
}

sub rows ($pairs, $application)
{
	my $runs  = run_rounds($pairs, $application);
	my $title = $application->{title};

	return plain_row($title, $runs->{none}),
	  map { cached_row($title, $_, @$runs{ $_, 'none' }) } qw(cold loaded);
}

sub applications ()
{
	my @applications =
	  Bench::Applications::named(split ' ', $ENV{APPLICATIONS} // '');
	my $remote =
	  BypassYield::Workload->from_sql(Bench::Applications::remote_schema());
	my ($plain, $cached) = ($remote->plain_pair, $remote->cached_pair);
	my %pairs = (none => $plain, cold => $cached, loaded => $cached);

	$_->local_sql(Bench::Applications::local_schema()) for $plain, $cached;
	heading('Applications that a cache cannot help');
	table(
		[
			'Application', 'Cache',      'MB',   'Seconds',
			'Bytes ratio', 'Time ratio', 'Hits', 'Errors'
		],
		map { rows(\%pairs, $_) } @applications);
	paragraph("Inf: a round was stopped at $PATIENCE_RATIO times the time "
		  . 'of no cache, or errors ended every round.');
	$_->discard for $plain, $cached;
	return;
}

1;
