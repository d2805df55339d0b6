# Sixteen clients read, write and run DDL against a small cache, while workers
# are killed and the link is broken.  The modules under Soak/ check every answer.

use v5.36;

use IO::Select;
use List::Util qw(max sum0);
use POSIX      ();
use Storable   qw(fd_retrieve store_fd);
use Test::More;
use Time::HiRes qw(sleep time);

use BypassYield::Faults qw(tidy_ok);
use BypassYield::Pair;
use BypassYield::Soak::Inbox qw(misplaced_rows);
use BypassYield::SoakClient;
use BypassYield::Util qw(wait_until);

my $CLIENTS         = 16;
my $CACHE_BYTES     = 1536 * 1024;
my $SCANS_PER_FAULT = 300;
my $REPORT_SECONDS  = 300;
my $seconds         = $ENV{BY_SOAK_SECONDS} // 15;
my $seed            = $ENV{BY_SOAK_SEED}    // 1;

my $pair = BypassYield::Pair->new(
	server_options => { application_name => 'soak', fetch_size => 1000 },
	remote_conf    => "log_statement = none\nautovacuum_naptime = 1s",
	local_conf     => <<~"EOF");
		log_statement = none
		autovacuum_naptime = 1s
		bypass_yield.cache_size = ${CACHE_BYTES}B
		bypass_yield.check_share = 1
		bypass_yield.network_timeout = 1s
		EOF
my $relay = $pair->relay;

BypassYield::SoakClient::create_tables($pair);

sub start_client ($number)
{
	pipe my $reader, my $writer or die "pipe: $!\n";
	my $pid = fork // die "fork: $!\n";

	return { pid => $pid, report => $reader } if $pid;

	srand $seed * $CLIENTS + $number;
	my $report =
	  eval { BypassYield::SoakClient->new($pair, $number)->run($seconds) };

	diag "client $number died: $@" unless $report;
	store_fd($report // { counts => { problems => 1 } }, $writer);
	close $writer;

	# An ordinary exit would stop the clusters.
	return POSIX::_exit(0);
}

sub finish_client ($client)
{
	my $report = fd_retrieve($client->{report});

	waitpid $client->{pid}, 0;
	return $report;
}

sub catalog_rows ($session)
{
	return $session->sql(
		'SELECT ' . join ', ',
		map { "(SELECT count(*) FROM $_)" }
		  qw(pg_class pg_type pg_index pg_depend pg_description));
}

sub catalog_bytes ($session)
{
	return $session->sql(
		q{SELECT sum(pg_total_relation_size(oid)) FROM pg_class
		  WHERE relkind = 'r' AND (relnamespace = 'pg_catalog'::regnamespace OR relname = 'manifest')}
	);
}

sub copy_bytes ($session)
{
	return $session->sql(
		q{SELECT coalesce(sum(pg_total_relation_size(oid)), 0) FROM pg_class
		  WHERE relkind = 'r' AND relname LIKE 'copy\_%'});
}

# A dropped relation's file stays, empty, until the next checkpoint.
sub orphaned_files ($session)
{
	return $session->sql(<<~'EOF');
		CHECKPOINT;
		SELECT file FROM pg_database d, pg_ls_dir('base/' || d.oid) file
		WHERE datname = current_database() AND substring(file FROM '^\d+')::oid NOT IN
			(SELECT pg_relation_filenode(oid) FROM pg_class WHERE relfilenode <> 0 OR relkind IN ('r', 'i', 't'))
		EOF
}

# A backend on a TCP connection is a worker's, once the clients have left.
sub remote_backends ()
{
	return $pair->remote_sql(
		'SELECT usename, state, query FROM pg_stat_activity WHERE client_addr IS NOT NULL'
	);
}

my @alarms;

# Reads the whole lines that are new in the local server's log.
sub watch_log ()
{
	state $offset = 0;
	my $text =
	  PostgreSQL::Test::Utils::slurp_file($pair->local_node->logfile, $offset)
	  =~ s/^.*\z//mr;

	$offset += length $text;
	for my $line (split /\n/, $text)
	{
		next
		  if $line !~
		  /PANIC|TRAP|was terminated by signal|deadlock|WARNING:  .*(?:leak|still|not closed)/;
		diag $line if push(@alarms, $line) <= 20;
	}
	return;
}

my %hits = map { ("${_}_hits" => 0) } qw(branch editions guest inbox stock);

sub count_hits ($session)
{
	state $last_id = 0;

	for my $row (split /\n/, $session->sql(<<~"EOF"))
		SELECT substring(relation::text FROM '^[a-z]+') || '_hits', count(*), max(id)
		FROM bypass_yield.decisions WHERE action = 'hit' AND id > $last_id GROUP BY 1
		EOF
	{
		my ($name, $count, $id) = split /\|/, $row;

		$hits{$name} += $count if exists $hits{$name};
		$last_id = max $last_id, $id;
	}
	return;
}

sub show_figures (%figures)
{
	my $line = join ', ', map { "$_ $figures{$_}" } sort keys %figures
	  or return;

	return $ENV{BY_SOAK_SECONDS} ? diag $line : note $line;
}

my %faults = (kills => 0, cuts => 0, stalls => 0);

# The launcher, which has no database, takes seconds to come back.
sub kill_a_worker ($session)
{
	my $function = rand() < 0.7  ? 'terminate' : 'cancel';
	my $victims  = rand() < 0.05 ? 'true'      : 'datname IS NOT NULL';

	return $session->sql(<<~"EOF");
		SELECT count(*) FILTER (WHERE pg_${function}_backend(pid))
		FROM (SELECT pid FROM pg_stat_activity
			WHERE backend_type LIKE 'bypass_yield %' AND $victims
			ORDER BY random() LIMIT 1) victim
		EOF
}

sub cause_a_fault ($session)
{
	my $turn = (sum0 values %faults) % 16;

	return $faults{kills} += kill_a_worker($session) if $turn % 4 != 1;
	if ($turn != 13)
	{
		$relay->cut;
		return $faults{cuts}++;
	}
	$relay->silence;
	sleep 1.5 * rand;
	$relay->resume;
	return $faults{stalls}++;
}

my $rows_before  = catalog_rows($pair->session);
my $bytes_before = catalog_bytes($pair->session);

$pair->local_sql(q{SELECT bypass_yield.load('accounts_1')});
my @clients = map { start_client($_) } 0 .. $CLIENTS - 1;
my $session = $pair->session;
my $start   = time;
my @disk_bytes;

sub server_figures ()
{
	return (
		%faults, %hits,
		%{ $pair->summary }{qw(hits bypasses loads refreshes evictions)},
		seconds         => int(time - $start),
		mean_copy_bytes => int(sum0(@disk_bytes) / @disk_bytes),
		peak_copy_bytes => max(@disk_bytes),
		catalog_growth  => catalog_bytes($session) - $bytes_before);
}

# Faults keep pace with the scans, or on a slow machine no load would finish.
sub supervise ()
{
	state $reports = 0;
	my $scans =
	  $session->sql('SELECT hits + bypasses FROM bypass_yield.summary');

	push @disk_bytes, copy_bytes($session);
	count_hits($session) if @disk_bytes % 10 == 0;
	cause_a_fault($session)
	  if $scans > $SCANS_PER_FAULT * sum0 values %faults;
	return if time < $start + ($reports + 1) * $REPORT_SECONDS;
	$reports++;
	return show_figures(server_figures());
}

srand $seed;

my $pipes = IO::Select->new(map { $_->{report} } @clients);
while ($pipes->count)
{
	my $is_well = eval { supervise(); 1 };
	my $error   = $@;

	watch_log();
	if (!$is_well)
	{
		kill 'KILL', map { $_->{pid} } @clients;
		die "the supervisor stopped: $error\n";
	}
	$pipes->remove($pipes->can_read(0.1));
}
count_hits($session);

my @reports  = map { finish_client($_) } @clients;
my @activity = qw(answers writes ddl archivings async_reads timeouts
  limited_visits partition_ddl slice_moves deltas);
my ($growth) = sort { sum0(values %$b) <=> sum0(values %$a) }
  map { $_->{memory_growth} // {} } @reports;
my %figures = (server_figures(), memory_growth => sum0(values %$growth));

for my $name (@activity, qw(errors problems retries))
{
	$figures{$name} = sum0 map { $_->{counts}{$name} // 0 } @reports;
}
show_figures(%figures);
show_figures(
	map  { ("growth of $_" => $growth->{$_}) }
	grep { $growth->{$_} > 64 * 1024 } keys %$growth);

is($figures{problems},    0,  'no wrong answer and no unexpected error');
is(misplaced_rows($pair), '', 'every row that was sent is in one place');

# Only a long run is sure to meet each kind of table while it has a fresh copy.
cmp_ok($figures{$_}, '>', 0, "there were $_")
  for @activity, qw(hits bypasses loads evictions),
  $seconds >= $REPORT_SECONDS ? sort keys %hits : ();

cmp_ok($figures{memory_growth}, '<', 8 * 1024 * 1024, 'no backend grew');
cmp_ok(
	$figures{catalog_growth},
	'<',
	16 * 1024 * 1024,
	'nor did the catalogs');

# The peak depends on which workers happen to be killed.
cmp_ok(
	$figures{mean_copy_bytes},
	'<=',
	2 * $CACHE_BYTES,
	'retired copies did not pile up');
tidy_ok($session, 'nothing is left but the copies in use');
cmp_ok(copy_bytes($session), '<=', $CACHE_BYTES, 'and those fit');

my $are_gone = eval {
	wait_until('the backends exit', sub { remote_backends() eq '' });
};
ok($are_gone, 'no remote backend of a worker is left')
  or diag remote_backends();

$session->sql('SELECT bypass_yield.reset()');
is(catalog_rows($session),   $rows_before, 'a reset restores the catalogs');
is(orphaned_files($session), '',           'and leaves no file');

watch_log();
is(scalar @alarms, 0, 'no crash, deadlock or leak in the log');

done_testing();
