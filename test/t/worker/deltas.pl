# A refresh moves and writes about what has changed.

use v5.36;

use List::Util qw(max);
use Test::More;

use BypassYield::Copies qw(copy_of patient_pair);
use BypassYield::Faults qw(log_since tidy_ok);

my $pair = patient_pair(remote_conf => <<~'EOF');
	autovacuum = off
	max_prepared_transactions = 1
	EOF
my $remote  = $pair->remote_session;
my $session = $pair->session;

# The statements, the description and the list of chunks take most of this.
my $FEW = 24_000;

sub rows_sql ($first, $last)
{
	return "SELECT n AS id, hashint4(n) AS v, md5(n::text) AS s
		FROM generate_series($first, $last) n";
}

sub load_bytes ($table, $columns = 'NULL')
{
	return $pair->relay->measure(
		sub {
			$session->sql(
				"SELECT bypass_yield.load('$table', $columns); SELECT bypass_yield.wait()"
			);
		})->{bytes};
}

# Returns the bytes of the load.
sub cache ($table, $definition, $columns = 'NULL')
{
	$remote->sql($definition);
	$pair->import_tables($table);
	return load_bytes($table, $columns);
}

sub plain_table ($table, $rows, $options = '')
{
	return "CREATE TABLE $table $options AS " . rows_sql(1, $rows);
}

# The rows that the latest refresh inserted, or 'all' if it made a new copy.
sub refresh ($table, $change, $columns = 'NULL')
{
	my $copy   = copy_of($pair, $table);
	my $before = $session->sql('SELECT pg_current_xact_id()::xid');

	$remote->sql($_) for split /;\s*(?=VACUUM)|(?<=VACUUM $table);/, $change;
	my $bytes = load_bytes($table, $columns);

	return ($bytes, 'all') if copy_of($pair, $table) ne $copy;
	return $bytes,
	  $session->sql(
		"SELECT count(*) FROM $copy WHERE age(xmin) < age('$before'::xid)");
}

sub is_current ($table, $name, $has_text = 1)
{
	my $text = $has_text ? 'hashtext(s)' : 0;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return $session->hit_ok(
		"SELECT count(*), sum(hashint4(id # v)), sum(id # $text), sum(id) FROM $table",
		$name);
}

# Makes the change, and expects so many rows to be written for so few bytes.
sub delta_ok ($table, $change, $rows, $most_bytes, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my ($bytes, $written) = refresh($table, $change);

	is($written, $rows, "$name: rows written");
	cmp_ok($bytes, '<', $most_bytes, "$name: bytes");
	return is_current($table, "$name: the right rows");
}

subtest 'one row in a thousand, of two narrow columns' => sub {
	my $columns = q{'{id, v}'};
	my $load    = cache('large', plain_table('large', 600_000), $columns);

	cmp_ok($load, '<', 1.05 * 8 * 600_000, 'positions add little to a load');
	for my $case (
		[ 'UPDATE large SET v = 0 WHERE id % 1000 = 1',            600 ],
		[ 'DELETE FROM large WHERE id % 1000 = 2',                 0 ],
		[ 'VACUUM large; INSERT INTO large ' . rows_sql(-600, -1), 600 ])
	{
		my ($change, $rows)    = @$case;
		my ($bytes,  $written) = refresh('large', $change, $columns);

		cmp_ok($bytes, '<', 0.02 * $load, $change =~ s/\s+/ /gr);
		cmp_ok($bytes, '<', $FEW, 'without a list of the rows that stay')
		  if $rows == 0;
		is($written, $rows, 'writes only the new rows');
		is_current('large', 'and gives the right ones', 0);
		note "$bytes bytes, against $load for the load";
	}

	refresh('large', 'UPDATE large SET v = 1 WHERE id % 1000 = 3', q{'{s}'});
	is_current('large', 'a new column lines up with rows that have moved');
	$session->sql(q{SELECT bypass_yield.evict('large')});
};

subtest 'HOT updates and reused slots' => sub {
	cache('hot', plain_table('hot', 20_000, 'WITH (fillfactor = 80)'));
	delta_ok('hot', 'UPDATE hot SET v = v / 2 WHERE id % 400 = 0',
		50, $FEW, "round $_")
	  for 1 .. 3;
	delta_ok(
		'hot',
		'DELETE FROM hot WHERE id % 400 = 7; VACUUM hot; INSERT INTO hot '
		  . rows_sql(-50, -1),
		50,
		$FEW,
		'new rows in the slots of old ones');
	delta_ok('hot', 'VACUUM FREEZE hot', 0, $FEW, 'freezing');
	delta_ok('hot', 'BEGIN; SELECT FROM hot FOR UPDATE; COMMIT',
		0, $FEW, 'row locks');
	delta_ok('hot',
		'BEGIN; DELETE FROM hot; INSERT INTO hot VALUES (0); ROLLBACK',
		0, $FEW, 'a rollback');
	delta_ok('hot', 'DELETE FROM hot WHERE id BETWEEN 5000 AND 6000',
		0, $FEW, 'a run of rows deleted');
};

subtest 'a table full of holes' => sub {
	my $load = cache('holes',
		plain_table('holes', 60_000) . '; DELETE FROM holes WHERE v % 2 = 0');

	cmp_ok(
		$load, '<',
		$FEW + 1.03 * 41 * $remote->sql('SELECT count(*) FROM holes'),
		'positions add little to its load');
	is_current('holes', 'which gives the right rows');
	delta_ok('holes', 'DELETE FROM holes WHERE id % 300 = 0',
		0, $FEW, 'more holes');
};

subtest 'blocks with the most rows' => sub {
	cache('tiny', <<~'EOF');
		CREATE TABLE tiny (id int, v int, s text);
		INSERT INTO tiny SELECT FROM generate_series(1, 3000)
		EOF
	delta_ok('tiny', q{UPDATE tiny SET id = 1 WHERE ctid::text LIKE '%,2_0)'},
		100, $FEW, 'rows without data');
};

subtest 'rewrites of the remote table' => sub {
	cache('moved',
		plain_table('moved', 5000) . '; CREATE INDEX moved_v ON moved (v)');
	for my $change (
		'DELETE FROM moved WHERE id = 1; VACUUM FULL moved',
		'CLUSTER moved USING moved_v',
		'TRUNCATE moved; INSERT INTO moved ' . rows_sql(2, 5000),
		'ALTER TABLE moved ALTER v TYPE int USING v / 2')
	{
		is((refresh('moved', $change))[1], 'all', $change =~ s/\s+/ /gr);
		is_current('moved', 'gives the right rows');
	}
	delta_ok('moved', 'UPDATE moved SET v = 0 WHERE id = 9',
		1, $FEW, 'afterwards');
};

subtest 'transactions that a refresh did not see' => sub {
	my $slow = $pair->remote_session;

	cache('slow', plain_table('slow', 20_000));
	$slow->sql(
		<<~'EOF' . 'SAVEPOINT s; UPDATE slow SET v = 1 WHERE id = 100;' x 100);
		BEGIN;
		UPDATE slow SET v = 0 WHERE id = 1;
		SAVEPOINT a; DELETE FROM slow WHERE id = 5000; RELEASE a;
		SAVEPOINT b; UPDATE slow SET v = 0 WHERE id = 6000; ROLLBACK TO b;
		EOF
	$remote->sql(<<~'EOF');
		BEGIN; UPDATE slow SET v = 0 WHERE id = 15000; PREPARE TRANSACTION 'p'
		EOF
	delta_ok('slow', 'DELETE FROM slow WHERE id = 9000',
		0, $FEW, 'while they run');
	$slow->sql('COMMIT');
	delta_ok('slow', 'SELECT', 2, $FEW, 'one with savepoints commits');

	# The other has held the horizon back, and the new rows share a chunk.
	delta_ok('slow', q{COMMIT PREPARED 'p'},
		1, $FEW, 'a prepared one commits');
	delta_ok('slow', 'INSERT INTO slow VALUES (0)', 1, $FEW, 'afterwards');
};

subtest 'partitions' => sub {
	cache('parts', <<~"EOF");
		CREATE TABLE parts (id int, v int, s text) PARTITION BY RANGE (id);
		CREATE TABLE high PARTITION OF parts FOR VALUES FROM (30001) TO (60001);
		CREATE TABLE low PARTITION OF parts FOR VALUES FROM (1) TO (30001);
		INSERT INTO parts @{[ rows_sql(1, 60_000) ]};
		CREATE TABLE spare AS @{[ rows_sql(60_001, 60_050) ]}
		EOF
	delta_ok('parts', 'UPDATE parts SET id = 60001 - id WHERE id % 1000 = 0',
		60, $FEW, 'rows change places');
	delta_ok('parts', <<~'EOF', 50, $FEW, 'old rows are attached');
		ALTER TABLE parts ATTACH PARTITION spare DEFAULT;
		DELETE FROM parts WHERE id % 1000 = 500
		EOF
	delta_ok('parts', 'UPDATE low SET v = 0 WHERE id = 7; VACUUM FULL spare',
		51, $FEW, 'one member is rewritten');
	delta_ok('parts', <<~'EOF', 50, $FEW, 'one has a column replaced');
		ALTER TABLE parts DETACH PARTITION spare;
		ALTER TABLE spare DROP v, ADD v int DEFAULT 7;
		ALTER TABLE parts ATTACH PARTITION spare DEFAULT
		EOF
	delta_ok('parts', 'DROP TABLE spare', 0, $FEW, 'one is dropped');
};

subtest 'row security' => sub {
	$remote->sql(plain_table('guarded', 20_000) . <<~'EOF');
		;CREATE TABLE hidden AS SELECT 10 AS id;
		CREATE ROLE reader LOGIN;
		GRANT SELECT ON guarded, hidden TO reader;
		ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
		CREATE POLICY p ON guarded USING (id NOT IN (TABLE hidden))
		EOF
	$pair->create_server('limited', user => 'reader');
	$session->sql(
		'IMPORT FOREIGN SCHEMA public LIMIT TO (guarded) FROM SERVER limited INTO public'
	);
	my $load = load_bytes('guarded');

	delta_ok('guarded', 'UPDATE guarded SET v = 0 WHERE id % 1000 = 0',
		20, $FEW, 'an update');
	for my $change (
		'UPDATE hidden SET id = 11',
		'UPDATE hidden SET id = 12; UPDATE guarded SET v = 1 WHERE id = 13',
		'ALTER TABLE guarded DISABLE ROW LEVEL SECURITY; DELETE FROM guarded WHERE id = 14'
	  )
	{
		cmp_ok((refresh('guarded', $change))[0], '<', $load / 10, $change);
		is_current('guarded', 'one old row surfaces, and another goes');
	}
};

subtest 'indexes' => sub {
	cache('keyed', plain_table('keyed', 20_000) . <<~'EOF');
		;ALTER TABLE keyed ADD PRIMARY KEY (id) DEFERRABLE;
		CREATE INDEX ON keyed (upper(s));
		CREATE INDEX ON keyed USING hash (v);
		CREATE INDEX ON keyed (s) WHERE v = 0
		EOF
	delta_ok(
		'keyed',
		q{UPDATE keyed SET id = 21 - id, v = id % 2, s = 'x' || id WHERE id <= 20},
		20,
		$FEW,
		'unique keys are swapped');

	my $copy = copy_of($pair, 'keyed');
	is($session->sql(<<~"EOF"), '0', 'the B-trees have every row');
		CREATE EXTENSION amcheck;
		SELECT count(*) - 3 FROM pg_index JOIN pg_class ON oid = indexrelid, bt_index_check(oid, true)
		WHERE indrelid = '$copy'::regclass AND relam = 403
		EOF
	$session->sql('SET enable_seqscan = off');
	$session->hit_ok("SELECT * FROM keyed WHERE $_", $_)
	  for 'id = 3', 'v = 1', q{v = 0 AND s < 'x5'}, q{upper(s) = 'X7'};
	$session->sql('RESET enable_seqscan');

	is((refresh('keyed', 'CREATE INDEX ON keyed (v, id)'))[1],
		'all', 'a new index takes a new copy');
};

subtest 'an index that cannot take a row' => sub {
	cache('odd',
		plain_table('odd', 2000)
		  . '; CREATE UNIQUE INDEX odd_id ON odd (id)');

	# As when the remote's operators tell more values apart than ours.
	my ($bytes, $written) = refresh('odd', <<~'EOF');
		UPDATE pg_index SET indisready = false WHERE indexrelid = 'odd_id'::regclass;
		INSERT INTO odd VALUES (1, 2, '3');
		UPDATE pg_index SET indisready = true WHERE indexrelid = 'odd_id'::regclass
		EOF
	is($written, 'all', 'makes a new copy');
	cmp_ok($bytes, '<', $FEW, 'from the same delta');
	is_current('odd', 'with the right rows');
};

subtest 'long values' => sub {
	my $long =
	  q{(SELECT string_agg(md5(id || '' || n), '') FROM generate_series(1, 200) n)};

	cache('toasted',
		plain_table('toasted', 300) . "; UPDATE toasted SET s = $long");
	delta_ok(
		'toasted',
		"UPDATE toasted SET s = reverse(s) WHERE id = 7; DELETE FROM toasted WHERE id = 8",
		1,
		$FEW + 6400,
		'out of line');
};

subtest 'a worn copy is rewritten, from deltas' => sub {
	my $load = cache('worn',
		plain_table('worn', 20_000) . '; CREATE INDEX ON worn (v)');
	my $size =
	  q{SELECT sum(size_bytes) FROM bypass_yield.objects WHERE relation = 'worn'::regclass};
	my $first_size = $session->sql($size);
	my (%written, $most_bytes, $most_size);

	for my $round (1 .. 8)
	{
		my ($bytes, $rows) =
		  refresh('worn',
			"UPDATE worn SET v = hashint4(v) WHERE id % 25 = $round");

		$written{$rows}++;
		$most_bytes = max $bytes, $most_bytes // 0;
		$most_size  = max $session->sql($size), $most_size // 0;
	}
	is(join(' ', sort keys %written), '800 all', 'now and then');
	cmp_ok($most_bytes, '<', 0.07 * $load,      'never by a load');
	cmp_ok($most_size,  '<', 1.5 * $first_size, 'and so stays small');
	is_current('worn', 'with the right rows');
};

subtest 'a remote with little memory or time' => sub {
	for my $limit (q{work_mem = '64kB'}, q{statement_timeout = '1min'})
	{
		my $log = log_since($pair->remote_node);

		$remote->sql(
			"ALTER ROLE postgres SET $limit; ALTER ROLE postgres SET log_temp_files = 0"
		);
		delta_ok('parts', 'UPDATE parts SET v = v / 2 WHERE id % 1000 = 9',
			60, $FEW, $limit);
		unlike($log->(), qr/temporary file/, 'with no temporary file');
		$remote->sql('ALTER ROLE postgres RESET ALL');
	}
};

subtest 'restarts' => sub {
	my $load = cache('lasting', plain_table('lasting', 20_000));

	delta_ok('lasting', 'UPDATE lasting SET v = 0 WHERE id % 500 = 0',
		40, $FEW, 'before');
	$pair->local_node->restart;
	$session = $pair->session;
	is_current('lasting', 'a changed copy outlasts a local restart');
	delta_ok('lasting', 'UPDATE lasting SET v = 0 WHERE id % 500 = 1',
		40, $FEW, 'after it');

	$pair->remote_node->restart;
	($remote, $session) = ($pair->remote_session, $pair->session);
	my ($bytes, $written) =
	  refresh('lasting', 'DELETE FROM lasting WHERE id = 7');
	cmp_ok($written, '>', 100,
		'after a remote restart, a whole chunk is fetched');
	cmp_ok($bytes, '<', $load / 20, 'but no more');
	delta_ok('lasting', 'UPDATE lasting SET v = 0 WHERE id % 500 = 2',
		40, $FEW, 'then');
};

tidy_ok($session, 'the accounts match the disk');

done_testing();
