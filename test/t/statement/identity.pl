# A hit shows a role what postgres_fdw would show it, and nothing else.

use v5.36;

use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use BypassYield::Copies qw(last_cause patient_pair wait_for_age);

my $pair = patient_pair(
	password   => 'secret-root',
	local_conf => 'log_statement = none');
my $remote = $pair->remote_session;
my $admin  = $pair->session;

$remote->sql(<<~'EOF');
	CREATE ROLE alice LOGIN PASSWORD 'secret-alice';
	CREATE ROLE bob LOGIN PASSWORD 'secret-bob';
	CREATE ROLE trusted LOGIN;
	CREATE ROLE readers ROLE alice, bob, trusted;
	CREATE TABLE notes (owner name, body text);
	INSERT INTO notes VALUES ('alice', 'hers'), ('bob', 'his');
	ALTER TABLE notes ENABLE ROW LEVEL SECURITY;
	CREATE POLICY own ON notes USING (owner = current_user);
	CREATE TABLE t AS SELECT 1 AS a, 2 AS b;
	CREATE VIEW me AS SELECT current_user AS name;
	GRANT SELECT ON notes, t, me TO readers
	EOF

# One remote role gets in without a password.
my $hba = slurp_file($pair->remote_node->data_dir . '/pg_hba.conf');
unlink $pair->remote_node->data_dir . '/pg_hba.conf';
$pair->remote_node->append_conf('pg_hba.conf',
	"host all trusted 127.0.0.1/32 trust\n$hba");
$pair->remote_node->reload;

$pair->import_tables;
$admin->sql(<<~'EOF');
	CREATE ROLE alice LOGIN; CREATE ROLE bob LOGIN; CREATE ROLE carol LOGIN;
	CREATE USER MAPPING FOR alice SERVER remote OPTIONS (user 'alice', password 'secret-alice');
	CREATE USER MAPPING FOR bob SERVER remote OPTIONS (user 'bob', password 'secret-bob');
	GRANT SELECT ON notes, t, me TO alice, bob, carol;
	GRANT CREATE ON SCHEMA public TO alice
	EOF

# A new connection each time, since postgres_fdw keeps using one that it has.
sub as ($role) { return $pair->session(user => $role) }

sub load_as ($role, $table)
{
	return as($role)->attempt("SELECT bypass_yield.load('$table')")->{error};
}

sub refused_ok ($session, $sql, $sqlstate, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $answer = $session->answer($sql);

	return is(
		$answer =~ /^ERROR $sqlstate/ ? $answer : "not refused: $answer",
		$session->uncached_answer($sql), $name);
}

my $alice = as('alice');
my $bob   = as('bob');
my $BODY  = 'SELECT body FROM notes';

subtest 'two mappings, and remote row security' => sub {
	load_as('alice', $_) for qw(notes me);
	is($alice->hit_ok($BODY),       'hers', 'one has loaded its rows');
	is($bob->bypass_ok($BODY),      'his',  'which the other does not get');
	is($bob->bypass_ok('TABLE me'), 'bob',  'of a view either');
	load_as('bob', 'notes');
	is($bob->hit_ok($BODY),   'his',  'each has a copy');
	is($alice->hit_ok($BODY), 'hers', 'of its own');

	is( $admin->sql(
			<<~"EOF"), "hers\nhis\nhers\nhis", 'a plan follows SET ROLE');
		PREPARE body AS $BODY;
		SET ROLE alice; EXECUTE body; SET ROLE bob; EXECUTE body;
		RESET ROLE; EXECUTE body
		EOF
};

subtest q{the owner's mapping applies} => sub {
	$alice->sql(<<~"EOF");
		CREATE VIEW hers AS $BODY;
		CREATE VIEW invoked WITH (security_invoker) AS $BODY;
		CREATE FUNCTION defined() RETURNS text LANGUAGE sql SECURITY DEFINER AS '$BODY';
		CREATE FUNCTION opened() RETURNS refcursor LANGUAGE plpgsql SECURITY DEFINER
			AS 'DECLARE c refcursor = ''c''; BEGIN OPEN c FOR $BODY; RETURN c; END';
		GRANT SELECT ON hers, invoked TO PUBLIC
		EOF
	is($bob->hit_ok('TABLE hers'),       'hers', 'to a view');
	is($bob->hit_ok('SELECT defined()'), 'hers', 'to a function');
	is($bob->hit_ok('TABLE invoked'),    'his',  'unless the view says not');
	is($bob->hit_ok('SELECT * FROM hers, invoked'),
		'hers|his', 'both in one statement');
	is(as('carol')->hit_ok('TABLE hers'),
		'hers', 'for a role with no mapping');
	is($bob->hit_ok('BEGIN; SELECT opened(); FETCH c; COMMIT'),
		"c\nhers", 'to a cursor that another role reads');

	my $checking = as('bob');
	$checking->sql('SET bypass_yield.max_staleness = 0');
	is($checking->hit_ok('TABLE hers'), 'hers', 'and to a check');
};

subtest 'local privileges' => sub {
	load_as('bob', 't');
	$bob->sql('PREPARE a AS SELECT a FROM t');
	$bob->hit_ok('EXECUTE a');
	$admin->sql('REVOKE SELECT ON t FROM bob');
	refused_ok($bob, 'EXECUTE a',       42501, 'a REVOKE');
	refused_ok($bob, 'EXPLAIN TABLE t', 42501, 'for EXPLAIN too');
	like(load_as('bob', 't'), qr/^42501/, 'and for load()');

	$admin->sql('GRANT SELECT (a) ON t TO bob');
	$bob->hit_ok('EXECUTE a', 'a granted column');
	refused_ok($bob, $_, 42501, $_)
	  for 'SELECT b FROM t', 'SELECT a FROM t WHERE b = 2', 'SELECT t FROM t';
	$admin->sql('GRANT SELECT ON t TO bob');
};

subtest 'local row security on a parent' => sub {
	$admin->sql(<<~'EOF');
		CREATE TABLE parent (a int, b int);
		ALTER FOREIGN TABLE t INHERIT parent;
		ALTER TABLE parent ENABLE ROW LEVEL SECURITY;
		CREATE POLICY big ON parent USING (a > 1);
		GRANT SELECT ON parent TO bob
		EOF
	is($bob->hit_ok('TABLE parent'), '', 'filters a hit');
};

subtest 'local changes to the identity take effect at once' => sub {
	my $mapping = 'USER MAPPING FOR bob SERVER remote';

	$admin->sql(
		"ALTER $mapping OPTIONS (SET user 'alice', SET password 'secret-alice')"
	);
	is($bob->bypass_ok($BODY), 'hers', 'another remote role');
	load_as('bob', 'notes');
	is($bob->hit_ok($BODY), 'hers', 'which gets a copy of its own');

	$admin->sql("ALTER $mapping OPTIONS (SET password 'secret-wrong')");
	refused_ok($bob, $BODY, '08001', 'a wrong password');
	like(load_as('bob', 'notes'), qr/^08001/, 'for load() too');

	$admin->sql(
		"DROP $mapping; CREATE $mapping OPTIONS (user 'bob', password 'secret-bob')"
	);
	load_as('bob', 'notes');
	is($bob->hit_ok($BODY), 'his', 'a new mapping');
	$admin->sql("DROP $mapping");
	refused_ok($bob, $BODY, 42704, 'no mapping');
	$admin->sql(
		"CREATE $mapping OPTIONS (user 'bob', password 'secret-bob')");

	$alice->hit_ok($BODY);
	$admin->sql(q{ALTER SERVER remote OPTIONS (SET dbname 'template1')});
	refused_ok($alice, $BODY, '42P01', 'another database');
	$admin->sql(q{ALTER SERVER remote OPTIONS (SET dbname 'postgres')});
};

subtest 'new options for the same remote role' => sub {
	my $mapping = 'USER MAPPING FOR bob SERVER remote';
	my $loads   = 'SELECT bypass_yield.wait(), loads FROM bypass_yield.summary';

	load_as('bob', 'notes');
	my $before = $admin->sql($loads);

	$remote->sql(q{ALTER ROLE bob PASSWORD 'secret-rotated'});
	$admin->sql("ALTER $mapping OPTIONS (SET password 'secret-rotated')");
	is($bob->hit_ok($BODY), 'his',     'a new password keeps the copy');
	is(last_cause($pair),   'checked', 'which is checked first');
	$bob->sql($BODY);
	is(last_cause($pair), 'fresh', 'once');

	$admin->sql("ALTER $mapping OPTIONS (SET password 'secret-wrong')");
	refused_ok($bob, $BODY, '08001', 'so a wrong one fails at once');
	$remote->sql(q{ALTER ROLE bob PASSWORD 'secret-bob'});
	$admin->sql("ALTER $mapping OPTIONS (SET password 'secret-bob')");
	$admin->sql(q{ALTER SERVER remote OPTIONS (ADD connect_timeout '90')});
	is($bob->hit_ok($BODY), 'his',   'a new time-out keeps it too');
	is($admin->sql($loads), $before, 'with no further load');
};

subtest 'a mapping that needs no password' => sub {
	my $mapping = 'USER MAPPING FOR PUBLIC SERVER remote';

	$admin->sql(
		"CREATE ROLE root LOGIN SUPERUSER; CREATE $mapping OPTIONS (user 'trusted')"
	);
	for my $options ('', q{ADD password 'secret-unused'})
	{
		$admin->sql("ALTER $mapping OPTIONS ($options)") if $options;
		is(load_as('root', 't'), '', 'a superuser loads');
		as('root')->hit_ok('TABLE t', 'and hits');
		refused_ok(as('carol'), 'TABLE t', '2F003', 'others are refused');
		like(load_as('carol', 't'), qr/^2F003/, 'a load too');
	}

	load_as('root', 't');
	my $demoted = as('root');
	$demoted->sql('TABLE t');
	$admin->sql('ALTER ROLE root NOSUPERUSER; GRANT SELECT ON t TO root');
	refused_ok($demoted, 'TABLE t', '2F003', 'so is a former superuser');

	$admin->sql("ALTER $mapping OPTIONS (ADD password_required 'false')");
	is(load_as('carol', 't'), '', 'unless the mapping waives it');
	as('carol')->hit_ok('TABLE t');
	$admin->sql("ALTER $mapping OPTIONS (DROP password_required)");
	refused_ok(as('carol'), 'TABLE t', '2F003', 'and only while it does');
	$admin->sql("DROP $mapping");
};

subtest 'an ordinary role cannot raise max_staleness' => sub {
	my $name = 'bypass_yield.max_staleness';

	like($alice->attempt($_)->{error}, qr/^42501/, $_)
	  for "SET $name = '2h'", "SELECT set_config('$name', '2h', true)",
	  "ALTER ROLE alice SET $name = '2h'",
	  "CREATE FUNCTION f() RETURNS int SET $name = '2h' RETURN 1";

	local $ENV{PGOPTIONS} = "-c $name=2h";
	my (undef, undef, $stderr) = $pair->local_node->psql('postgres', 'SELECT',
		extra_params => [qw(-U alice)]);
	like($stderr, qr/permission denied to raise/, 'nor when it connects');
};

# The remote change, the SQLSTATE or the rows that follow, and how to undo it.
my @withdrawals = (
	[
		t => 'REVOKE SELECT ON t FROM readers',
		qr/^ERROR 42501/, 'GRANT SELECT ON t TO readers'
	],
	[
		t => 'REVOKE readers FROM alice',
		qr/^ERROR 42501/, 'GRANT readers TO alice'
	],
	[
		t => 'REVOKE USAGE ON SCHEMA public FROM PUBLIC',
		qr/^ERROR 42501/, 'GRANT USAGE ON SCHEMA public TO PUBLIC'
	],
	[
		t => q{ALTER ROLE alice PASSWORD 'secret-new'},
		qr/^ERROR 08001/, q{ALTER ROLE alice PASSWORD 'secret-alice'}
	],
	[
		t => 'ALTER ROLE alice NOLOGIN',
		qr/^ERROR 08001/, 'ALTER ROLE alice LOGIN'
	],
	[
		t => 'ALTER TABLE t ENABLE ROW LEVEL SECURITY',
		qr/^$/, 'ALTER TABLE t DISABLE ROW LEVEL SECURITY'
	],
	[
		notes => 'ALTER POLICY own ON notes USING (false)',
		qr/^$/, 'ALTER POLICY own ON notes USING (owner = current_user)'
	],
	[
		me => 'REVOKE SELECT ON me FROM readers',
		qr/^ERROR 42501/, 'GRANT SELECT ON me TO readers'
	]);

sub withdrawals_ok ()
{
	for my $case (@withdrawals)
	{
		my ($table, $change, $outcome, $undo) = @$case;

		$alice->sql("SELECT bypass_yield.load('$table')");
		like($alice->sql("EXPLAIN ANALYZE TABLE $table"),
			qr/Route: hit/, 'a hit');
		$remote->sql($change);
		wait_for_age($pair, '50ms');

		# This session is connected already, and must not vouch for new ones.
		$alice->attempt("TABLE $table") if $outcome =~ /08001/;
		like(as('alice')->answer("TABLE $table"), $outcome, $change);
		$remote->sql($undo);
	}
	return;
}

subtest 'the remote withdraws access' => sub {
	my $early = as('alice');

	load_as('alice', 't');
	$early->sql(q{SET bypass_yield.max_staleness = '1h'});
	$pair->configure(max_staleness => '50ms');
	$remote->sql('REVOKE readers FROM alice');
	wait_for_age($pair, '50ms');
	refused_ok($early, 'TABLE t', 42501,
		'a session that had set the old limit');
	$remote->sql('GRANT readers TO alice');
	withdrawals_ok();
};

subtest 'an ordinary owner cannot put that off' => sub {
	$admin->sql("ALTER FOREIGN TABLE $_ OWNER TO alice") for qw(t notes me);
	$alice->sql("SELECT bypass_yield.configure('$_', immutable => true)")
	  for qw(t notes me);

	# This is not an endorsement of what the owner has set.
	$admin->sql(
		q{SELECT bypass_yield.configure('t', max_staleness => '1 day')});
	withdrawals_ok();
};

subtest 'passwords' => sub {
	$admin->sql(
		q{ALTER USER MAPPING FOR bob SERVER remote OPTIONS (SET password 'secret-wrong')}
	);
	my $error = $bob->attempt(q{SELECT bypass_yield.load('t')})->{stderr};
	my $views = $admin->sql(
		join ';',
		map { "TABLE bypass_yield.$_" }
		  qw(objects decisions episodes progress trace));

	like($_, qr/password authentication failed/, 'the failure is reported')
	  for $error, $views;
	unlike($error, qr/secret-/, 'none is in an error');
	unlike($views, qr/secret-/, 'a view');
	unlike(slurp_file($pair->local_node->logfile), qr/secret-/, 'or the log');
};

done_testing();
