package BypassYield::Fuzz::Slices;

=head1 NAME

BypassYield::Fuzz::Slices - tables, slices and conditions that meet at their bounds

=head1 DESCRIPTION

Each key has a few values in a known order, and the tables have rows with each,
and with NULL.  So an answer changes if a hit lacks the rows of any one value.

=head1 FUNCTIONS

=over

=cut

use v5.36;

use Exporter qw(import);

use BypassYield::Fuzz::Random qw(between chance pick some weighted);
use BypassYield::Util         qw(literal);

our @EXPORT_OK = qw(any_query covered_query random_slice remote_change
  remote_definition slice_condition);

my $ROWS = 400;

sub _typed ($type, @values)
{
	return map { literal($_) . "::$type" } @values;
}

my @DAYS  = map { "2024-03-$_" } qw(09 10 11 12);
my @TIMES = (
	'-infinity', '0001-01-01 00:00 BC',
	(map { ("$_ 00:00", "$_ 00:00:00.000001", "$_ 23:59:59.999999") } @DAYS),
	'infinity');
my @DATES = ('-infinity', @DAYS, '5000000-01-01', 'infinity');
my @WORDS = ('', 'A', 'B', 'a', 'a ', q{a'b}, 'a\\', 'ab', 'b', 'b' x 70);
my @OTHER_TIMES = (
	_typed(date        => @DATES),
	_typed(timestamp   => @TIMES),
	_typed(timestamptz => @TIMES),
	q{now() - interval '1 day'}, 'current_date', q{date '2024-03-09' + 2},
	q{timestamp '2024-03-10' + interval '1 day'});
my @OTHER_NUMBERS = (
	qw(2.5 3.0 -0.5 1+1 2::int2 5::int8 3::float8 3000000000),
	_typed(float8 => qw(NaN Infinity)), _typed(numeric => 'NaN'));
my @OTHER_WORDS =
  (_typed(bpchar => 'a '), _typed(name => 'a'), q{'ab'::varchar(1)}, q{'a' COLLATE "C"});

# The values are in ascending order, if the key has ranges.
my %KEYS = (
	i => { type => 'int4', values => [ -3 .. 8 ], others => \@OTHER_NUMBERS },
	b => {
		type   => 'int8',
		values => [ '-9223372036854775808', -1 .. 4, '9223372036854775807' ],
		others => \@OTHER_NUMBERS
	},
	d  => { type => 'date',      values => \@DATES, others => \@OTHER_TIMES },
	ts => { type => 'timestamp', values => \@TIMES, others => \@OTHER_TIMES },
	tz => {
		type   => 'timestamptz',
		values => [ map { s/(\d)( BC|)\z/$1+00$2/r } @TIMES ],
		others => \@OTHER_TIMES
	},
	u => {
		type   => 'uuid',
		values => [ map { $_ x 8 . '-0000-0000-0000-00000000000' . $_ } qw(0 1 7 8 a f) ],
		others => ['NULL::uuid']
	},
	c => { type => 'text', collation => ' COLLATE "C"', values => \@WORDS, others => \@OTHER_WORDS },
	v => { type => 'varchar', values => \@WORDS, others => \@OTHER_WORDS, has_no_ranges => 1 });
my @NAMES = sort keys %KEYS;

sub _value ($key, $index)
{
	return (_typed($KEYS{$key}{type}, $KEYS{$key}{values}[$index]))[0];
}

sub _random_value ($key)
{
	return _value($key, between(0, $#{ $KEYS{$key}{values} }));
}

sub _random_row ($id)
{
	return join ', ', $id, between(1, 1000),
	  map { chance(0.1) ? 'NULL' : _random_value($_) } @NAMES;
}

=item remote_definition($table), remote_change($table)

SQL for the remote.  The changes move rows between slices.

=cut

sub _insert ($table, @ids)
{
	return "INSERT INTO $table VALUES (" . join('), (', map { _random_row($_) } @ids) . ');';
}

sub remote_definition ($table)
{
	my $columns = join ', ', map { "$_ $KEYS{$_}{type}" . ($KEYS{$_}{collation} // '') } @NAMES;
	my $layout  = pick(qw(plain plain partitioned view));
	my $base    = "${table}_rows";

	return join "\n", "CREATE TABLE $base (id int, x int, $columns, pad text)"
	  . ($layout eq 'partitioned' ? 'PARTITION BY RANGE (i);' : 'WITH (fillfactor = 30);'),
	  $layout eq 'partitioned'
	  ? (
		"CREATE TABLE ${base}_1 PARTITION OF $base FOR VALUES FROM (0) TO (4);",
		"CREATE TABLE ${base}_2 PARTITION OF $base DEFAULT;")
	  : (),
	  _insert($base, 1 .. $ROWS),
	  "UPDATE $base SET pad = repeat('x', 100000) WHERE id % 4 = 0;",
	  (map { "CREATE INDEX ON $base ($_);" } some(5, @NAMES)),
	  $layout eq 'view'
	  ? "CREATE VIEW $table AS TABLE $base;"
	  : "ALTER TABLE $base RENAME TO $table; CREATE VIEW $base AS TABLE $table;";
}

sub remote_change ($table)
{
	my $base = "${table}_rows";
	my $key  = pick(@NAMES);
	my $rows = sub { 'id % 23 = ' . between(0, 22) };
	my $move = sub { sprintf "UPDATE $base SET $key = %s, x = x + 1 WHERE %s;", _random_value($key), $rows->() };
	my $add  = _insert($base, map { between(1000, 9000) } 1 .. 5);

	return pick(
		$move->(),
		$move->(),
		"UPDATE $base SET x = -x WHERE " . $rows->() . ';',
		"DELETE FROM $base WHERE " . $rows->() . "; VACUUM; $add",
		'BEGIN; SAVEPOINT a; ' . $move->() . ' ROLLBACK TO a; SAVEPOINT b; ' . $move->() . " $add COMMIT;");
}

=item random_slice($key), slice_condition($slice)

A key, by default any, with the positions of its first and last value; and a
condition for C<load_slice()>.

=cut

sub random_slice ($key = pick(@NAMES))
{
	my @usable = grep { length $KEYS{$key}{values}[$_] < 60 } keys @{ $KEYS{$key}{values} };
	my $first  = pick(@usable);
	my $last   = $KEYS{$key}{has_no_ranges} || chance(0.3) ? $first : between($first, $usable[-1]);

	return { key => $key, first => $first, last => $last };
}

sub slice_condition ($slice)
{
	my $key = $slice->{key};
	my ($first, $last) = map { _value($key, $_) } @$slice{qw(first last)};

	return $first eq $last ? "$key = $first" : "$key >= $first AND $key <= $last";
}

# Mostly in or next to a slice.
sub _operand ($slice)
{
	my $key   = $slice->{key};
	my $index = between($slice->{first} - 1, $slice->{last} + 1);

	return pick(@{ $KEYS{$key}{others} }, 'NULL') if chance(0.15);
	return _random_value($key) if $index < 0 || $index > $#{ $KEYS{$key}{values} };
	return _value($key, $index);
}

sub _comparison ($alias, $slice)
{
	my $column = "$alias.$slice->{key}";
	my @values = map { _operand($slice) } 1 .. 3;
	my $list   = join ', ', @values;
	my $order  = pick(qw(< <= > >= <>));

	return pick(
		weighted(
			4 => "$column = $values[0]",
			1 => "$values[0] = $column",
			2 => "$column $order $values[0]",
			1 => "$values[0] $order $column",
			4 => "$column BETWEEN $values[0] AND $values[1]",
			2 => "$column > $values[0] AND $column < $values[1]",
			1 => "NOT ($column < $values[0] OR $column >= $values[1])",
			2 => "$column IN ($values[0], $values[1])",
			1 => "$column NOT IN ($list)",
			1 => "NOT $column <> $values[0]",
			1 => "$column $order " . pick(qw(ANY ALL)) . " (ARRAY[$list])",
			1 => "$column = ALL ('{}')",
			1 => "$column IS " . pick('', 'NOT') . ' NULL',
			1 => "$column IS NOT DISTINCT FROM $values[0]",
			1 => "($column = $values[0]) IS NOT TRUE",
			1 => "$column = (SELECT $values[0])"));
}

sub _within ($alias, $slice)
{
	my $column = "$alias.$slice->{key}";
	my ($low, $high) = map { _value($slice->{key}, $_) }
	  sort { $a <=> $b } map { between($slice->{first}, $slice->{last}) } 1 .. 2;

	return pick("$column = $low", "$column IN ($low, $high)", "NOT ($column <> $low AND $high <> $column)")
	  if $KEYS{ $slice->{key} }{has_no_ranges} || chance(0.4);
	return "$column >= $low AND $column <= $high";
}

sub _condition ($alias, $slices, $depth = 2)
{
	my $slice = pick(@$slices);

	return _within($alias, $slice) if chance(0.45);
	return pick(_comparison($alias, $slice), _comparison($alias, $slice), "$alias.x > 500")
	  if $depth == 0 || chance(0.5);
	my @arms = map { '(' . _condition($alias, $slices, $depth - 1) . ')' } 1 .. 2;

	return pick("$arms[0] AND $arms[1]", "$arms[0] OR $arms[1]", "NOT ($arms[0] OR NOT $arms[1])", "NOT $arms[0]");
}

=item covered_query($table, @slices)

One whose rows plainly lie in a slice, so that it has to hit.

=item any_query($table, @slices)

One of any form, with conditions in, across and outside the slices.

=cut

sub covered_query ($table, @slices)
{
	my $where = _within('a', pick(@slices));

	# A backslash, or a year of another form, is not understood.
	return $where =~ /\\|BC|5000000/
	  ? ()
	  : { sql => pick(
			"SELECT id, x FROM $table a WHERE $where AND x > 100",
			"SELECT DISTINCT x % 7 FROM $table a WHERE $where",
			"SELECT count(*) FROM (SELECT * FROM $table) a WHERE $where AND coalesce(x, id) > 0") };
}

sub any_query ($table, @slices)
{
	my $slice = pick(@slices);
	my $key   = $slice->{key};
	my @about = chance(0.7) ? $slice : @slices;
	my ($on_a, $on_b, $more) = map { '(' . _condition($_, \@about) . ')' } qw(a b), pick(qw(a b));
	my $link  = pick("a.$key = b.$key", "a.$key = b.$key", "a.$key < b.$key", 'a.id = b.id + 1');
	my $join  = pick('', qw(LEFT LEFT RIGHT FULL));
	my $sums  = 'count(*), sum(a.id), sum(b.x)';
	my $inner = "FROM $table b WHERE $link" . pick('', " AND $on_b");
	my $not   = pick('', 'NOT');
	my $shape = pick('', 'ORDER BY id, x LIMIT 50', 'OFFSET 0');
	my $value = _operand($slice);

	return {
		sql => pick(
			weighted(
				4 => "SELECT id, x FROM $table a WHERE $on_a",
				1 => "SELECT $key, count(*) FROM $table a WHERE $on_a GROUP BY ROLLUP (1)",
				3 => "SELECT $sums FROM $table a $join JOIN $table b ON a.$key = b.$key AND $more WHERE $on_a",
				2 => "SELECT $sums FROM $table a $join JOIN $table b ON a.id = b.id AND $on_a AND $on_b",
				2 => "SELECT $sums FROM $table a $join JOIN $table b ON a.id = b.id WHERE $on_a AND $on_b",
				1 => "SELECT count(*) FROM $table a LEFT JOIN $table b ON $link AND $on_b WHERE $on_a AND b.id IS NULL",
				3 => "SELECT id FROM $table a WHERE $on_a AND $not EXISTS (SELECT $inner)",
				1 => "SELECT id FROM $table a WHERE $on_a OR $not EXISTS (SELECT $inner)",
				1 => "SELECT id FROM $table a WHERE $on_a AND $key $not IN (SELECT $key FROM $table b WHERE $on_b)",
				1 => "SELECT id, (SELECT sum(x) $inner) FROM $table a WHERE $on_a",
				1 => "SELECT count(*), (SELECT count(*) FROM $table b WHERE $on_b) FROM $table a WHERE $on_a",
				1 => "SELECT id, l.* FROM $table a, LATERAL (SELECT count(*), (SELECT sum(x) $inner) FROM $table c"
				  . " WHERE c.$key = a.$key AND a.$key = $value) l WHERE a.id < 40 AND $on_a",
				2 => "SELECT id FROM (SELECT id, x, " . join(', ', @NAMES) . " FROM $table $shape) a WHERE $on_a",
				1 => "SELECT id, r FROM (SELECT id, x, " . join(', ', @NAMES) . ", rank() OVER (ORDER BY id) r FROM $table) a WHERE $on_a",
				1 => "SELECT id FROM (SELECT DISTINCT ON (x % 9) id, x, " . join(', ', @NAMES) . " FROM $table ORDER BY x % 9, id, x) a WHERE $on_a",
				1 => "WITH w AS (SELECT id, x, " . join(', ', @NAMES) . " FROM $table a WHERE $on_a) SELECT $sums FROM w a, w b WHERE $link AND $on_b",
				1 => "SELECT x FROM $table a WHERE $on_a EXCEPT SELECT x FROM $table b WHERE $on_b",
				2 => "SELECT n, (SELECT sum(x) FROM $table b WHERE b.$key = a.$key) FROM (SELECT id n, x, "
				  . join(', ', @NAMES) . " FROM near) a WHERE $on_a",
				1 => "SELECT $sums FROM near a JOIN $table b USING ($key) WHERE $on_a"))
	};
}

=back

=cut

1;
