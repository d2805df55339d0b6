# What depends on the time zone means the same when it is shipped.

use v5.36;

use Test::More;

use BypassYield::Pair;
use BypassYield::Parts;

my $pair  = BypassYield::Pair->new(local_conf => $BypassYield::Answers::CONF);
my $local = BypassYield::Parts->new($pair);

# Havana's clocks change at midnight, and Apia has left out a day.
$pair->remote_sql(<<~'EOF');
	CREATE TABLE t AS
	SELECT at, at::timestamp AS wall, at::date AS day
	FROM (SELECT start + n * interval '30 min'
		FROM unnest('{2011-12-29,2023-03-11,2023-11-04}'::timestamptz[]) start, generate_series(0, 150) n
		UNION ALL VALUES ('infinity'::timestamptz), ('-infinity'), (NULL)) x(at);
	EOF
$pair->import_tables;
$local->sql(<<~'EOF');
	SELECT bypass_yield.configure('t', cache => 'never');
	CREATE FOREIGN TABLE cached (at timestamptz, wall timestamp, day date)
		SERVER remote OPTIONS (table_name 't');
	EOF
$local->load('cached');

sub both_routes_ok ($sql, $pattern)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my $on_copy = $sql =~ s/FROM t\b/FROM cached/r;

	$local->shipped_ok($_, $pattern) for $sql, $on_copy;
	$local->hit_ok($on_copy);
	return;
}

my $INSTANTS =
  q{unnest('{2011-12-30 09:00+00,2011-12-30 10:00+00,2023-03-12 05:00+00,2023-03-12 07:10+00,2023-11-05 04:00+00,2023-11-05 04:30+00,2023-11-05 05:00+00,infinity,-infinity}'::timestamptz[]) i};

for my $zone (qw(America/Havana Pacific/Apia America/New_York -3.5))
{
	$local->sql("SET TIME ZONE '$zone'");
	subtest $zone => sub {
		for my $column (qw(day wall))
		{
			my $counts = join ', ',
			  map { "count(*) FILTER (WHERE $column $_ i)" }
			  qw(< <= = <> >= >);

			both_routes_ok(
				"SELECT i, c.* FROM (SELECT i FROM $INSTANTS WHERE random() < 2) x, LATERAL (SELECT $counts FROM t) c",
				'FILTER');
		}
		both_routes_ok("SELECT DISTINCT $_ FROM t", 'DISTINCT')
		  for 'at::date, at::time', 'day::timestamptz, wall::timestamptz',
		  q{date_trunc('day', at), extract(hour FROM at), extract(epoch FROM at)},
		  q{at + interval '1 month 1 day 1 hour', at - interval '1 day'},
		  q{to_char(at, 'YYYY-MM-DD HH24')};
	};
}

SKIP:
{
	skip 'this system has no zone CET', 1
	  if $local->attempt(q{SET TIME ZONE 'CET'})->{error};
	$local->kept_ok('SELECT DISTINCT at::date FROM t', 'abbreviation');
}
$local->kept_ok(q{SELECT DISTINCT to_char(wall, 'TMMonth') FROM t},
	'to_char');

done_testing();
