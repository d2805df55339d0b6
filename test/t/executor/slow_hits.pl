# A scan goes back to the remote when that has a much quicker way to its rows.

use v5.36;

use Test::More;

use BypassYield::Copies qw(cache_tables last_cause patient_pair);
use BypassYield::Util   qw(wait_until);

my $pair    = patient_pair();
my $remote  = $pair->remote_session;
my $session = $pair->session;

$remote->sql(<<~'EOF');
	CREATE EXTENSION pg_trgm;
	CREATE TABLE people AS
	SELECT n AS id, md5(n::text) AS name, md5((-n)::text) AS town
	FROM generate_series(1, 200000) n;
	CREATE INDEX ON people USING gin (name gin_trgm_ops);
	CREATE TABLE few AS SELECT * FROM people LIMIT 100;
	CREATE INDEX ON few USING gin (name gin_trgm_ops);
	ANALYZE
	EOF
cache_tables($pair, qw(people few));

subtest 'an index that the copy cannot have' => sub {
	my $search = q{SELECT * FROM people WHERE name ILIKE '%abcde%'};

	like(
		$session->sql("EXPLAIN $search"),
		qr/the remote server has an index on column "name" of table "people"/,
		'is named by EXPLAIN');
	$session->bypass_ok($search, 'and used from the first search on');
	is(last_cause($pair), 'remote index', 'with the reason');

	$session->hit_ok(q{SELECT count(*) FROM people WHERE name LIKE '%a%'},
		'a condition that most rows meet hits');
	$session->hit_ok(q{SELECT name FROM people WHERE town LIKE '%abcde%'},
		'so does one on another column');
	$session->hit_ok(q{SELECT * FROM few WHERE name ILIKE '%abc%'},
		'and one on a small table');

	$session->quit;
	$pair->local_node->restart;
	$session = $pair->session;
	$session->bypass_ok($search, 'a restart does not forget the index');
};

# The hit hashes every row many times over, where the remote reads one.
subtest 'a way that nobody told the cache of' => sub {
	my $key    = 'md5(md5(md5(md5(town))))';
	my $search = "SELECT id FROM people WHERE $key = 'x'";
	my $cause  = sub { $session->sql($search); last_cause($pair) };

	$remote->sql("CREATE INDEX ON people ($key); ANALYZE people");
	is($cause->(), 'fresh', 'the statement hits at first');
	ok(wait_until('a trial', sub { $cause->() eq 'trial' }),
		'is then timed on the remote');
	ok(wait_until('a verdict', sub { $cause->() eq 'slow hit' }),
		'and goes back to it');
	$session->hit_ok('SELECT count(town) FROM people', 'others do not');
};

done_testing();
