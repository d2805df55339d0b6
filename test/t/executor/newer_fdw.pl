# What the executor and postgres_fdw do differently since version 18.

use v5.36;

use Test::More;

use BypassYield::Copies qw(last_cause load patient_pair);

my $pair = patient_pair(
	password    => 'secret',
	remote_conf => 'log_connections = on');

subtest 'result relations that are pruned as the statement starts' => sub {
	$pair->remote_sql(<<~'EOF');
		CREATE TABLE low AS SELECT generate_series(1, 100) AS n, 0 AS v;
		CREATE TABLE high AS SELECT generate_series(101, 200) AS n, 0 AS v;
		EOF
	$pair->local_sql(<<~'EOF');
		CREATE TABLE parts (n int, v int) PARTITION BY RANGE (n);
		CREATE FOREIGN TABLE low PARTITION OF parts FOR VALUES FROM (1) TO (101) SERVER remote;
		CREATE FOREIGN TABLE high PARTITION OF parts FOR VALUES FROM (101) TO (201) SERVER remote;
		EOF
	my $session = $pair->session;

	$session->sql(<<~'EOF');
		SET plan_cache_mode = force_generic_plan;
		PREPARE direct (int) AS UPDATE parts SET v = v + 1 WHERE n = $1;
		PREPARE by_row (int) AS UPDATE parts SET v = v + 1 WHERE n = $1 AND random() < 2;
		PREPARE reads (int) AS SELECT v FROM parts WHERE n = $1;
		EOF
	for my $write (qw(direct by_row))
	{
		for my $n (50, 150, 250)
		{
			load($pair, qw(low high));
			$session->hit_ok("EXECUTE reads($n)", "a pruned read of $n hits")
			  if $n <= 200;
			$session->sql("EXECUTE $write($n)");
			$session->same_ok('TABLE parts',
				"the $write write to $n is seen");
		}
	}
	is($session->sql('SELECT sum(v) FROM parts'), 4, 'each was made once');
};

SKIP:
{
	skip 'SCRAM pass-through needs version 18', 1 if $pair->local_major < 18;
	subtest 'SCRAM pass-through is bypassed' => \&test_scram_passthrough;
}

# The keys only fit if both servers store the same secret.
sub test_scram_passthrough ()
{
	my $local = $pair->local_node;

	$pair->local_sql(<<~'EOF');
		CREATE ROLE plain LOGIN PASSWORD 'shared';
		CREATE ROLE super LOGIN SUPERUSER PASSWORD 'shared';
		EOF
	$pair->remote_sql($pair->local_sql(<<~'EOF'));
			SELECT format('CREATE ROLE %I LOGIN IN ROLE pg_read_all_data PASSWORD %L;',
			              rolname, rolpassword)
			FROM pg_authid WHERE rolname IN ('plain', 'super')
			EOF
	$pair->create_server('passing',
		options => { use_scram_passthrough => 'true' });
	$pair->local_sql(<<~'EOF');
		CREATE USER MAPPING FOR plain SERVER passing OPTIONS (user 'plain');
		CREATE USER MAPPING FOR super SERVER passing OPTIONS (user 'super');
		CREATE FOREIGN TABLE passed (n int) SERVER passing OPTIONS (table_name 'low');
		GRANT SELECT ON passed TO plain;
		EOF
	unlink $local->data_dir . '/pg_hba.conf';
	$local->append_conf('pg_hba.conf',
		"local all postgres trust\nlocal all all scram-sha-256");
	$local->restart;

	for my $role (qw(plain super))
	{
		local $ENV{PGPASSWORD} = 'shared';
		my $session = $pair->session(user => $role);
		my $offset  = -s $pair->remote_node->logfile;
		my $before  = $pair->summary->{bypasses};

		# These would have paid for a copy many times over.
		$session->sql('TABLE passed') for 1 .. 49;
		is($session->sql('SELECT sum(n) FROM passed'), 5050,
			"$role can read");
		is($pair->summary->{bypasses} - $before, 50, 'always by a bypass');
		is(last_cause($pair), 'password required',   'and is told why');
		$pair->wait_for_workers;

		my $log =
		  PostgreSQL::Test::Utils::slurp_file($pair->remote_node->logfile,
			$offset);
		is(scalar(() = $log =~ /connection received/g),
			1, 'no worker has tried to log in');
	}
	return;
}

done_testing();
