# sqlsmith's random queries on warm foreign tables crash nothing.
#
#   BY_SMITH_QUERIES  how many queries to run
#   BY_SMITH_SEED

use v5.36;

use PostgreSQL::Test::Utils qw(run_log slurp_file);
use Test::More;

use BypassYield::Pair;

my $QUERIES = $ENV{BY_SMITH_QUERIES} // 600;
my $SEED    = $ENV{BY_SMITH_SEED}    // 1;

my $pair = BypassYield::Pair->new(local_conf => <<~'EOF');
	bypass_yield.max_staleness = 1h
	jit = off
	log_statement = none
	log_min_error_statement = panic
	log_error_verbosity = verbose
	EOF

$pair->remote_sql(<<~'EOF');
	CREATE TABLE numbers AS
	SELECT n AS id, n::int2 % 3 AS k, n / 3.0 AS d, sqrt(n) AS f, n > 4 AS b FROM generate_series(1, 12) n;
	CREATE TABLE others AS
	SELECT nullif(n, 3) AS id, md5(n::text) AS s, ARRAY[n] AS a, to_jsonb(n) AS j,
		timestamptz '2000-01-01' + n * interval '1 day' AS t
	FROM generate_series(1, 8) n;
	CREATE INDEX ON numbers (id);
	CREATE VIEW joined AS SELECT id, k, s FROM numbers JOIN others USING (id);
	EOF
$pair->import_tables;

# sqlsmith ignores foreign tables, so it gets views of them and nothing else to
# read.  It calls any function that it finds, so it runs as an ordinary role.
$pair->local_sql(<<~'EOF');
	CREATE ROLE smith LOGIN;
	ALTER ROLE smith SET statement_timeout = '1s';
	CREATE USER MAPPING FOR smith SERVER remote OPTIONS (user 'postgres', password_required 'false');
	CREATE SCHEMA smith AUTHORIZATION smith;
	ALTER FOREIGN TABLE numbers OWNER TO smith;
	ALTER FOREIGN TABLE others OWNER TO smith;
	ALTER FOREIGN TABLE joined OWNER TO smith;
	ALTER SERVER remote OPTIONS (updatable 'false');
	SET ROLE smith;
	CREATE VIEW smith.numbers AS TABLE public.numbers;
	CREATE VIEW smith.others AS TABLE public.others;
	CREATE VIEW smith.joined AS TABLE public.joined;
	SELECT bypass_yield.load(t) FROM unnest('{public.numbers,public.others,public.joined}'::regclass[]) t;
	RESET ROLE;
	REVOKE SELECT ON ALL TABLES IN SCHEMA bypass_yield FROM PUBLIC;
	EOF

my $node      = $pair->local_node;
my $bystander = $pair->session;

ok( run_log(
		[
			'sqlsmith',
			'--exclude-catalog',
			"--seed=$SEED",
			"--max-queries=$QUERIES",
			'--target=' . $node->connstr('postgres') . ' user=smith'
		]),
	'sqlsmith finishes');

my $summary = $pair->summary;
my $log     = slurp_file($node->logfile);

diag "$summary->{hits} hits, $summary->{bypasses} bypasses"
  if $ENV{BY_SMITH_QUERIES};
is($bystander->attempt('SELECT 1')->{rows},
	1, 'no crash has ended the other sessions');
is(join("\n", $log =~ /^.*(?:terminated by signal|PANIC|TRAP|leak).*/mg),
	'', 'or is in the log');
cmp_ok(
	$summary->{hits}, '>',
	$QUERIES / 30 + $summary->{bypasses},
	'the scans were hits');

done_testing();
