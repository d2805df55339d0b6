# Large schemas, and each limit that a setting states.

use v5.36;

use Test::More;
use Time::HiRes qw(time);

use BypassYield::Faults qw(copies create_table stall_load tidy_ok);
use BypassYield::Pair;

my $pair = BypassYield::Pair->new(
	remote_conf => 'log_statement = none',
	local_conf  => <<~'EOF');
	log_statement = none
	bypass_yield.network_timeout = 1h
	EOF
my $node    = $pair->local_node;
my $session = $pair->session;

create_table($pair, $_,      5000) for qw(t u);
create_table($pair, 'small', 3);

sub restart_with (@lines)
{
	$node->append_conf('postgresql.conf', join "\n", @lines);
	$node->restart;
	return $session = $pair->session;
}

# Runs the statement for each number, which replaces the #.
sub for_each_number ($count, $statement)
{
	for (my $first = 1; $first <= $count; $first += 200)
	{
		$session->sql(<<~"EOF");
			DO \$do\$ BEGIN
				FOR i IN $first .. least($first + 199, $count) LOOP
					EXECUTE replace(\$sql\$ $statement \$sql\$, '#', i::text);
				END LOOP;
			END \$do\$
			EOF
	}
	return;
}

sub count_objects ($condition)
{
	return $session->sql(
		"SELECT count(*) FROM bypass_yield.objects WHERE $condition");
}

subtest 'a table of 1,600 columns' => sub {
	my $values = join ', ', map { "nullif(i + $_, 9)::int AS c$_" } 1 .. 1600;

	$pair->remote_sql(
		"CREATE TABLE wide AS SELECT $values FROM generate_series(1, 20) i");
	$pair->import_tables('wide');
	for my $granularity (qw(column table))
	{
		$session->sql(<<~"EOF");
			SELECT bypass_yield.evict('wide');
			SELECT bypass_yield.configure('wide', granularity => '$granularity');
			SELECT bypass_yield.load('wide');
			EOF
		$session->hit_ok('TABLE wide', "by $granularity");
	}
};

subtest 'a lowered cache_size' => sub {
	$session->sql(
		q{SELECT bypass_yield.reset(), bypass_yield.load('t'), bypass_yield.load('u')}
	);
	my $bytes = $pair->summary->{cached_bytes};

	for my $size (int($bytes * 0.9), int($bytes * 0.4), 0)
	{
		$pair->configure(cache_size => "${size}B");
		tidy_ok($pair->session, "of $size bytes");
		cmp_ok($pair->summary->{cached_bytes}, '<=', $size, 'is obeyed');
	}

	$pair->configure(cache_size => undef);
	stall_load($pair, my $loading = $pair->session, 't');
	$pair->configure(cache_size => '100kB');
	like(
		$loading->finish->{error},
		qr/^53400: .*cache_size/,
		'it stops a load');
	tidy_ok($session, 'and frees its reservation');
	$pair->relay->resume;
	like(
		$session->attempt(q{SELECT bypass_yield.load('t')})->{error},
		qr/^53400: .*cache_size/,
		'a table that is too large is refused');
	$pair->configure(cache_size => undef);
};

# A busy machine can only make this slower, so it cannot fail by chance.
subtest 'load_bandwidth' => sub {
	$pair->configure(load_bandwidth => '200kB');
	my $start = time;
	my $cost  = $pair->relay->measure(
		sub { $pair->local_sql(q{SELECT bypass_yield.load('t')}) });
	cmp_ok(
		$cost->{received} / (time - $start),
		'<', 1.1 * 200 * 1024,
		'is obeyed');
	$pair->hit_ok('TABLE t', 'and loses nothing');

	$pair->remote_sql(
		q{CREATE TABLE heavy AS SELECT string_agg(md5(i::text), '') FROM generate_series(1, 20000) i}
	);
	$pair->import_tables('heavy');
	$pair->configure(load_bandwidth => '1kB');
	$session->start(q{SELECT bypass_yield.load('heavy')});
	$pair->wait_for('SELECT bytes_done > 0 FROM bypass_yield.progress');
	$pair->configure(load_bandwidth => '1GB');
	is($session->finish->{error},
		'', 'raising it frees a load that is waiting');
	is($session->attempt(q{SELECT bypass_yield.load('u')})->{error},
		'', 'and the next');
	$pair->configure(load_bandwidth => undef);
};

subtest '10,000 foreign tables' => sub {
	my $remote = $pair->remote_node;

	$pair->create_server('direct',
		options => { host => $remote->host, port => $remote->port });
	$session->sql('SELECT bypass_yield.reset()');
	for_each_number(10_000,
		q{CREATE FOREIGN TABLE f# (id int) SERVER direct OPTIONS (table_name 'small')}
	);
	for_each_number(10_000, 'SELECT id FROM f# LIMIT 1');
	is(count_objects('true'), 10_000, 'are tracked');

	$session->sql(q{SELECT bypass_yield.load('f9999')});
	$session->hit_ok('TABLE f9999', 'and cached');
	restart_with('bypass_yield.max_objects = 16',
		'bypass_yield.trace_rows = 10');
	cmp_ok(count_objects('true'), '<=', 16,
		'a lowered max_objects is obeyed');
	tidy_ok($session, 'and no copy is orphaned');
};

subtest 'max_objects and trace_rows' => sub {
	$session->sql('SELECT bypass_yield.reset()');
	for_each_number(20,
		q{SELECT FROM bypass_yield.evict('f' || # - 1), bypass_yield.load('f#') WHERE # > 1}
	);
	is(count_objects('cached'), 1, 'history makes room for a load');

	$session->sql('SELECT bypass_yield.reset()');
	for_each_number(4, q{SELECT bypass_yield.load('f#')});
	like(
		$session->attempt(q{SELECT bypass_yield.load('f5')})->{error},
		qr/^53400: .*max_objects/,
		'copies do not');
	$session->bypass_ok('TABLE f5', 'an untracked table is still read');
	is($pair->summary->{objects_refused}, 2, 'and counted');

	for_each_number(8, 'TABLE f1');
	is($session->sql('SELECT count(*) FROM bypass_yield.trace'),
		10, 'the trace is bounded');
	is($pair->summary->{trace_overwritten}, 3, 'and counts the scans lost');
};

subtest 'more copies than the lock table holds' => sub {
	restart_with(
		'bypass_yield.max_objects = 1000',
		'max_locks_per_transaction = 10',
		'max_connections = 5',
		'max_wal_senders = 0');
	$session->sql('SELECT bypass_yield.reset()');
	for_each_number(200,
		q{SELECT bypass_yield.configure('f#', cache => 'pinned')});
	for_each_number(200, 'TABLE f#');
	$session->sql('SELECT bypass_yield.wait()');
	is(copies($session), 200, 'are loaded');

	my $union = join ' UNION ALL ', map { "TABLE f$_" } 1 .. 60;
	my $hits  = $pair->summary->{hits};

	$session->same_ok($union, 'and read by one query');
	$hits = $pair->summary->{hits} - $hits;
	ok($hits > 0 && $hits < 60, "which hits only some: $hits");
	like(
		$session->sql("EXPLAIN $union"),
		qr/raise max_locks_per_transaction/,
		'and says why');
	$session->hit_ok('TABLE f60', 'the next transaction starts afresh');
	is($session->attempt('DROP EXTENSION bypass_yield')->{error},
		'', 'and do not stop DROP EXTENSION');
	$session->sql('CREATE EXTENSION bypass_yield');
};

for my $processes (0, 2)
{
	subtest "max_worker_processes = $processes" => sub {
		restart_with("max_worker_processes = $processes");
		like(
			$session->attempt(q{SELECT bypass_yield.load('t')})->{stderr},
			qr/53400.*max_worker_processes/s,
			'load() names the setting');
		$session->bypass_ok('TABLE t', 'queries work');
	};
}

subtest 'a single process to spare' => sub {
	restart_with('max_worker_processes = 3');
	$session->sql(
		q{SELECT bypass_yield.load('t'), bypass_yield.load('u'), bypass_yield.evict('u')}
	);
	$session->hit_ok('TABLE t', 'is enough');
	tidy_ok($session, 'for sweeping too');
};

done_testing();
