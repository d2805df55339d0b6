# Faults in the middle of a load, and servers that do not answer.

use v5.36;

use Test::More;

use BypassYield::Faults qw(copies create_table stall_load tidy_ok);
use BypassYield::Pair;
use BypassYield::Relay;
use BypassYield::Util qw(wait_until);

# With small WAL files, a limit on file size can strike a copy alone.
my $pair = BypassYield::Pair->new(
	local_initdb => ['--wal-segsize=1'],
	local_conf   => 'bypass_yield.network_timeout = 1h');
my $relay   = $pair->relay;
my $session = $pair->session;
my $loading = $pair->session;
my $query   = 'SELECT count(*), sum(n), max(label) FROM t';

create_table($pair, 't',     50_000);
create_table($pair, 'small', 10);

sub loader_pid ()
{
	return $session->sql('SELECT pid FROM bypass_yield.progress');
}

sub last_error ($table)
{
	return $session->sql(
		"SELECT DISTINCT last_error FROM bypass_yield.objects WHERE relation = '$table'::regclass"
	);
}

sub limit_file_size ($bytes)
{
	PostgreSQL::Test::Utils::system_or_bail('prlimit', '--pid', loader_pid(),
		"--fsize=$bytes");
	return $relay->resume;
}

# The name, the error of load(), and what happens during the stall.
my @faults = (
	[ 'a cut link', qr/^08006: lost the connection/, sub { $relay->cut } ],
	[
		'a remote restart',
		qr/^(?:08006|57P01)/,
		sub { $pair->remote_node->restart; $relay->cut }
	],
	[
		'a terminated worker',
		qr/^57P01: the background worker was terminated/,
		sub {
			$session->sql(
				'SELECT pg_terminate_backend(' . loader_pid() . ')');
		}
	],
	[
		'a cancelled worker',
		qr/^57014/,
		sub {
			$session->sql('SELECT pg_cancel_backend(' . loader_pid() . ')');
		}
	],
	[
		'a full disk while fetching',
		qr/could not write to file "base\/pgsql_tmp/,
		sub { limit_file_size(1_500_000) }
	],
	[
		'a full disk while writing the copy',
		qr/could not extend file/,
		sub { limit_file_size(3_000_000) }
	]);

for my $fault (@faults)
{
	my ($name, $error, $strike) = @$fault;

	subtest $name => sub {
		$session->sql('SELECT bypass_yield.reset()');
		stall_load($pair, $loading, 't');
		$strike->();
		my $raised = $loading->finish->{error};
		$relay->resume;

		like($raised, $error, 'load() raises the cause');
		is(last_error('t'), $raised =~ s/^\w+: //r, 'objects shows it');
		tidy_ok($session, 'the reservation is freed');
		is(copies($session), 0, 'and nothing partial is kept');
		$pair->bypass_ok($query, 'queries go on');
	};
}

subtest 'a load after the faults' => sub {
	$session->sql(q{SELECT bypass_yield.load('t', '{n}')});
	is(last_error('t'), '', 'clears the error');

	stall_load($pair, $loading, 't');
	like(
		$session->sql(
			'SELECT phase, bytes_done < bytes_expected, rows_expected FROM bypass_yield.progress'
		),
		qr/^fetching\|t\|50000$/,
		'progress shows the next');
	is($session->sql('SELECT count(n) FROM t'),
		50_000, 'the old copy serves while the link is silent');
	$relay->cut;
	$relay->resume;
	like($loading->finish->{error}, qr/^08006/, 'a failed extension');
	$pair->hit_ok('SELECT sum(n) FROM t', 'keeps the old columns');
	tidy_ok($session, 'and nothing else');
};

for my $how (qw(cancel terminate))
{
	subtest "pg_${how}_backend() on load()" => sub {
		my $caller = $pair->session;

		$session->sql('SELECT bypass_yield.reset()');
		stall_load($pair, $caller, 't');
		$session->sql("SELECT pg_${how}_backend(" . $caller->pid . ')');
		like($caller->finish->{error}, qr/^57/, 'ends the wait');
		tidy_ok($session, 'and the load, though the link is still silent');
		$relay->resume;
		is(copies($session), 0, 'nothing is kept');
	};
}

subtest 'one of two callers gives up' => sub {
	my $other = $pair->session;

	stall_load($pair, $loading, 't');
	like(
		$other->attempt(
			q{SET statement_timeout = 50; SELECT bypass_yield.load('t')})
		  ->{error},
		qr/^57014/,
		'at its time-out');
	$relay->resume;
	is($loading->finish->{error}, '', 'and the other gets its load');
	$pair->hit_ok($query, 'in full');
};

subtest 'one of two callers asks for a column that the remote lacks' => sub {
	my $other = $pair->session;

	$session->sql(
		'SELECT bypass_yield.reset(); ALTER FOREIGN TABLE t ADD extra int');
	$relay->silence;
	$loading->start(q{SELECT bypass_yield.load('t', '{n}')});

	# The second column comes too late for the first round of pricing.
	$pair->wait_for('SELECT count(*) = 1 FROM bypass_yield.progress');
	$other->start(q{SELECT bypass_yield.load('t', '{extra}')});
	$pair->wait_for(
		q{SELECT count(*) = 2 FROM bypass_yield.objects WHERE column_name IN ('n', 'extra')}
	);
	$relay->resume;
	like($other->finish->{error}, qr/^42703: column "extra"/, 'and is told');
	is($loading->finish->{error}, '', 'while the other gets its load');
	$pair->hit_ok('SELECT sum(n) FROM t', 'in full');
	$session->sql('ALTER FOREIGN TABLE t DROP extra');
};

subtest 'a load with no room beside a pinned table' => sub {
	$session->sql(<<~'EOF');
		SELECT bypass_yield.configure('t', cache => 'pinned'), bypass_yield.load('t');
		EOF
	$pair->configure(
		cache_size => $pair->summary->{cached_bytes} + 1024 . 'B');
	like(
		$session->attempt(q{SELECT bypass_yield.load('small')})->{error},
		qr/^53400: .* beside the tables that are pinned/,
		'is refused');
	$pair->hit_ok($query, 'and evicts nothing');
	$pair->configure(cache_size => undef);
	$session->sql(q{SELECT bypass_yield.configure('t', cache => 'auto')});
};

subtest 'a silent link' => sub {
	$session->sql('SELECT bypass_yield.reset()');
	stall_load($pair, $loading, 't');
	$pair->configure(network_timeout => '100ms');
	like(
		$loading->finish->{error},
		qr/^08006: .* timed out after \d+ ms of silence/,
		'in mid-load');
	like(
		$loading->attempt(q{SELECT bypass_yield.load('t')})->{error},
		qr/^08001: could not connect .* timed out/,
		'and when connecting');
	tidy_ok($session, 'leaves nothing');
	$relay->resume;
	$pair->configure(network_timeout => undef);
};

subtest 'retries' => sub {
	my $delay = q{SELECT DISTINCT extract(epoch FROM retry_at - now())
		FROM bypass_yield.objects WHERE relation = 'small'::regclass};
	my $reader = $pair->session;

	$session->sql(
		q{SELECT bypass_yield.configure('small', cache => 'pinned')});
	$relay->refuse;
	$session->attempt(q{SELECT bypass_yield.load('small')}) for 1 .. 8;
	$relay->resume;
	cmp_ok($session->sql($delay), '>', 200, 'back off exponentially');

	my $cost = $relay->measure(
		sub {
			$reader->sql('TABLE small; SELECT bypass_yield.wait()')
			  for 1 .. 5;
		});
	is($cost->{connections}, 1, 'scans meanwhile start no load');
	like(
		$reader->sql('EXPLAIN TABLE small'),
		qr/last attempt failed/,
		'and say why');

	$session->sql('SELECT bypass_yield.reset()');
	$relay->refuse;
	$session->attempt(q{SELECT bypass_yield.load('small')});
	$relay->resume;
	ok( wait_until(
			'the load is retried',
			sub { $pair->local_sql('TABLE small') && copies($session) }),
		'the first scan after the delay does');
};

subtest 'more dead servers than workers' => sub {
	my $dead = BypassYield::Relay->new($pair->remote_node->port);
	my @callers;

	$dead->silence;
	$pair->configure(max_workers => 2, network_timeout => '1h');
	for my $server (qw(dead_1 dead_2))
	{
		$pair->create_server($server, options => { port => $dead->port });
		for my $table (map { "${server}_$_" } qw(a b))
		{
			$session->sql(
				"CREATE FOREIGN TABLE $table (id int) SERVER $server");
			push @callers, $pair->session;
			$callers[-1]->start("SELECT bypass_yield.load('$table')");
		}
	}
	$pair->wait_for(
		q{SELECT count(*) = 4 FROM bypass_yield.objects WHERE server LIKE 'dead%'}
	);
	wait_until('both hang', sub { $dead->counters->{open} == 2 });

	$session->sql(q{SELECT bypass_yield.load('t')});
	$pair->hit_ok($query, 'do not hold up a live one');
	ok(my @failed =
		  split(/\n/, $session->sql(<<~'EOF')), 'one at least gave way');
		SELECT count(*) FROM bypass_yield.objects
		WHERE last_error LIKE '%other servers were waiting%' GROUP BY server
		EOF
	is($failed[0], 2, 'for all its tables at once');
	$dead->refuse;
	like($_->finish->{error}, qr/^08001/, 'its caller is told') for @callers;
};

subtest 'a terminated launcher' => sub {
	$session->sql(
		q{SELECT pg_terminate_backend(pid, 180000) FROM pg_stat_activity
		  WHERE backend_type = 'bypass_yield launcher'});
	$session->sql(q{SELECT bypass_yield.evict('t'), bypass_yield.load('t')});
	$pair->hit_ok($query, 'comes back');
};

done_testing();
