# The policies in a running cache.

use v5.36;

use Test::More;

use BypassYield::Pair;

my $pair    = BypassYield::Pair->new;
my @tables  = qw(a b c d);
my $session = $pair->session;

# Each copy takes about 80 kB.
$pair->remote_sql(
	"CREATE TABLE $_ AS SELECT generate_series(1, 2000) AS n; ANALYZE $_")
  for @tables;
$pair->import_tables;

sub cached_tables
{
	return $session->sql(<<~'EOF');
		SELECT string_agg(DISTINCT relation::text, '')
		FROM bypass_yield.objects WHERE cached
		EOF
}

# A scan that returns every row pays for the load several times over.
sub read_all (@names)
{
	$session->sql(join '',
		map { "SELECT n FROM $_; SELECT bypass_yield.wait();" } @names);
	return;
}

sub start_afresh (%settings)
{
	$session->sql('SELECT bypass_yield.reset()');
	$pair->configure(%settings);
	return;
}

my @policies = split /\n/,
  $session->sql(
	q{SELECT unnest(enumvals) FROM pg_settings WHERE name = 'bypass_yield.policy'}
  );

is(scalar @policies, 16, 'the setting lists every policy');
for my $policy (@policies)
{
	start_afresh(policy => $policy, cache_size => '130kB');
	read_all('a');
	$session->hit_ok('SELECT sum(n) FROM a', "$policy loads");
	read_all(qw(b b b));
	is(cached_tables(), 'b', "$policy evicts");
}

start_afresh(policy => 'online_by', cache_size => '210kB');
read_all(qw(a b));
my $loaded = $pair->summary->{load_bytes};
for my $policy (qw(rate_profile lnc_r_w3_u lru))
{
	$pair->configure(policy => $policy);
	$session->hit_ok("SELECT sum(n) FROM $_",
		"$_ survives a change to $policy")
	  for qw(b a);
}
is($pair->summary->{load_bytes}, $loaded, 'and nothing is loaded again');

$session->bypass_ok('SELECT n FROM c WHERE n = 1',
	'an in-line load comes late');
$pair->wait_for_workers;
is(cached_tables(), 'ac', 'but needs no rent, and evicts by the new policy');

start_afresh(policy => 'fifo');
read_all(qw(a b a c));
is(cached_tables(), 'bc', 'fifo evicts the other');

start_afresh(policy => 'lru', hot_list_size => 100);
read_all(qw(a a a b c));
is(cached_tables(), 'ac', 'the hot list protects a popular table');

start_afresh(hot_list_size => undef, regions => 'spare:online_by');
$session->sql(qq{SELECT bypass_yield.configure('$_', region => 'spare')})
  for qw(c d);
read_all(qw(a c d));
is(cached_tables(), 'ad', 'a region evicts its own');
$session->sql("SELECT n FROM $_ WHERE n = 1; SELECT bypass_yield.wait()")
  for qw(b c);
is(cached_tables(), 'bd', 'and follows its own policy');

like(
	$session->attempt(q{ALTER SYSTEM SET bypass_yield.regions = 'spare:mru'})
	  ->{stderr},
	qr/There is no policy "mru"/,
	'a bad list of regions is refused');

# The same table over a link that costs ten times as much.
$pair->create_server('dear');
$session->sql(<<~'EOF');
	CREATE FOREIGN TABLE far (n int) SERVER dear OPTIONS (table_name 'a');
	SELECT bypass_yield.configure_server('dear', cost_per_byte => 10);
	EOF
start_afresh(policy => 'online_by', regions => undef);
read_all(qw(far a b));
is(cached_tables(), 'bfar', 'the copy that is dearer to fetch is kept');

done_testing();
