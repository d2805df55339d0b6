# What recent versions can do to a table without making a new row version.
# Each part runs if the remote has the feature; see "make test-remotes".

use v5.36;

use Test::More;

use BypassYield::Copies qw(last_cause load patient_pair);

my $pair = patient_pair(
	local_conf  => 'bypass_yield.max_staleness = 0',
	remote_conf =>
	  "autovacuum = off\nwal_level = logical\nmax_wal_senders = 4");

plan skip_all => 'the remote is older than 17' if $pair->remote_major < 17;

sub since ($major, $name, $code)
{
  SKIP:
	{
		skip "$name needs a remote of version $major", 1
		  if $pair->remote_major < $major;
		subtest $name => $code;
	}
	return;
}

# An imported column would be generated here too, which 15 may not understand.
sub declare_and_load ($table, $columns)
{
	$pair->local_sql("CREATE FOREIGN TABLE $table ($columns) SERVER remote");
	load($pair, $table);
	$pair->hit_ok("TABLE $table", "$table is cached");
	return;
}

sub change_ok ($table, $sql)
{
	$pair->remote_sql($sql);
	$pair->same_ok("TABLE $table", "right after $sql");
	load($pair, $table);
	$pair->hit_ok("TABLE $table", 'and after a refresh');
	return;
}

for my $kind ([ 17, 'stored' ], [ 18, 'virtual' ])
{
	my ($major, $storage) = @$kind;

	since $major, "SET EXPRESSION on a $storage column", sub {
		my $columns = "n int, g int GENERATED ALWAYS AS (n * 2) $storage";
		my $table   = "${storage}_plain";
		my $parent  = "${storage}_parts";

		$pair->remote_sql(<<~"EOF");
			CREATE TABLE $table ($columns);
			CREATE TABLE $parent ($columns) PARTITION BY RANGE (n);
			CREATE TABLE ${parent}1 PARTITION OF $parent FOR VALUES FROM (0) TO (500);
			CREATE TABLE ${parent}2 PARTITION OF $parent DEFAULT;
			INSERT INTO $table SELECT generate_series(1, 1000);
			INSERT INTO $parent SELECT generate_series(1, 1000);
			EOF
		declare_and_load($_, 'n int, g int') for $table, $parent;
		change_ok($table,
			"ALTER TABLE $table ALTER g SET EXPRESSION AS (n * 3)");
		change_ok($table, "UPDATE $table SET n = -n WHERE n = 5");
		change_ok($parent,
			"ALTER TABLE $_ ALTER g SET EXPRESSION AS (n + length('$_'))")
		  for $parent, "${parent}2";
	};
}

since 18, 'NOT NULL that is NOT VALID', sub {
	$pair->remote_sql(<<~'EOF');
		CREATE TABLE unproven AS
		SELECT nullif(n % 5, 0) AS n, nullif(n % 3, 0)::text AS label
		FROM generate_series(1, 1000) n;
		ALTER TABLE unproven ADD NOT NULL n NOT VALID, ADD NOT NULL label NOT VALID;
		EOF
	declare_and_load('unproven', 'n int, label text');
	is( $pair->hit_ok(
			'SELECT count(*) FROM unproven WHERE n IS NULL',
			'its NULLs are in the copy'),
		200,
		'all of them');
	change_ok('unproven',
		'DELETE FROM unproven WHERE n IS NULL; ALTER TABLE unproven ALTER n SET NOT NULL'
	);
};

since 19, 'REPACK', sub {
	$pair->remote_sql(<<~'EOF');
		CREATE TABLE packed (n int PRIMARY KEY);
		INSERT INTO packed SELECT generate_series(1000, 1, -1);
		EOF
	declare_and_load('packed', 'n int');
	change_ok('packed',
		"DELETE FROM packed WHERE n = $_->[0]; REPACK $_->[1]")
	  for [ 1, 'packed USING INDEX packed_pkey' ],
	  [ 2, '(CONCURRENTLY) packed' ];
};

since 19, 'a built-in type that this server lacks', sub {
	$pair->remote_sql(<<~'EOF');
		CREATE DATABASE before;
		CREATE TABLE named AS SELECT 1 AS n, 'before'::regdatabase AS db;
		EOF
	$pair->local_sql(
		'CREATE FOREIGN TABLE named (n int, db text) SERVER remote');
	like(
		$pair->session->attempt(q{SELECT bypass_yield.load('named', '{db}')})
		  ->{error},
		qr/^0A000: .* depend on the remote catalogs/,
		'is not loaded');
	$pair->local_sql(q{SELECT bypass_yield.load('named', '{n}')});
	$pair->hit_ok('SELECT n FROM named', 'other columns are cached');
	$pair->remote_sql('ALTER DATABASE before RENAME TO after');
	is($pair->bypass_ok('SELECT db FROM named', 'this one is not'),
		'after', 'since it can change with the catalogs');
	is(last_cause($pair), 'catalog type', 'which is the cause given');
};

done_testing();
