# A transfer of slices fetches only the rows that it does not hold.

use v5.36;

use Test::More;

use BypassYield::Copies qw(copy_of patient_pair);
use BypassYield::Faults qw(log_since tidy_ok);
use BypassYield::Util   qw(literal wait_until);

my $pair    = patient_pair(remote_conf => 'autovacuum = off');
my $remote  = $pair->remote_session;
my $session = $pair->session;

# A tenant has 1,000 scattered rows, of at most 41 bytes on the link.
my $TENANT_BYTES = 41_000;
my $OVERHEAD     = 22_000;

$remote->sql(<<~'EOF');
	CREATE TABLE plain AS
	SELECT n AS id, n % 100 AS tenant, md5(n::text) AS s FROM generate_series(1, 100000) n;
	CREATE TABLE parted (LIKE plain) PARTITION BY RANGE (id);
	CREATE TABLE high PARTITION OF parted FOR VALUES FROM (50000) TO (MAXVALUE);
	CREATE TABLE low PARTITION OF parted DEFAULT;
	INSERT INTO parted TABLE plain;
	CREATE TABLE base AS TABLE plain;
	CREATE VIEW viewed AS TABLE base;
	CREATE VIEW sorted AS TABLE base ORDER BY s;
	CREATE TABLE narrow AS TABLE plain;
	CREATE ROLE reader LOGIN;
	GRANT SELECT (id, tenant, s) ON narrow TO reader
	EOF
$remote->sql(
	"CREATE INDEX ON $_ (id); CREATE INDEX ON $_ (tenant); ANALYZE $_")
  for qw(plain parted base narrow);
$pair->import_tables(qw(plain parted viewed sorted));
$pair->create_server('limited', user => 'reader');
$session->sql(
	'IMPORT FOREIGN SCHEMA public LIMIT TO (narrow) FROM SERVER limited INTO public'
);

sub start_over ()
{
	return $session->sql('SELECT bypass_yield.reset(), bypass_yield.wait()');
}

sub load_sql ($table, $condition)
{
	return
	  "SELECT bypass_yield.load_slice('$table', "
	  . literal($condition) . ');';
}

sub cost_of ($sql)
{
	return $pair->relay->measure(
		sub { $session->sql("$sql SELECT bypass_yield.wait()") });
}

sub load_ok ($table, $condition, $tenants, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return cmp_ok(
		cost_of(load_sql($table, $condition))->{bytes}, '<',
		1.06 * $tenants * $TENANT_BYTES + $OVERHEAD,    $name);
}

# With max_staleness at zero, a hit also shows that the fingerprint is right.
sub checked_hits_ok ($table, @conditions)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$remote->sql('SELECT pg_current_xact_id()');
	$session->sql('SET bypass_yield.max_staleness = 0');
	$session->hit_ok("SELECT * FROM $table WHERE $_", "$_ hits")
	  for @conditions;
	return $session->sql('RESET bypass_yield.max_staleness');
}

sub changes_sql ($table)
{
	return <<~"EOF";
		UPDATE $table SET tenant = 2 WHERE id IN (50, 60050);
		UPDATE $table SET tenant = 50 WHERE id IN (1, 60001);
		UPDATE $table SET s = 'new' WHERE id % 10000 = 2;
		DELETE FROM $table WHERE id % 10000 = 3
		EOF
}

for my $table (qw(plain parted))
{
	subtest "a $table table" => sub {
		start_over();
		load_ok($table, 'tenant BETWEEN 1 AND 3',
			3, 'scattered rows have short positions');

		my $copy = copy_of($pair, $table);
		load_ok($table, 'tenant = 9', 1, 'another slice costs its own rows');
		$remote->sql(changes_sql($table));
		load_ok($table, 'tenant = 20', 1, 'also when the first have changed');
		load_ok($table, 'id <= 1000', 1,
			'or when it overlaps them on another key');
		load_ok($table, 'tenant = 1000', 0, 'or has no rows');
		is(copy_of($pair, $table), $copy, 'all in place')
		  if $table eq 'plain';
		checked_hits_ok($table, 'tenant IN (1, 2, 3, 9, 20, 1000)',
			'id <= 1000');
	};
}

for my $table (qw(viewed narrow))
{
	subtest "a relation without chunks: $table" => sub {
		start_over();
		load_ok($table, 'tenant BETWEEN 1 AND 3', 3, 'a slice');
		load_ok($table, 'tenant = 9', 1, 'another costs its own rows');
		checked_hits_ok($table, 'tenant IN (1, 2, 3, 9)');
		$remote->sql(changes_sql($table eq 'viewed' ? 'base' : $table));
		load_ok($table, 'tenant = 20', 5, 'after a change, no more than all');
		checked_hits_ok($table, 'tenant IN (1, 2, 3, 9, 20)');
	};
}

subtest 'a sorted view' => sub {
	start_over();
	$session->sql(load_sql('sorted', "tenant = $_")) for 5, 7;
	$session->hit_ok(
		'SELECT s FROM sorted WHERE tenant IN (5, 7)',
		'keeps its order',
		ordered => 1);
};

subtest 'the remote reads only the slices' => sub {
	my $scans =
	  q{SELECT seq_scan FROM pg_stat_user_tables WHERE relname = 'plain'};
	my $settled_scans = sub {
		$pair->wait_for_workers;
		wait_until(
			'the workers have left',
			sub {
				$remote->sql(
					q{SELECT count(*) FROM pg_stat_activity WHERE application_name = 'bypass_yield'}
				) == 0;
			});
		return $remote->sql($scans);
	};

	plan skip_all => 'its statistics lag' if $pair->remote_major < 15;
	start_over();
	$session->sql(load_sql('plain', 'id BETWEEN 1 AND 3000'));
	$remote->sql(
		q{UPDATE plain SET s = 'x' WHERE id = 5; DELETE FROM plain WHERE id = 6; SELECT pg_stat_force_next_flush()}
	);

	my $before = $settled_scans->();
	$session->sql(load_sql('plain', 'id BETWEEN 70001 AND 71000'));
	is($settled_scans->(), $before, 'by its indexes');
	checked_hits_ok(
		'plain',
		'id BETWEEN 1 AND 3000',
		'id BETWEEN 70001 AND 71000');
};

subtest 'after an eviction' => sub {
	$pair->configure(policy => 'lru');
	start_over();
	$session->sql(load_sql('plain', "tenant = $_")) for 31, 33, 35, 37, 39;
	$session->sql('SELECT * FROM plain WHERE tenant = 31');
	$pair->configure(
		cache_size => int($pair->summary->{cached_bytes} * 0.7) . 'B');
	$pair->wait_for('SELECT evictions > 0 FROM bypass_yield.summary');
	$pair->wait_for_workers;
	$pair->configure(cache_size => undef);

	my @kept = split /\n/,
	  $session->sql('SELECT slice FROM bypass_yield.objects WHERE cached');
	is( $session->sql('SELECT count(*) FROM ' . copy_of($pair, 'plain')),
		1000 * @kept,
		'the rows are gone');
	checked_hits_ok('plain', @kept);

	# Only the hash can now tell that the rows are as they were.
	$pair->remote_node->restart;
	($remote, $session) = ($pair->remote_session, $pair->session);
	load_ok('plain', 'tenant = 41', 1, 'the others are not fetched again');
	checked_hits_ok('plain', @kept, 'tenant = 41');
};

for my $table (qw(plain parted))
{
	subtest "whole columns of a $table table, built on its slices" => sub {
		my $load = "SELECT bypass_yield.load('$table');";

		start_over();
		my $whole = cost_of($load)->{bytes};

		start_over();
		$session->sql(load_sql($table, 'tenant < 80'));
		$remote->sql(
			"UPDATE $table SET tenant = 99 - tenant WHERE id % 1001 = 0");
		cmp_ok(
			cost_of($load)->{bytes},
			'<',
			0.25 * $whole,
			'fetch only the rest');
		checked_hits_ok($table, 'true');

		$remote->sql("DELETE FROM $table WHERE id % 1001 = 1");
		cmp_ok(cost_of($load)->{bytes}, '<', 2 * $OVERHEAD,
			'and take deltas');
		checked_hits_ok($table, 'true');
	};
}

subtest 'a loader that is still connected' => sub {
	my $questions = sub ($change) {
		my $log = log_since($pair->remote_node);

		$remote->sql($change);
		$session->sql(load_sql('plain', 'tenant = 1'));
		my %sessions =
		  map { $_ => 1 } $log->() =~ /\[(\d+)\] bypass_yield LOG/g;
		return join(' ', sort keys %sessions),
		  scalar($log->() =~ /pg_get_indexdef/);
	};

	# The connection lasts for a second, which a busy machine may let pass.
	my $on_one_connection = sub ($change) {
		my $asked;

		wait_until(
			'two loads share a connection',
			sub {
				my ($first) = $questions->('SELECT');
				(my $second, $asked) = $questions->($change);
				$first eq $second;
			});
		return $asked;
	};

	start_over();
	ok(!$on_one_connection->('SELECT'), 'does not describe the table again');
	ok($on_one_connection->('ALTER TABLE plain ALTER s SET STATISTICS 5'),
		'unless its catalog rows have changed');
};

tidy_ok($session, 'nothing is left behind');

done_testing();
