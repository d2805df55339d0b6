# The simulator on long traces.

use v5.36;

use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use BypassYield::Pair;
use BypassYield::Util qw(literal shared_or_skip);

my $node = BypassYield::Pair::start_node('main',
	conf => "shared_preload_libraries = 'bypass_yield'");
my $session = BypassYield::Session->new($node);

$session->sql('CREATE EXTENSION bypass_yield CASCADE;');

subtest 'the results of libCacheSim on the CloudPhysics trace' => sub {
	my $folder = shared_or_skip('traces');
	my (undef, @results) = split /\n/,
	  slurp_file("$folder/cloudphysics-expected.csv");

	$session->sql(
		'CREATE TABLE blocks (request int, object bigint, size int, yield int);'
	);
	$session->sql(
		sprintf '\copy blocks FROM %s CSV HEADER',
		literal("$folder/cloudphysics.csv"));
	for my $result (@results)
	{
		my ($policy, $size, $misses, $miss_bytes) = split /,/, $result;

		is($session->sql(<<~"EOF"), "$misses|$miss_bytes", "$policy, $size");
			SELECT requests - hits, total_bytes
			FROM bypass_yield.simulate('blocks', '$policy', $size)
			EOF
	}
};

# Sets of three objects out of 2,000 leave no hope of proving one the best.
$session->sql(<<~'EOF');
	CREATE TABLE tangle AS
	SELECT request, abs(hashint4(request * 3 + n)) % 2000 AS object,
		100 AS size, 1000 AS yield
	FROM generate_series(1, 20000) AS request, generate_series(1, 3) AS n
	EOF
is($session->sql(<<~'EOF'), 'f|t|t', 'static says when it is only a bound');
	SELECT exact, load_bytes <= 100000, total_bytes < 20000 * 1000
	FROM bypass_yield.simulate('tangle', 'static', 100000)
	EOF

like(
	$session->attempt(
		<<~'EOF')->{error}, qr/^57014/, 'advise is cancellable');
	SET statement_timeout = '300ms';
	SELECT bypass_yield.advise('tangle',
		ARRAY(SELECT generate_series(1000, 100000, 1000)));
	EOF

done_testing();
