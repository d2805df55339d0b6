# Runs the SQL of doc/operations.md, from top to bottom.

use v5.36;

use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use BypassYield::Faults qw(create_table stall_load);
use BypassYield::Pair;

my $pair =
  BypassYield::Pair->new(local_conf => 'bypass_yield.network_timeout = 1h');
my $session = $pair->session;
my @blocks  = slurp_file('doc/operations.md') =~ /^```sql\n(.*?)^```/msg;

# Something for each monitoring query to find.
create_table($pair, $_, 5000) for qw(cached loading failed);
$session->sql(q{TABLE cached; SELECT bypass_yield.load('cached')});
$pair->remote_sql('DROP TABLE failed');
$session->attempt(q{SELECT bypass_yield.load('failed')});
stall_load($pair, my $loading = $pair->session, 'loading');

for my $sql (@blocks)
{
	my ($name) = split /\n/, $sql;
	my $result = $session->attempt($sql);

	is($result->{error}, '', $name);
	like($result->{rows}, qr/\w/, '... finds something')
	  if $sql =~ /\ASELECT/;
	note $result->{rows};
}
is($session->sql(q{SELECT to_regnamespace('bypass_yield')}),
	'', 'the page ends with the removal');

done_testing();
