package BypassYield::Fuzz::Queries;

=head1 NAME

BypassYield::Fuzz::Queries - random queries that have one right answer

=head1 DESCRIPTION

C<query(@tables)> returns C<sql>, and C<ordered> if that fixes the order of all
rows.  C<settings()> returns SET commands to run queries under.  The local table
C<numbers> has a column C<n>.

=cut

use v5.36;

use Exporter qw(import);

use BypassYield::Fuzz::Expressions
  qw(aggregate are_comparable condition sort_key type_of value_of);
use BypassYield::Fuzz::Random qw(between chance pick some);

our @EXPORT_OK = qw(query settings);

my %SETTINGS = (
	TimeZone      => [qw(UTC Asia/Tokyo America/New_York)],
	DateStyle     => [ 'ISO, MDY', 'SQL, DMY', 'German', 'Postgres, MDY' ],
	IntervalStyle => [qw(postgres sql_standard iso_8601)],
	extra_float_digits => [ 1, 0, -3 ],
	bytea_output       => [qw(hex escape)],
	array_nulls        => [qw(on on on off)],
	work_mem           => [qw(64kB 4MB)],
	plan_cache_mode    => [qw(force_generic_plan force_generic_plan auto)],
	map { ("enable_$_" => [qw(on on off)]) }
	  qw(hashjoin mergejoin hashagg material memoize sort seqscan));

sub settings ()
{
	return join '',
	  map { "SET $_ = '" . pick(@{ $SETTINGS{$_} }) . "';" }
	  sort keys %SETTINGS;
}

sub _list (@items) { return join ', ', @items }

sub _outputs (@scope)
{
	return _list(map { $_->{ref} } some(4, @scope));
}

sub _where (@scope)
{
	return chance(0.75) ? 'WHERE ' . condition(@scope) : '';
}

sub _keys (@scope)
{
	return grep { !$_->{ambiguous} } @scope;
}

sub _join_condition ($left, $right)
{
	my @pairs;

	for my $column (_keys(@$left))
	{
		push @pairs, map { "$column->{ref} = $_->{ref}" }
		  grep { are_comparable($_, $column) } _keys(@$right);
	}

	# A join on anything but an id could have a huge result.
	return join ' AND ', pick(@$left[ 0, 1 ])->{ref} . " = $right->[0]{ref}",
	  chance(0.15) ? pick(@pairs)               : (),
	  chance(0.25) ? condition(@$left, @$right) : ();
}

sub _from_item ($table, $alias)
{
	my $name = $table->name;

	return "$name $alias" if chance(0.75);
	return
		"(SELECT * FROM $name $alias "
	  . _where($table->scope($alias))
	  . ") $alias";
}

# A FROM list, its columns, and the columns that tell its rows apart.
sub _from (@tables)
{
	my ($sql, @scope, @ids);

	for my $alias (qw(a b c) [ 0 .. pick(0, 0, 0, 1, 1, 2) ])
	{
		my $table   = pick(@tables);
		my @columns = $table->scope($alias);
		my $item    = _from_item($table, $alias);

		$sql =
		  $sql
		  ? "$sql "
		  . pick(qw(INNER INNER LEFT RIGHT FULL))
		  . " JOIN $item ON "
		  . _join_condition(\@scope, \@columns)
		  : $item;
		push @scope, @columns;
		push @ids,   "$alias.id";
	}
	return ($sql, \@scope, \@ids);
}

sub _limit ()
{
	return pick('', 'LIMIT ' . between(0, 20), 'LIMIT 7 OFFSET 3',
		'OFFSET 20');
}

sub _scan (@tables)
{
	my ($from, $scope, $ids) = _from(@tables);
	my $whole_row = chance(0.3) && !grep { $_->overflows } @tables;
	my $outputs   = _outputs(@$scope) . ($whole_row ? ', a' : '');
	my $sql       = "SELECT $outputs FROM $from " . _where(@$scope);

	return { sql => $sql } if chance(0.5);
	my $order = _list((map { sort_key(@$scope) } 1 .. between(0, 2)), @$ids);
	return { sql => "$sql ORDER BY $order " . _limit(), ordered => 1 };
}

sub _grouping (@tables)
{
	my ($from, $scope) = _from(@tables);
	my @keys = chance(0.6) ? map { $_->{ref} } some(2, _keys(@$scope)) : ();
	my $outputs = _list(@keys, map { aggregate(@$scope) } 1 .. between(1, 3));
	my $sql     = "SELECT $outputs FROM $from " . _where(@$scope);

	return { sql => $sql } unless @keys;
	$sql .= sprintf ' GROUP BY ' . pick('%s', '%s', '%s', 'ROLLUP (%s)'),
	  _list(@keys);
	return { sql => $sql . (chance(0.2) ? ' HAVING count(*) > 1' : '') };
}

# A join on values, where a merge join relies on the remote's order.
sub _value_join (@tables)
{
	my $table = pick(@tables);
	my $key   = pick(_keys($table->scope('a')))->{ref} =~ s/^a//r;
	my $name  = $table->name;
	my $inner =
	  pick($name, "(SELECT * FROM $name a ORDER BY a$key OFFSET 0)");

	return { sql =>
		  "SELECT count(*), sum(a.id - b.k) FROM $name a JOIN $inner b ON a$key = b$key"
	};
}

sub _subquery (@tables)
{
	my ($outer, $inner) = (pick(@tables), pick(@tables));
	my @outer = $outer->scope('a');
	my @inner = $inner->scope('b');
	my $rows  = 'FROM ' . $inner->name . ' b WHERE ' . condition(@inner);
	my $match = "$rows AND b.k = a.k";
	my $start = 'SELECT ' . _outputs(@outer);
	my $from  = 'FROM ' . $outer->name . ' a';
	my $few   = 'a.id < 6';

	return {
		sql => pick(
			"$start $from WHERE EXISTS (SELECT $match) AND $few",
			"$start $from WHERE NOT EXISTS (SELECT $match) AND $few",
			"$start $from WHERE a.k IN (SELECT b.id $rows)",
			"$start $from WHERE a.k NOT IN (SELECT b.id $rows)",
			"$start $from WHERE a.id > (SELECT avg(b.k) $rows)",
			"$start, (SELECT "
			  . aggregate(@inner)
			  . " $match) $from WHERE $few",
			"$start, l.* $from LEFT JOIN LATERAL (SELECT "
			  . _outputs(@inner)
			  . " $match ORDER BY b.id LIMIT 2) l ON true WHERE $few",
			"WITH w AS MATERIALIZED (SELECT b.id $rows) $start $from JOIN w USING (id)"
		)
	};
}

sub _local_join (@tables)
{
	my $table = pick(@tables);
	my @scope = $table->scope('a');

	return {
		sql => sprintf 'SELECT n, %s FROM numbers %s JOIN %s a ON %s AND %s',
		_outputs(@scope), pick(qw(INNER LEFT)), $table->name,
		pick('a.id = n', 'a.k = n', 'a.id < n'), condition(@scope)
	};
}

sub _set_operation (@tables)
{
	my @arms = map {
		'SELECT a.id, a.k FROM ' . $_->name . ' a ' . _where($_->scope('a'))
	} map { pick(@tables) } 1 .. between(2, 3);
	my $sql = join pick(' UNION ALL ', ' UNION ALL ', ' UNION ', ' EXCEPT '),
	  @arms;

	return { sql => $sql } if chance(0.6);
	return { sql => "$sql ORDER BY 1, 2 " . _limit(), ordered => 1 };
}

sub _prepared (@tables)
{
	my ($from, $scope, $ids) = _from(@tables);
	my $column = pick(grep { $_->{family} ne 'plain' } @$scope);
	my $sql = sprintf 'SELECT %s FROM %s WHERE %s %s $1 ORDER BY %s LIMIT $2',
	  _outputs(@$scope), $from, $column->{ref}, pick(qw(= < >=)),
	  _list(@$ids);

	return {
		sql => join('; ',
			'PREPARE p(' . type_of($column) . ", int8) AS $sql",
			(map { 'EXECUTE p(' . value_of($column) . ', 10)' } 1 .. 3),
			'DEALLOCATE p'),
		ordered => 1
	};
}

sub _cursor (@tables)
{
	my ($from, $scope, $ids) = _from(@tables);
	my $sql = sprintf 'SELECT %s FROM %s %s ORDER BY %s', _outputs(@$scope),
	  $from, _where(@$scope), _list(@$ids);

	return {
		sql => "CLOSE ALL; BEGIN; DECLARE c SCROLL CURSOR WITH HOLD FOR $sql;"
		  . 'FETCH 3 c; FETCH BACKWARD 2 c; COMMIT; FETCH LAST c; FETCH FIRST c',
		ordered => 1
	};
}

# These read every row, so they fail if any row makes them.
sub _failing (@tables)
{
	my $name = pick(@tables)->name;
	my $k    = between(0, 60);

	return {
		sql => pick(
			"SELECT id, wide FROM $name WHERE id > $k",
			"SELECT id FROM $name WHERE 100 / (k - $k) > 9",
			"SELECT sum(k * 100000000) FROM $name")
	};
}

my @FORMS = (
	(\&_scan) x 8, (\&_grouping) x 5,
	(\&_subquery) x 2, (\&_prepared) x 2,
	\&_value_join,    \&_local_join,
	\&_set_operation, \&_cursor,
	\&_failing);

sub query (@tables) { return pick(@FORMS)->(@tables) }

1;
