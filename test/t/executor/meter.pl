# Yields equal the bytes on the link, for bypasses and for the hits that replace them.

use v5.36;

use Test::More;

use BypassYield::Pair;

my $pair  = BypassYield::Pair->new;
my $relay = $pair->relay;

$pair->remote_sql(
	q{CREATE TABLE t (id int PRIMARY KEY, x float8, s text, b bytea, at timestamptz);
	  INSERT INTO t SELECT n, sqrt(n), nullif(repeat('s', 20 + n % 9), repeat('s', 20)),
	    int8send(n), '2020-01-01'::timestamptz + n * interval '1 min'
	  FROM generate_series(1, 5000) n});
$pair->import_tables;
$pair->local_sql(
	'CREATE TABLE keys AS SELECT generate_series(1, 40) AS k; ANALYZE keys');

my %scans = (
	'a full scan'  => 'SELECT * FROM t',
	'a key lookup' => 'SELECT x FROM t WHERE id = 7',
	'no rows'      => 'SELECT x, s FROM t WHERE id < 0',
	'an aggregate' => 'SELECT count(*), max(x) FROM t',
	'no columns'   => 'SELECT 1 FROM t',
	'a join'       => 'SELECT a.s, b.x FROM t a JOIN t b ON a.id = b.id + 1',
	'a local filter' => 'SELECT id FROM t WHERE x + random() < 0',
	'a small part'   => 'SELECT DISTINCT id % 3 FROM t',
	'a sorted part'  => 'SELECT DISTINCT left(s, 2) FROM t ORDER BY 1',
	'a value'      => q{SELECT id FROM t WHERE at > now() + interval '1 day'},
	'local keys'   => 'SELECT s FROM keys JOIN t ON id = k',
	'an early end' => 'SELECT id, s FROM t WHERE random() < 2 LIMIT 1',
	'parameters'   => 'SELECT (SELECT s FROM t WHERE id = k) FROM keys',
	'replayed rows' =>
	  'SELECT (SELECT count(*) FROM t WHERE id < 30 AND x + random() * 0 < k) FROM keys',
	'a repeated scan' =>
	  'SELECT (SELECT count(*) FROM t WHERE id < 300 AND x + random() * 0 < k) FROM keys',
	'an error midway' => 'SELECT 1 / (id - 98 + (random() * 0)::int) FROM t',
);

my $session = $pair->session;

sub counted ($column, $sql)
{
	my $query  = "SELECT $column FROM bypass_yield.summary";
	my $before = $session->sql($query);
	my $link   = $relay->measure(sub { $session->attempt($sql) });
	return ($session->sql($query) - $before, $link);
}

sub near ($got, $expected, $name)
{
	return ok(abs($got / $expected - 1) < 0.1, $name)
	  || diag "counted $got, measured $expected";
}

$session->sql(q{SELECT bypass_yield.configure('t', cache => 'never')});
my %link_bytes;
for my $name (sort keys %scans)
{
	# A first run may ask the remote for estimates.
	$session->attempt($scans{$name});

	my ($bytes, $link) = counted('bypass_bytes', $scans{$name});
	$link_bytes{$name} = $link->{bytes};
	near($bytes, $link->{bytes}, "bypass with $name");
}

$session->sql(q{SELECT bypass_yield.configure('t', cache => 'auto')});
my ($load_bytes, $load) =
  counted('load_bytes', q{SELECT bypass_yield.load('t')});
near($load_bytes, $load->{bytes}, 'a load');

$session->sql(q{SELECT bypass_yield.configure('t', immutable => true)});
$session = $pair->session;
for my $name (sort keys %scans)
{
	my ($bytes, $link) = counted('hit_bytes', $scans{$name});
	near($bytes, $link_bytes{$name}, "hit with $name");
	is($link->{bytes} + $link->{connections},
		0, "hit with $name sends nothing");
}

$session->sql(q{SELECT bypass_yield.invalidate('t')});
$session->sql('SELECT count(*) FROM t');
$session->sql(q{SELECT bypass_yield.invalidate('t')});
my ($check_bytes, $check) =
  counted('validation_bytes', 'SELECT count(*) FROM t');
near($check_bytes, $check->{bytes}, 'a check');

my $before  = $pair->summary;
my $explain = $relay->measure(
	sub {
		$pair->local_sql(
			q{SELECT bypass_yield.invalidate('t'); EXPLAIN SELECT * FROM t; EXPLAIN SELECT ctid FROM t}
		);
	});
is($explain->{connections}, 0, 'EXPLAIN contacts nobody');
is_deeply($pair->summary, $before, 'and counts nothing');

done_testing;
