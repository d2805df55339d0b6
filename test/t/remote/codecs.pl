# Loads send short codes for usual values, and every value arrives as it was.

use v5.36;

use List::Util qw(pairs shuffle);
use Test::More;

use BypassYield::Copies qw(patient_pair);
use BypassYield::Faults qw(log_since);
use BypassYield::Util   qw(literal);

my $SEED = $ENV{BY_FUZZ_SEED} // 1;
my $pair = patient_pair(remote_conf => <<~'EOF');
	autovacuum = off
	log_temp_files = 0
	EOF
my $remote = $pair->remote_session;

# A number below $limit that looks random, for each "n".
sub noise ($limit)
{
	state $salt = 0;

	return sprintf '(abs(hashint8extended(n, %d) / 2) %% %d)', ++$salt,
	  $limit;
}

sub create ($table, $rows, @columns)
{
	my $position = 0;
	my $list     = join ', ', map { "$_ AS c" . $position++ } @columns;

	$remote->sql(
		"CREATE TABLE $table AS SELECT $list FROM generate_series(1::int8, $rows) n"
	);
	$pair->import_tables($table);
	return;
}

# Returns the bytes that the load moved.
sub load ($table)
{
	$pair->local_sql("SELECT bypass_yield.load('$table')");
	return $pair->local_sql(<<~"EOF");
		SELECT bytes FROM bypass_yield.decisions
		WHERE relation = '$table'::regclass AND action = 'load'
		EOF
}

# A view is sent without codes.
sub plain_bytes ($table)
{
	$remote->sql("CREATE VIEW plain_$table AS TABLE $table");
	$pair->import_tables("plain_$table");
	return load("plain_$table");
}

subtest 'each kind of column shrinks' => sub {
	my $rows  = 50_000;
	my @cases = (
		'a sequence'     => [ 1, '7000000000 + 3 * n' ],
		'a narrow range' => [ 2, '-5000000000 + ' . noise(50_000) ],
		'a coarse range' => [ 1, '65537 * (' . noise(200) . ')' ],
		'dates' => [ 2, q{date '2020-01-01' + (} . noise(3000) . ')::int' ],
		'times in seconds' =>
		  [ 3, 'to_timestamp(1.7e9 + ' . noise(1e7) . ')' ],
		'rising times' =>
		  [ 2, 'to_timestamp(1.7e9 + 1000 * n + ' . noise(1000) . ')' ],
		'decimal reals'   => [ 2, '(' . noise(50_000) . ' / 1e3)::real' ],
		'decimal doubles' =>
		  [ 3, '(' . noise(1e7) . ' / 1e4 - 500)::float8' ],
		'amounts'    => [ 3, '(' . noise(1e7) . ' / 1e2)::numeric(12, 2)' ],
		'few texts'  => [ 1, q{'kind ' || } . noise(20) ],
		'few uuids'  => [ 1, 'md5((' . noise(5) . ')::text)::uuid' ],
		'runs'       => [ 1 + 33 / 50, 'md5((n / 50)::text)' ],
		'short runs' => [ 1 + 33 / 4,  'md5((n / 4)::text)' ],
		'noise'      => [ 8,           'hashint8extended(n, 0)' ]);
	my $number = 0;

	for my $case (pairs @cases)
	{
		my ($name, $width, $column) = ($case->key, @{ $case->value });
		my $table = 'kind' . $number++;

		create($table, $rows, $column);
		cmp_ok(
			load($table), '<',
			1.02 * $width * $rows + 30_000,
			"$name: $width bytes a row");
		my $price = $pair->local_sql(<<~"EOF");
			SELECT fetch_bytes / $rows.0 FROM bypass_yield.objects
			WHERE relation = '$table'::regclass AND column_name = 'c0'
			EOF
		ok($price > $width - 1.5 && $price < $width + 1.5, 'and is priced so')
		  or diag "at $price";
		$pair->hit_ok("SELECT sum(hashtext(c0::text)) FROM $table",
			'and is exact');
	}
};

subtest 'a small load pays little for the attempt' => sub {
	create('small', 3000, map { "hashint8extended(n, $_)" } 1 .. 3);
	create('tiny',  1,    map { "hashint8extended(n, $_)" } 1 .. 3);
	cmp_ok(load('small') - load('tiny'), '<', 1.1 * 24 * 3000, 'in bytes');
};

my @FLOATS  = qw(NaN Infinity -Infinity -0 0 1e-40 3.4028235e38 0.33333334);
my @MOMENTS = (qw(infinity -infinity), '4713-01-01 BC', '294276-12-31');
my @TEXTS   = ('', ' ', 'NULL', q{it's "é" \\ $$ {,}}, "a\tb", 'x' x 9000);

# For each type, ways to make a value of the integer "@", and odd values.
my %TYPES = (
	bool => [ ['@ % 7 = 0'],                         [qw(t f)] ],
	int2 => [ [ '@ % 30000', '-32768 + @ % 30000' ], [qw(-32768 32767)] ],
	int4 => [
		[ '@ - 40', '2147483647 - @', '-2147483648 + 1000 * @' ],
		[qw(-2147483648 2147483647)]
	],
	int8 => [
		[
			'@ - 40',
			'9223372036854775807 - @',
			'-9223372036854775808 + @',
			'(@ - 500000) * 9000000000007'
		],
		[qw(-9223372036854775808 9223372036854775807 0)]
	],
	oid    => [ ['2147483600 + @'], [qw(0 4294967295)] ],
	money  => [ ['@ - 9'],          ['-92233720368547758.08'] ],
	float4 =>
	  [ [ '@ / 1e2', '(@ - 40) / 1e5', '20 + sin(@) / 9' ], \@FLOATS ],
	float8 => [
		[ '@ - 40', '@ / 1e12', '1e14 + @ / 10.0', '1 + sin(@) / 1e9' ],
		[ @FLOATS,  qw(5e-324 1.7976931348623157e308 0.30000000000000004) ]
	],
	numeric => [
		[ '@ - 40', 'round((@ - 40) / 1e2, 2)', 'round(@ / 1e15, 15)' ],
		[ @FLOATS,  qw(1 1.0 1.00 1.000 0.00 1e200 999999999999999) ]
	],
	date        => [ [q{date '1999-12-01' + (@)::int}],    \@MOMENTS ],
	timestamptz => [ ['to_timestamp(946684000 + 60 * @)'], \@MOMENTS ],
	timestamp   =>
	  [ [q{timestamp '1900-01-01' + @ * interval '1 us'}], \@MOMENTS ],
	time     => [ [q{time '00:00' + @ * interval '1 ms'}], ['24:00'] ],
	interval => [ [q{@ * interval '1 day'}], [ '24:00', '1 day', '1 mon' ] ],
	uuid     => [ ['md5((@)::text)'],        [ '0' x 32 ] ],
	text => [ [ q{'é$$"\\' || @}, q{repeat('a', (@ % 9)::int)} ], \@TEXTS ],
	'char(30)' => [ [q{'c ' || @}],   [ '', ' c',    'c ' ] ],
	bytea      => [ ['int8send(@)'],  [ '', '\\x00', '\\x' . 'ff' x 300 ] ],
	jsonb      => [ ['to_jsonb(@)'],  [qw(1.0 1.00 null)] ],
	cents      => [ ['@ / 1e2'],      ['NaN'] ],
	duo        => [ ['ROW(@, NULL)'], [ '(,)', '(,1)' ] ]);

sub pick (@choices) { return $choices[ rand @choices ] }

# The last two mislead a sample.
sub random_integers ()
{
	return pick(
		'n',
		'(n / ' . pick(3, 40) . ')',
		'(9 * n + ' . noise(30) . ')',
		'(' . noise(pick(1, 2, 7, 100, 5000, 1e6)) . ')',
		'(' . noise(pick(3, 15)) . ')',
		'(CASE WHEN n % 61 = 60 THEN ' . noise(1e6) . ' ELSE 5 END)',
		'(CASE WHEN n > 2900 THEN ' . noise(1e6) . ' ELSE n % 3 END)');
}

sub random_column ($type)
{
	my ($forms, $oddities) = @{ $TYPES{$type} };
	my $integers = random_integers();
	my $usual    = pick(@$forms) =~ s/@/$integers/gr;
	my $odd      = join ', ', map { literal($_) } @$oddities;

	return sprintf
	  'CASE WHEN %s < %d THEN NULL WHEN %s < %d THEN (ARRAY[%s]::%s[])[1 + %s] ELSE (%s)::%s END',
	  noise(1000), pick(0, 0, 1, 300), noise(1000), pick(0, 3, 3, 50), $odd,
	  $type, noise(scalar @$oddities), $usual, $type;
}

subtest "random tables, seed $SEED" => sub {
	my $types = <<~'EOF';
		CREATE DOMAIN cents AS numeric(12, 2);
		CREATE TYPE duo AS (a int8, b int8);
		EOF
	my $log = log_since($pair->remote_node);

	srand $SEED;
	$remote->sql("$types ALTER ROLE postgres SET work_mem = '64kB'");
	$pair->local_sql($types);
	for my $table (map { "random$_" } 1 .. 6)
	{
		create($table, 3000, 'n',
			map { random_column($_) } shuffle((sort keys %TYPES) x 2));
		$remote->sql("ALTER TABLE $table ALTER c0 SET NOT NULL");
		cmp_ok(
			load($table), '<',
			0.8 * plain_bytes($table),
			"$table is sent in codes");
		$pair->hit_ok("TABLE $table", 'and is exact');
	}
	is_deeply([ $log->() =~ /(bypass_yield LOG: +temporary file.*)/g ],
		[], 'the remote does not spill');
	$remote->sql('ALTER ROLE postgres RESET work_mem');
};

subtest 'as many columns as a table can have' => sub {
	create('widest', 1000, map { "(n % 5 + $_)::int2" } 1 .. 1600);
	load('widest');
	$pair->hit_ok('SELECT * FROM widest WHERE c0 = 1 AND c1599 = 1600',
		'are exact');
};

done_testing;
