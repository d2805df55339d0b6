# The library serves a database of the first version before and after its update.
#
# The convention for releases: a folder sql/OLD--NEW/ and a new default_version.
# An imaginary next release is made that way, in a private copy of the build.

use v5.36;

use File::Path qw(make_path);
use PostgreSQL::Test::Utils;
use Test::More;

use BypassYield::Pair;

my $pair = BypassYield::Pair->new;
my ($stage) = $pair->local_sql('SHOW dynamic_library_path') =~ m{^(.*/stage)/};
my $current = $pair->local_sql(
	q{SELECT extversion FROM pg_extension WHERE extname = 'bypass_yield'});
my $next = "$current.next";

sub install_next_release ()
{
	my $work   = PostgreSQL::Test::Utils::tempdir;
	my $script = "sql/bypass_yield--$current--$next.sql";
	my $folder =
	  "$work/stage"
	  . $pair->local_sql(
		q{SELECT setting FROM pg_config WHERE name = 'SHAREDIR'})
	  . '/extension';
	my $control = slurp_file('bypass_yield.control') =~
	  s/^default_version = \K.*/'$next'/mr;

	system_or_bail(qw(cp -R Makefile sql test), $stage, $work);
	make_path("$work/sql/$current--$next");
	append_to_file("$work/sql/$current--$next/01-news.sql",
		"CREATE VIEW bypass_yield.news AS TABLE bypass_yield.summary;\n");
	system_or_bail('make', '-C', $work, $script);
	system_or_bail('cp', "$work/$script", $folder);
	unlink "$folder/bypass_yield.control";
	append_to_file("$folder/bypass_yield.control", $control);

	$pair->local_node->append_conf('postgresql.conf',
		slurp_file($ENV{TEMP_CONFIG}) =~ s/\Q$stage\E/$work\/stage/gr);
	$pair->local_node->restart;
	return;
}

$pair->remote_sql(
	'CREATE TABLE t AS SELECT generate_series(1, 100) AS n; CREATE TABLE u AS TABLE t'
);
$pair->import_tables;

my $OPTIONS = <<~'EOF';
	SELECT relation, cache, immutable, max_staleness, trusted, granularity, region
	FROM bypass_yield.table_config ORDER BY relation::text;
	SELECT server, cache, immutable, max_staleness, trusted, granularity, region,
		cost_per_byte, notify_channel
	FROM bypass_yield.server_config
	EOF
my $DISCARD = <<~'EOF';
	CREATE FOREIGN TABLE pg_temp.x (a int) SERVER remote;
	CREATE FOREIGN TABLE pg_temp.y (a int) SERVER remote;
	SELECT FROM bypass_yield.configure('pg_temp.y', cache => 'never');
	BEGIN READ ONLY; DISCARD TEMP; COMMIT
	EOF

subtest 'version 0.1.0' => sub {
	my $admin    = $pair->session;
	my $reader   = $pair->session;
	my $node     = $pair->local_node;
	my $dump     = PostgreSQL::Test::Utils::tempdir . '/dump.sql';
	my $expected = <<~'EOF' =~ s/\n\z//r;
		t||t|01:00:00|t|table|
		u|never|||f||
		remote||||f||cold|2.5|news
		EOF

	$admin->sql(<<~'EOF');
		DROP EXTENSION bypass_yield;
		CREATE EXTENSION bypass_yield VERSION '0.1.0';
		SELECT bypass_yield.configure('t', immutable => true, max_staleness => '1 hour');
		SELECT bypass_yield.configure('t', granularity => 'table');
		INSERT INTO bypass_yield.table_config VALUES ('u', 'never');
		ALTER SERVER remote RENAME TO far;
		SELECT bypass_yield.configure_server('far', region => 'cold',
			cost_per_byte => 2.5, notify_channel => 'news');
		ALTER SERVER far RENAME TO remote;
		SELECT bypass_yield.load('t')
		EOF
	is($admin->attempt($DISCARD)->{error},
		'', 'a read-only transaction drops temporary tables');
	is($admin->sql($OPTIONS), $expected, 'the configuration is written');
	like($reader->sql('EXPLAIN TABLE u'), qr/never/, 'and read');
	$reader->hit_ok('TABLE t', 'a scan hits');

	for my $option (qw(--no-sync --inserts))
	{
		system_or_bail('pg_dump', $option, '-f', $dump,
			$node->connstr('postgres'));
		$admin->sql('CREATE DATABASE restored');
		$node->safe_psql('restored', "\\i $dump");
		is($node->safe_psql('restored', $OPTIONS),
			$expected, "a dump with $option is restored into the latest");
		$admin->sql('DROP DATABASE restored');
	}

	$admin->sql('BEGIN; ALTER EXTENSION bypass_yield UPDATE');
	is( $pair->local_sql(q{SET lock_timeout = '5s'; SELECT count(*) FROM t}),
		100, 'a query does not wait for the update');
	$admin->sql('COMMIT');

	is($admin->attempt($DISCARD)->{error}, '', 'afterwards, likewise');
	is($admin->sql($OPTIONS), $expected,       'the configuration has moved');
	like($reader->sql('EXPLAIN TABLE u'), qr/never/, 'and applies');
	$reader->hit_ok('TABLE t', 'the copy still serves');
};

subtest 'a session that acts as a replica' => sub {
	my $replica = $pair->session;
	my $before  = $replica->sql($OPTIONS);

	$replica->sql('SET session_replication_role = replica');
	like(
		$replica->attempt($_)->{error},
		qr/^55000: .*session_replication_role/,
		"is told that it cannot $_")
	  for q{INSERT INTO bypass_yield.table_config VALUES ('t')},
	  q{UPDATE bypass_yield.table_config SET cache = 'auto'},
	  'DELETE FROM bypass_yield.server_config',
	  q{COPY bypass_yield.server_config FROM '/dev/null'};
	is($replica->sql($OPTIONS), $before, 'but reads the configuration');
	$replica->sql(q{SELECT bypass_yield.configure('u', region => 'warm')});
	like($replica->sql($OPTIONS), qr/warm/, 'and changes it by a function');
};

subtest q{somebody else's schema with the name of our second} => sub {
	my $admin = $pair->session;
	my $taken = qr/^42P06: schema "bypass_yield_internal" already exists/;
	my $version =
	  q{SELECT extversion FROM pg_extension WHERE extname = 'bypass_yield'};

	$admin->sql(<<~'EOF');
		DROP EXTENSION bypass_yield;
		CREATE ROLE squatter;
		CREATE SCHEMA bypass_yield_internal AUTHORIZATION squatter
		EOF
	like($admin->attempt('CREATE EXTENSION bypass_yield')->{error},
		$taken, 'stops an installation');
	$admin->sql(q{CREATE EXTENSION bypass_yield VERSION '0.1.0'});
	like($admin->attempt('ALTER EXTENSION bypass_yield UPDATE')->{error},
		$taken, 'and an update');
	is($admin->sql($version), '0.1.0', 'which leaves the old version');

	$admin->sql(<<~'EOF');
		ALTER SCHEMA bypass_yield_internal RENAME TO squatted;
		ALTER EXTENSION bypass_yield UPDATE
		EOF
	is($admin->sql($version), $current, 'until it is renamed');
};

if (!$stage)
{
	note 'the build is installed, and not ours to change';
	done_testing();
	exit;
}

$pair->local_sql(
	q{SELECT bypass_yield.load('t'), bypass_yield.configure('u', cache => 'never')}
);

install_next_release();
$pair->local_sql('ALTER EXTENSION bypass_yield UPDATE');

$pair->hit_ok('TABLE t', 'a copy outlives the update');
ok($pair->local_sql('TABLE bypass_yield.news'), 'the update script has run');
like($pair->session->attempt(q{EXPLAIN TABLE u})->{rows},
	qr/never/, 'the configuration is kept');

# This also fails if a real release's folder does not lead to default_version.
for my $version (map { m{([^/]+?)(?:--[^/]+)?/$} } glob 'sql/*/')
{
	$pair->local_sql(<<~"EOF");
		DROP EXTENSION bypass_yield;
		CREATE EXTENSION bypass_yield VERSION '$version';
		ALTER EXTENSION bypass_yield UPDATE;
		SELECT bypass_yield.load('t');
		EOF
	$pair->hit_ok('TABLE t', "version $version updates to a working cache");
}

$pair->local_sql(
	'DROP EXTENSION bypass_yield; CREATE EXTENSION bypass_yield');
is($pair->local_sql('SELECT count(*) FROM bypass_yield.news'),
	1, 'a new installation runs the whole chain of scripts');

done_testing();
