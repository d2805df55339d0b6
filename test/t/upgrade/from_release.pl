# A cluster that release 0.1.0 has configured and warmed moves to this build.
#
# test/tools/build-release makes that release from the git history.

use v5.36;

use Cwd        qw(abs_path);
use List::Util qw(uniq);
use PostgreSQL::Test::Utils;
use Test::More;

use BypassYield::Copies qw(load patient_pair);
use BypassYield::Interface
  qw(catalog columns functions make_targets settings);
use BypassYield::SavedState qw(state_version);

my $release = abs_path('.build/bin/release');

plan skip_all => slurp_file("$release/absent") =~ s/\n//r
  if -e "$release/absent";
plan skip_all => 'an installed build cannot be exchanged for the release'
  if $ENV{BY_INSTALLED};

# The server runs the release for as long as this file says so.
my $folder       = abs_path(PostgreSQL::Test::Utils::tempdir);
my $release_conf = "$folder/release.conf";
my ($libraries)  = run_command([qw(pg_config --pkglibdir)]);

append_to_file($release_conf, <<~"EOF");
	extension_destdir = '$release/stage'
	dynamic_library_path = '$release/stage$libraries:\$libdir'
	EOF

my $pair = patient_pair(
	password    => 'secret',
	remote_conf => 'autovacuum = off',
	local_conf  => <<~"EOF");
		include_if_exists '$release_conf'
		bypass_yield.check_share = 1
		EOF
my $node       = $pair->local_node;
my $state_file = $node->data_dir . '/pg_stat/bypass_yield.state';

# The hashes of the second kind cover more than they did, and so differ once.
my @KEPT      = qw(plain pinned frozen joined);
my @REFRESHED = qw(parted typed);

my $VERSION_SQL =
  q{SELECT extversion FROM pg_extension WHERE extname = 'bypass_yield'};
my $OPTIONS = <<~'EOF';
	SELECT relation, cache, immutable, max_staleness, trusted, granularity, region
	FROM bypass_yield.table_config ORDER BY relation::text;
	SELECT server, cache, immutable, max_staleness, trusted, granularity, region,
		cost_per_byte, notify_channel
	FROM bypass_yield.server_config ORDER BY server
	EOF

# A value for each argument of a released function that has no default.
my %ARGUMENTS = (
	relation   => q{'plain'},
	server     => q{'remote'},
	trace      => q{'bypass_yield.trace'},
	policy     => q{'online_by'},
	cache_size => 1_000_000);

sub create_tables ()
{
	my $types = <<~'EOF';
		CREATE TYPE mood AS ENUM ('low', 'high');
		CREATE TYPE span AS (first int, last int);
		EOF

	$pair->remote_sql($types . <<~'EOF');
		CREATE TABLE plain AS SELECT id, id % 7 AS n, md5(id::text) AS label
			FROM generate_series(1, 2000) AS id;
		ALTER TABLE plain ADD PRIMARY KEY (id);
		CREATE TABLE pinned AS TABLE plain;
		CREATE TABLE frozen AS TABLE plain;
		CREATE TABLE dormant AS TABLE plain;
		CREATE TABLE rented AS TABLE plain;
		CREATE TABLE refused AS TABLE plain;
		CREATE VIEW joined AS SELECT id, a.n, b.label FROM plain a JOIN frozen b USING (id);
		CREATE TABLE parted (LIKE plain) PARTITION BY HASH (id);
		CREATE TABLE part_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
		CREATE TABLE part_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
		INSERT INTO parted TABLE plain;
		CREATE TABLE typed AS SELECT id, 'low'::mood, (id, n)::span AS span FROM plain;
		CREATE TABLE elsewhere (n int);
		CREATE ROLE reader LOGIN PASSWORD 'first' IN ROLE pg_read_all_data;
		ANALYZE
		EOF
	$pair->local_sql($types);
	$pair->import_tables(@KEPT, @REFRESHED, qw(dormant rented refused));
	return;
}

sub configure_and_warm ()
{
	$pair->create_server('spare', password => 'secret');
	$pair->local_sql(<<~'EOF');
		CREATE ROLE reader LOGIN;
		GRANT SELECT ON plain, dormant TO reader;
		CREATE USER MAPPING FOR reader SERVER remote OPTIONS (user 'reader', password 'first');
		SELECT bypass_yield.configure('pinned', cache => 'pinned', granularity => 'table');
		SELECT bypass_yield.configure('frozen', immutable => true, region => 'cold');
		SELECT bypass_yield.configure('refused', cache => 'never');
		SELECT bypass_yield.configure_server('remote', cost_per_byte => 2.5,
			max_staleness => '2 hours');
		SELECT bypass_yield.configure_server('spare', cache => 'never',
			notify_channel => 'news');
		SELECT label FROM rented WHERE id < 50;
		SELECT n, label FROM rented WHERE id < 20
		EOF
	load($pair, @KEPT, @REFRESHED, 'dormant');
	$pair->session(user => 'reader')
	  ->sql(
		q{SELECT bypass_yield.load('plain'), bypass_yield.load('dormant')});
	return;
}

sub hits_ok ($when)
{
	my $session = $pair->session;

	$session->hit_ok("TABLE $_", "$_ hits $when") for @KEPT, @REFRESHED;
	$pair->session(user => 'reader')
	  ->hit_ok('TABLE plain', 'and so does the second identity');
	return;
}

sub fetches ()
{
	$pair->wait_for_workers;
	return $pair->local_sql(
		'SELECT loads, refreshes, load_bytes, evictions FROM bypass_yield.summary'
	);
}

sub has_all ($present, $released, $name)
{
	my %is_present = map { $_ => 1 } @$present;

	die "the release has no $name\n" unless @$released;
	return is_deeply([ grep { !$is_present{$_} } @$released ],
		[], 'none of the ' . @$released . " $name is missing");
}

# A function may have gained optional arguments and result columns, at the end.
sub earlier_forms ($function)
{
	my ($name, $arguments, $result, $is_public) = split /\|/, $function;
	my @arguments = ($arguments);
	my @results   = ($result);

	push @arguments, $arguments
	  while $arguments =~ s/, (?:OUT [^,]*|[^,]* DEFAULT [^,]*)\z//;
	push @results, $result while $result =~ s/, [^,]*\)\z/)/;

	my @forms;

	for my $list (@arguments)
	{
		push @forms, map { "$name|$list|$_|$is_public" } @results;
	}
	return @forms;
}

sub first_field ($line) { return $line =~ s/\|.*//sr }

create_tables();
configure_and_warm();
is($pair->local_sql($VERSION_SQL), '0.1.0', 'the release is running');
hits_ok('under the release');

my $manual = join '', map { slurp_file($_) } glob "$release/source/doc/*.md";
my (@documented, @helpers);

push @{ $manual =~ /\b${\first_field($_)}\(/ ? \@documented : \@helpers }, $_
  for functions($pair->session, 'bypass_yield');

my @columns  = columns($pair->session);
my @settings = settings($pair->session);
my $options  = $pair->local_sql($OPTIONS);

sub select_released_columns ($relation)
{
	my $list = join ', ',
	  map { /^$relation\|(\w+)/ ? qq{"$1"} : () } @columns;

	return "SELECT $list FROM bypass_yield.$relation";
}

# The last row of history is the present, whose time moves on.
sub statistics ()
{
	my %rows;

	$pair->wait_for_workers;
	for my $view (qw(summary history objects episodes))
	{
		my $sql = select_released_columns($view);

		$sql .= ' WHERE time < now()' if $view eq 'history';
		$rows{$view} = [ sort split /\n/, $pair->local_sql($sql) ];
		die "$view is empty\n" unless @{ $rows{$view} };
	}
	return \%rows;
}

sub call_of ($function)
{
	my ($name, $arguments) = split /\|/, $function;
	my @named = map {
			 /^(\w+) .* DEFAULT / ? "$1 => NULL" : /^(\w+)/
		  && "$1 => $ARGUMENTS{$1}"
	} grep { !/^OUT / } split /, /, $arguments;

	return "SELECT * FROM bypass_yield.$name(" . join(', ', @named) . ')';
}

sub interface_ok ($dbname)
{
	my $session = $pair->session(dbname => $dbname);

	has_all([ map { earlier_forms($_) } functions($session, 'bypass_yield') ],
		\@documented, 'documented functions');
	has_all([ columns($session) ], \@columns, 'columns');
	$session->sql('TABLE plain');
	is($session->attempt($_)->{error}, '', substr $_, 0, 60)
	  for map({ select_released_columns($_) }
		uniq map { first_field($_) } @columns),
	  map { call_of($_) } @documented;
	return;
}

sub restore_dump ($dbname)
{
	$pair->local_sql("CREATE DATABASE $dbname");
	$node->safe_psql($dbname, "\\i $folder/dump.sql");
	return;
}

sub dump_of ($dbname)
{
	my ($dump) = run_command([ 'pg_dump', $node->connstr($dbname) ]);

	# Each dump has a random key on these lines.
	return $dump =~ s/^\\(?:un)?restrict .*//mgr;
}

append_to_file("$folder/dump.sql", dump_of('postgres'));
restore_dump('behind');

ok( $pair->local_sql(
		q{SELECT count(*) FROM bypass_yield.objects WHERE rent_bytes > 0 AND NOT cached}
	),
	'rent has been paid on uncached columns');
my $statistics = statistics();
my $fetches    = fetches();

$node->stop;
is(state_version(slurp_file($state_file)), 1, 'the release saves state 1');
unlink $release_conf;
$node->start;

subtest 'before the update' => sub {
	is_deeply(statistics(), $statistics, 'the statistics are there');
	is($pair->local_sql($OPTIONS), $options, 'and the configuration');
	hits_ok('at once');
	$pair->bypass_ok("SELECT label FROM $_ WHERE id = 1", "$_ is bypassed")
	  for qw(rented refused);
};

subtest 'after the update' => sub {
	$statistics = statistics();
	$pair->local_sql('ALTER EXTENSION bypass_yield UPDATE');
	isnt($pair->local_sql($VERSION_SQL), '0.1.0', 'the version is new');
	is_deeply(statistics(), $statistics, 'the statistics are there');
	is($pair->local_sql($OPTIONS), $options, 'and the configuration');
	hits_ok('still');
	is(fetches(), $fetches, 'nothing has been loaded or evicted');
};

subtest 'a further restart' => sub {
	$statistics = statistics();
	$node->stop;
	is(state_version(slurp_file($state_file)), 2, 'goes by way of state 2');
	$node->start;
	is_deeply(statistics(), $statistics, 'and keeps the statistics');
	hits_ok('again');
};

# Neither identity has read "dormant" since the release loaded it.
subtest 'the first check, after a commit elsewhere' => sub {
	my $session = $pair->session;

	$pair->remote_sql('INSERT INTO elsewhere VALUES (1)');
	$session->sql('SET bypass_yield.max_staleness = 0');
	for my $table (qw(dormant plain pinned joined))
	{
		my $checks = $pair->summary->{checks};

		$session->hit_ok("TABLE $table", "$table hits");
		cmp_ok($pair->summary->{checks}, '>', $checks, 'having been checked');
	}
	is(fetches(), $fetches, 'nothing has been loaded or evicted');
};

subtest 'a changed password' => sub {
	$pair->remote_sql(q{ALTER ROLE reader PASSWORD 'second'});
	$pair->local_sql(
		q{ALTER USER MAPPING FOR reader SERVER remote OPTIONS (SET password 'second')}
	);
	$pair->wait_for_workers;
	$pair->session(user => 'reader')->hit_ok("TABLE $_", "$_ hits")
	  for qw(dormant plain);
	is(fetches(), $fetches, 'nothing has been loaded or evicted');
};

subtest 'copies whose check has changed' => sub {
	my $session = $pair->session;
	my $before  = $pair->summary;

	$session->sql('SET bypass_yield.max_staleness = 0');
	$session->same_ok("TABLE $_", "$_ is right") for @REFRESHED;
	load($pair, @REFRESHED);
	$session->hit_ok("TABLE $_", "$_ hits after a refresh") for @REFRESHED;
	is($pair->summary->{$_}, $before->{$_}, "there are no further $_")
	  for qw(loads evictions);
};

subtest 'a remote change' => sub {
	my $session = $pair->session;

	$pair->remote_sql('UPDATE plain SET n = -1 WHERE id = 1');
	$session->sql('SET bypass_yield.max_staleness = 0');
	is($session->sql("SELECT n FROM $_ WHERE id = 1"), -1, "is seen in $_")
	  for qw(plain joined);
	load($pair, 'plain');
	$session->hit_ok('TABLE plain', 'and the old copy takes it in');
};

subtest 'a dump by the release' => sub {
	my $replica = 'SET session_replication_role = replica;';

	restore_dump('restored');
	my $restored = $pair->session(dbname => 'restored');

	is($restored->sql($OPTIONS), $options, 'has the configuration');
	$restored->sql(<<~'EOF');
		ALTER USER MAPPING FOR reader SERVER remote OPTIONS (SET password 'second');
		SELECT bypass_yield.load('plain')
		EOF
	$restored->hit_ok('TABLE plain', 'and a working cache');
	is(dump_of('restored'), dump_of('postgres'),
		'it equals the updated database');
	is_deeply(
		[ catalog($restored) ],
		[ catalog($pair->session) ],
		'in the objects of the extension too');

	$pair->local_sql('CREATE DATABASE replica');
	like(
		$pair->session(dbname => 'replica')
		  ->attempt("$replica\\i $folder/dump.sql")->{stderr},
		qr/cannot change view "table_config"/,
		'a replica is told that it would lose the configuration');
};

subtest
  'the released interface, before the update' => \&interface_ok,
  'behind';
subtest 'and after it' => \&interface_ok, 'postgres';

subtest "a user's view on a function that has been replaced" => sub {
	my $session = $pair->session(dbname => 'behind');

	$session->sql('CREATE VIEW advice AS SELECT * FROM bypass_yield.advise()');
	is($session->attempt('ALTER EXTENSION bypass_yield UPDATE; TABLE advice')->{error},
		'', 'does not stop the update, and outlasts it');
};

subtest 'the rest of the release' => sub {
	my $session = $pair->session;
	my @targets = make_targets("$release/source");

	has_all(
		[
			map { earlier_forms($_) }
			  functions($session, 'bypass_yield_internal')
		],
		\@helpers,
		'helpers');
	has_all([ settings($session) ], \@settings, 'settings and choices');
	is($session->attempt(<<~"EOF")->{error}, '', "$_ can be set")
		SELECT current_setting('$_') AS value \\gset
		ALTER SYSTEM SET $_ = :'value'
		EOF
	  for uniq map { first_field($_) } @settings;
	has_all([ make_targets('.', @targets) ], \@targets, 'make targets');
};

done_testing();
