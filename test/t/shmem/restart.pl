# What survives a restart, a crash, and a start without the library.

use v5.36;

use PostgreSQL::Test::Utils qw(append_to_file slurp_file);
use Test::More;

use BypassYield::Faults qw(copies create_table log_since stall_load tidy_ok);
use BypassYield::Pair;
use BypassYield::SavedState qw(edit_groups edit_inner_group);
use BypassYield::Util       qw(wait_until);

my $pair =
  BypassYield::Pair->new(local_conf => "restart_after_crash = on\n"
	  . "bypass_yield.max_staleness = 1h");
my $node       = $pair->local_node;
my $state_file = $node->data_dir . '/pg_stat/bypass_yield.state';
my $query      = 'SELECT count(*), sum(n), max(label) FROM t';
my $statistics = <<~'EOF';
	TABLE bypass_yield.summary;
	SELECT * FROM bypass_yield.objects ORDER BY relation, column_name;
	SELECT * FROM bypass_yield.episodes ORDER BY relation, column_name, start_scan;
	EOF

create_table($pair, $_, 5000) for qw(t u);

sub load ()
{
	return $pair->local_sql(q{SELECT bypass_yield.load('t')});
}

sub write_state ($bytes)
{
	unlink $state_file;
	return append_to_file($state_file, $bytes);
}

sub is_cold ($name)
{
	my $session = $pair->session;

	wait_until('leftovers are removed', sub { copies($session) == 0 });
	return $session->bypass_ok($query, $name);
}

subtest 'a clean restart' => sub {
	load();
	$pair->hit_ok($query, 'warm');
	$pair->local_sql('SELECT label FROM u WHERE id < 50');
	$pair->wait_for_workers;
	my $before = $pair->local_sql($statistics);

	$node->restart;
	is($pair->local_sql($statistics), $before, 'keeps the statistics');
	is($pair->relay->measure(sub { $pair->local_sql($query) })->{bytes},
		0, 'and the copies');
	ok(!-e $state_file, 'the file is used once');

	$pair->local_sql('UPDATE t SET n = n + 1 WHERE id = 1');
	$node->restart;
	$pair->bypass_ok($query, 'a write just before it is not forgotten');
};

subtest 'a restart in the middle of a load' => sub {
	load();
	stall_load($pair, my $loading = $pair->session, 'u');
	$node->restart;
	$pair->relay->resume;
	tidy_ok($pair->session, 'leaves nothing');
	$pair->bypass_ok('SELECT count(label) FROM u', 'of that table');
	$pair->hit_ok($query, 'and keeps the other');
};

# The arguments edit the groups of each kind, and that of the copy of t.
sub is_read_after_edits ($name, %edits)
{
	my $copy = pack 'L L', split /\|/, $pair->local_sql(<<~'EOF');
		SELECT DISTINCT copy::oid, pg_relation_filenode(copy)
		FROM bypass_yield.objects WHERE relation = 't'::regclass AND cached
		EOF
	my $copies_edited = 0;
	my $edit_copy =
	  sub ($fields) { $copies_edited++; $edits{copy}->($fields) };
	my $edit_table = sub ($fields) {
		$edits{table}->(edit_inner_group($fields, $copy, $edit_copy));
	};

	$pair->wait_for_workers;
	my $before = $pair->local_sql($statistics);

	$node->stop;
	write_state(
		edit_groups(slurp_file($state_file), %edits, table => $edit_table));
	$node->start;
	is($copies_edited,                1, "$name has a group within a group");
	is($pair->local_sql($statistics), $before, 'it keeps the statistics');
	$pair->hit_ok($query, 'and the copy');
	return;
}

sub cut_bytes ($length)
{
	return sub ($fields) { substr $fields, 0, -$length };
}

is_read_after_edits(
	'a file with further fields',
	map {
		$_ => sub ($fields) { $fields . "\xFF" x 13 }
	} qw(clock database table copy column));
is_read_after_edits(
	'a file without the last fields',
	database => cut_bytes(8),
	table    => cut_bytes(8),
	copy     => cut_bytes(1),
	column   => cut_bytes(1));

my @damages = (
	[
		'a flipped bit', 'It is damaged', sub ($s) { $s ^. "\0" x 200 . "\1" }
	],
	[ 'a cut file',    'It is damaged', sub ($s) { substr $s, 0, -100 } ],
	[ 'an empty file', 'too short',     sub ($s) { '' } ],
	[
		'a later version', 'unknown', sub ($s) { $s ^. "\0" x 4 . "\x40" x 4 }
	]);
for my $damage (@damages)
{
	my ($name, $detail, $spoil) = @$damage;
	my $log = log_since($node);

	load();
	$node->stop;
	write_state($spoil->(slurp_file($state_file)));
	$node->start;
	like($log->(), qr/ignoring saved state.*\n.*$detail/, "$name is logged");
	is_cold('and ignored');
}

subtest 'an immediate shutdown' => sub {
	load();
	$node->stop;
	my $state = slurp_file($state_file);
	$node->start;
	$node->stop('immediate');
	ok(!-e $state_file, 'saves nothing');

	my $log = log_since($node);
	write_state($state);
	$node->start;
	like($log->(), qr/has run since/, 'and an older file is refused');
	is_cold('so the emptied copy is not served');
};

subtest 'a crash of a loader' => sub {
	my $log = log_since($node);

	load();
	stall_load($pair, my $loading = $pair->session, 'u');
	kill 'KILL', $pair->local_sql('SELECT pid FROM bypass_yield.progress');
	wait_until('recovery ends', sub { $log->() =~ /ready to accept conn/ });
	$pair->relay->resume;

	$pair->same_ok($query, 'the answer is right at once');
	$pair->local_sql(q{SELECT bypass_yield.evict('t')});
	tidy_ok($pair->session, 'leftovers are removed');
	load();
	$pair->hit_ok($query, 'and caching resumes');
};

subtest 'a smaller cache after a restart' => sub {
	$pair->local_sql(q{ALTER SYSTEM SET bypass_yield.cache_size = '16kB'});
	$node->restart;
	is_cold('is obeyed');
	$pair->configure(cache_size => undef);
};

subtest 'without the preload line' => sub {
	my $hint =
	  qr/^ERROR:  55000.*\nHINT: .*shared_preload_libraries = 'bypass_yield'/;

	load();
	my $answer = $pair->local_sql($query);
	$node->append_conf('postgresql.conf', "shared_preload_libraries = ''");
	$node->restart;

	my $session = $pair->session;
	is($session->sql($query), $answer, 'queries work');
	like($session->attempt($_)->{stderr}, $hint, "$_ names the line")
	  for map({ "SELECT bypass_yield.$_" }
		qw(load('t') evict('t') invalidate('t') configure('t') wait() reset()
		  configure_server('remote'))),
	  map { "TABLE bypass_yield.$_" }
	  qw(summary objects episodes decisions progress trace history);
	like(
		$session->attempt(
			'BEGIN; DROP EXTENSION bypass_yield; CREATE EXTENSION bypass_yield; ROLLBACK'
		)->{stderr},
		$hint,
		'DROP EXTENSION works, and CREATE EXTENSION names it too');
	$session->sql('UPDATE t SET n = n + 1 WHERE id = 1');

	$node->append_conf('postgresql.conf',
		"shared_preload_libraries = 'bypass_yield'");
	$node->restart;
	is_cold('copies from before are not trusted afterwards');
};

done_testing();
