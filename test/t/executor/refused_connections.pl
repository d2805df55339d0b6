# A worker gives its remote connection up to a query that was refused one.

use v5.36;

use Test::More;

use BypassYield::Copies qw(patient_pair);
use BypassYield::Faults qw(create_table tidy_ok);
use BypassYield::Util   qw(wait_until);

my $pair   = patient_pair();
my $remote = $pair->remote_session;
my $admin  = $pair->session;

create_table($pair, 'people', 50_000);
create_table($pair, 'visits', 3);
$remote->sql(<<~'EOF');
	CREATE ROLE app LOGIN CONNECTION LIMIT 1;
	GRANT ALL ON people, visits TO app
	EOF
$admin->sql(<<~'EOF');
	ALTER USER MAPPING FOR postgres SERVER remote OPTIONS (SET user 'app');
	CREATE FOREIGN TABLE estimated (id int) SERVER remote
		OPTIONS (table_name 'visits', use_remote_estimate 'true');
	CREATE TABLE parted (id int) PARTITION BY RANGE (id);
	CREATE FOREIGN TABLE part PARTITION OF parted DEFAULT SERVER remote
		OPTIONS (table_name 'visits')
	EOF

sub wait_for_connections ($count)
{
	return wait_until(
		"app has $count connections",
		sub {
			$remote->sql(
				q{SELECT count(*) FROM pg_stat_activity WHERE usename = 'app'})
			  == $count;
		});
}

# A claim keeps workers away for a moment.
sub load_when_allowed ($table)
{
	return wait_until(
		'a worker may connect',
		sub {
			!$admin->attempt("SELECT bypass_yield.load('$table')")->{error};
		});
}

# Runs the statement in a new session while a load holds the only connection.
sub takes_over_ok ($sql)
{
	my $loading = $pair->session;

	wait_for_connections(0);
	$pair->configure(load_bandwidth => undef);
	load_when_allowed('visits');
	$admin->sql(q{SELECT bypass_yield.invalidate('visits'), bypass_yield.wait()});
	wait_for_connections(0);
	$pair->configure(load_bandwidth => '8kB');
	$loading->start(q{SELECT bypass_yield.load('people')});
	$pair->wait_for(
		q{SELECT count(*) = 1 FROM bypass_yield.progress WHERE phase = 'fetching'}
	);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is($pair->session->attempt($sql)->{error}, '', $sql);
	return like($loading->finish->{error}, qr/^53300: gave up/,
		'at the cost of the load');
}

takes_over_ok($_)
  for 'SELECT count(*) FROM people',
  'SET bypass_yield.enabled = off; TABLE visits',
  'TABLE visits',
  'TABLE estimated',
  'DELETE FROM visits WHERE id = 1',
  'INSERT INTO parted VALUES (10)',
  q{COPY part FROM PROGRAM 'echo 11'},
  'ANALYZE visits',
  'IMPORT FOREIGN SCHEMA public LIMIT TO (none) FROM SERVER remote INTO public',
  'TRUNCATE visits';
tidy_ok($admin, 'nothing is left of the loads');
$pair->configure(load_bandwidth => undef);

subtest 'a worker that is refused' => sub {
	my $holder = $pair->session;

	wait_for_connections(0);
	load_when_allowed('visits');
	$admin->sql('SELECT bypass_yield.wait()');
	wait_for_connections(0);
	$holder->sql('SELECT count(*) FROM people');
	like($admin->attempt(q{SELECT bypass_yield.load('people')})->{error},
		qr/too many connections/, 'says so');
	like($pair->session->attempt('SELECT count(*) FROM people')->{error},
		qr/^08001/, 'and a query that would be refused anyway still is');
};

subtest q{another role's limit} => sub {
	my $loading = $pair->session;

	$remote->sql('CREATE ROLE barred LOGIN CONNECTION LIMIT 0');
	$admin->sql(<<~'EOF');
		CREATE ROLE barred SUPERUSER;
		CREATE USER MAPPING FOR barred SERVER remote OPTIONS (user 'barred')
		EOF
	wait_for_connections(0);
	load_when_allowed('visits');
	$admin->sql('SELECT bypass_yield.wait()');
	wait_for_connections(0);
	$pair->configure(load_bandwidth => '8kB');
	$loading->start(q{SELECT bypass_yield.load('people')});
	$pair->wait_for(
		q{SELECT count(*) = 1 FROM bypass_yield.progress WHERE phase = 'fetching'}
	);
	like($pair->session->attempt('SET ROLE barred; TABLE visits')->{error},
		qr/^08001/, 'refuses its query');
	$pair->configure(load_bandwidth => undef);
	is($loading->finish->{error}, '', 'and does not end the load');
	$admin->sql(q{SELECT bypass_yield.evict('people')});
};

subtest 'a listener' => sub {
	wait_for_connections(0);
	$admin->sql(
		q{SELECT bypass_yield.configure_server('remote', notify_channel => 'news')}
	);
	wait_until(
		'it listens',
		sub {
			$remote->sql(
				q{SELECT count(*) FROM pg_stat_activity WHERE query LIKE 'LISTEN%'}
			);
		});
	is($pair->session->answer('SELECT count(*) FROM people'),
		50_000, 'gives way too');
};

done_testing();
