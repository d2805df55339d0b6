# The convention for releases: a folder sql/OLD--NEW/ and a new default_version.
# An imaginary next release is made that way, in a private copy of the build.

use v5.36;

use File::Path qw(make_path);
use PostgreSQL::Test::Utils;
use Test::More;

use BypassYield::Pair;

my $pair = BypassYield::Pair->new;
my $stage =
  $pair->local_sql(q{SELECT current_setting('extension_destdir', true)})
  or plan skip_all => 'the build is installed, and not ours to change';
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
