package BypassYield::Fuzz::Plans::Query;

=head1 NAME

BypassYield::Fuzz::Plans::Query - a random nested query whose answer SQL determines

=head1 DESCRIPTION

C<new($schema, $has_parameters)> gives an object with these fields:

  sql         with @ for the schema of the foreign tables
  types       of its columns
  parameters  the types of $1 and so on
  ordered     whether the order of the rows is determined

Inside, a query is a hash of its C<sql> and C<types>, and its columns are called
C<c1> and so on.  A FROM item has its C<sql>, the C<names> that C<*> would give
and the C<columns> that expressions can use.  A context is that of
BypassYield::Fuzz::Plans::Expressions, with the C<ctes> in sight.

=cut

use v5.36;

use List::Util qw(any uniq);

use BypassYield::Fuzz::Plans::Expressions
  qw(aggregate any_type condition direction expression fill window_call);
use BypassYield::Fuzz::Random qw(between chance pick shuffled some weighted);

# How many tables and subqueries a query has, roughly.
my @SIZES = weighted(3 => 1, 7 => 2, 6 => 3, 3 => 4, 1 => 6);

my @JOINS = weighted(
	4 => 'JOIN',
	3 => 'LEFT JOIN',
	1 => 'RIGHT JOIN',
	2 => 'FULL JOIN',
	1 => 'CROSS JOIN');
my @PEER_FRAMES = (
	'',
	'',
	'RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING',
	'GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE GROUP',
	'GROUPS 1 PRECEDING EXCLUDE TIES',
	'RANGE UNBOUNDED PRECEDING EXCLUDE CURRENT ROW');
my @ROW_FRAMES = (
	'',
	'ROWS 1 PRECEDING',
	'ROWS BETWEEN 1 PRECEDING AND 2 FOLLOWING EXCLUDE CURRENT ROW',
	'ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING');
my %RANGE_OFFSETS =
  (int => 1, num => 1.5, time => q{'1 day'}, date => q{'1 mon'});

# Each fails for some rows of a table, if they are selected.
my @FAILURES = (
	'6 / t.k',
	'(t.k * 20000)::int2',
	'(SELECT u.id FROM @.b u WHERE u.k >= t.k)',
	q{(t.k || 'x')::int},
	q{length(repeat('x', t.k)::char(1)::int::text)});

sub new ($class, $schema, $has_parameters)
{
	my $self = bless {
		schema         => $schema,
		has_parameters => $has_parameters,
		parameters     => [],
		room           => pick(@SIZES),
		is_mixed       => chance(0.35),
		aliases        => 0
	}, $class;
	my $context = { query => $self, columns => [], outer => [], ctes => {} };
	my $query =
		chance(0.02) ? _failing($context)
	  : chance(0.04) ? _key_join($context)
	  :                _query($context);

	@$self{qw(sql types ordered)} = @$query{qw(sql types ordered)};
	$self->{sql} =~ s/  +/ /g;
	return $self;
}

# Whether it may use what the main server does not have.
sub is_mixed ($self) { return $self->{is_mixed} }

sub can_nest ($self, $context)
{
	return $self->{room} > 0 && !$context->{is_flat};
}

# Sometimes a parameter of this type, and otherwise undef.
sub parameter ($self, $type)
{
	my $types = $self->{parameters};

	return if !$self->{has_parameters} || chance(0.4);

	my @known = grep { $types->[ $_ - 1 ] eq $type } 1 .. @$types;

	return '$' . (@known && chance(0.4) ? pick(@known) : push @$types, $type);
}

sub _alias ($context) { return 't' . ++$context->{query}{aliases} }

sub _list (@items) { return join ', ', @items }

sub _sql_of (@columns)
{
	return map { $_->{sql} } @columns;
}

sub _sorted_by (@keys)
{
	return _list(map { "$_ " . direction() } @keys);
}

# The context of a subquery.
sub _below ($context, @columns)
{
	return {
		query   => $context->{query},
		ctes    => $context->{ctes},
		columns => [],
		outer   =>
		  [ @{ $context->{outer} }, grep { !$_->{is_computed} } @columns ]
	};
}

sub sublink ($self, $context, $kind, @types)
{
	my $inner = _below($context, @{ $context->{columns} });

	return _exists($inner) if $kind eq 'exists';
	return _select($inner, \@types, is_total => 1)->{sql}
	  if $kind eq 'scalar' && chance(0.6);

	my $is_whole = $kind eq 'rows' || $kind eq 'pairs';
	my $sql      = _query($inner, \@types, is_open => !$is_whole)->{sql};

	return $sql if $is_whole;
	return
		"$sql ORDER BY 1 "
	  . direction()
	  . ($kind eq 'scalar' ? ' LIMIT 1' : '');
}

sub _exists ($context)
{
	return _query($context)->{sql} if chance(0.2);

	my $from = _from($context);

	return sprintf 'SELECT %s FROM %s %s', pick(qw(* * 1)), $from->{sql},
	  _where({ %$context, columns => $from->{columns} }, $from);
}

# Names a FROM item, and sometimes renames its first columns.
sub _aliased ($context, $sql, $names, $must_rename = 0)
{
	my $alias = _alias($context);
	my @names = map { +{ name => $_->{name}, type => $_->{type} } } @$names;
	my $renamed =
		$must_rename ? @names
	  : chance(0.15) ? between(1, @names < 5 ? scalar @names : 5)
	  :                0;
	my @new = shuffled(map { $must_rename ? "c$_" : "x$_" } 1 .. $renamed);
	my %uses;

	$names[$_]{name} = $new[$_] for 0 .. $#new;
	$uses{ $_->{name} }++ for @names;
	return {
		sql     => "$sql AS $alias" . (@new ? ' (' . _list(@new) . ')' : ''),
		alias   => $alias,
		names   => \@names,
		columns => [
			map  { +{ %$_, sql => "$alias.$_->{name}" } }
			grep { $_->{type} && $uses{ $_->{name} } == 1 } @names
		]
	};
}

sub _names (@types)
{
	return [ map { +{ name => "c$_", type => $types[ $_ - 1 ] } }
		  1 .. @types ];
}

sub _relation ($context, $name)
{
	my ($relation) = $context->{query}{schema}->relations($name);

	return _aliased($context, @$relation{qw(name columns)});
}

sub _table ($context)
{
	my $query = $context->{query};
	my $ctes  = $context->{ctes};

	$query->{room}--;
	if (%$ctes && chance(0.7))
	{
		my $name = pick(sort keys %$ctes);

		return _aliased($context, $name, $ctes->{$name});
	}

	my $item = _relation($context,
		$query->is_mixed && chance(0.5)
		? pick(qw(near near far plain barrier))
		: pick(qw(a a b b c)));

	push @{ $item->{columns} },
	  { sql => "$item->{alias}::text", type => 'text', is_computed => 1 }
	  if chance(0.05) && !any { !$_->{type} } @{ $item->{names} };
	return $item;
}

sub _values ($context, $types)
{
	my $flat = { %$context, is_flat => 1 };

	return 'VALUES ' . _list(
		map {
			'('
			  . _list(map { expression($flat, $_, 1) } @$types) . ')'
		} 1 .. between(1, 3));
}

sub _function ($context, $lateral)
{
	my ($template, @types) = @{
		pick(
			[ 'unnest(<array>)',                        'int' ],
			[ 'unnest(<array>) WITH ORDINALITY',        'int', 'int' ],
			[ 'unnest(<array>, ARRAY[<text>, <text>])', 'int', 'text' ],
			[ 'unnest(ARRAY[<time>, <time>])',          'time' ],
			[ 'generate_series(1, <int>::int % 4)',     'int' ])
	};

	return _aliased($context,
		$lateral . fill({ %$context, is_flat => 1 }, 1, $template),
		_names(@types), 1);
}

sub _star ($context, $lateral)
{
	my $table = _table($context);
	my $where = _where({ %$context, columns => $table->{columns} });

	return _aliased($context, "$lateral(SELECT * FROM $table->{sql} $where)",
		$table->{names});
}

# One that is given columns to its left may refer to them.
sub _item ($context, @left)
{
	my $lateral = @left ? 'LATERAL ' : '';
	my $inner   = _below($context, @left);

	return _function($inner, $lateral) if chance(@left ? 0.25 : 0.02);
	if (chance(0.04))
	{
		my @types = ('int', any_type($context));

		return _aliased($context,
			"$lateral(" . _values($inner, \@types) . ')',
			_names(@types), 1);
	}
	return _star($inner, $lateral) if chance(0.06);
	return _table($context)
	  if !@left && !($context->{query}{room} > 0 && chance(0.25));

	$context->{query}{room} -= 0.5;
	my $query = _query($inner);

	return _aliased($context, "$lateral($query->{sql})",
		_names(@{ $query->{types} }));
}

# A comparison of a column from each list, if two have the same type.
sub _link ($these, $those, $operator = '=')
{
	my %has   = map  { $_->{type} => 1 } @$those;
	my @fit   = grep { $has{ $_->{type} } } @$these or return;
	my @keys  = grep { $_->{type} eq 'int' } @fit;
	my $one   = pick(@keys && chance(0.6) ? @keys : @fit);
	my $other = pick(grep { $_->{type} eq $one->{type} } @$those);

	return "$one->{sql} $operator $other->{sql}";
}

sub _on ($context, $kind, $left, $right)
{
	my $is_full = $kind eq 'FULL JOIN';
	my $both    = { %$context, columns => [ @$left, @$right ] };
	my $link    = _link($left, $right,
		$is_full || chance(0.8) ? '=' : pick('<', 'IS NOT DISTINCT FROM'));

	return $is_full ? 'true' : condition($both) unless $link;
	return $link if chance(0.75);
	return join $is_full || chance(0.6) ? ' AND ' : ' OR ', $link,
	  condition($both);
}

sub _common_names ($left, $right)
{
	my (%uses, %types);

	for my $side ($left, $right)
	{
		for (@{ $side->{names} })
		{
			$uses{ $_->{name} } .= $side == $left ? 'l' : 'r';
			$types{ $_->{name} }{ $_->{type} // '' } = 1;
		}
	}
	return grep {
			 $_->{type}
		  && $uses{ $_->{name} } eq 'lr'
		  && keys %{ $types{ $_->{name} } } == 1
	} @{ $left->{names} };
}

sub _join ($context, $left)
{
	my $kind       = pick(@JOINS);
	my $is_lateral = $kind !~ /RIGHT|FULL/ && chance(0.25);
	my $right = _item($context, $is_lateral ? @{ $left->{columns} } : ());

	$right = _join($context, $right)
	  if !$is_lateral && $context->{query}{room} > 0 && chance(0.15);

	my $sql     = "$left->{sql} $kind $right->{sql}";
	my @names   = map { @{ $_->{names} } } $left,   $right;
	my @columns = map { @{ $_->{columns} } } $left, $right;
	my @common  = $kind ne 'CROSS JOIN'
	  && chance(0.3) ? _common_names($left, $right) : ();

	if (@common)
	{
		my @using = chance(0.5) ? $common[0] : some(2, @common);
		my %used  = map { $_->{name} => 1 } @using;
		my $alias = _alias($context);

		$sql .= ' USING (' . _list(map { $_->{name} } @using) . ')';
		@names = (@using, grep { !$used{ $_->{name} } } @names);
		if (chance(0.6))
		{
			$sql .= " AS $alias";
			push @columns,
			  ( map { +{ %$_, sql => "$alias.$_->{name}", is_computed => 1 } }
				  @using) x 4;
		}
	}
	elsif ($kind ne 'CROSS JOIN')
	{
		$sql .=
		  ' ON ' . _on($context, $kind, $left->{columns}, $right->{columns});
	}

	my $aliased = chance(0.2) && _aliased($context, "($sql)", \@names);

	return $aliased && @{ $aliased->{columns} }
	  ? $aliased
	  : { sql => "($sql)", names => \@names, columns => \@columns };
}

# A list of items has the "links" between them, for WHERE.
sub _from ($context)
{
	my $from = _item($context);

	$from = _join($context, $from)
	  while $context->{query}{room} > 0 && chance(0.3);
	return $from if $context->{query}{room} <= 0 || chance(0.85);

	my $next = _from($context);

	return {
		sql     => "$from->{sql}, $next->{sql}",
		columns => [ map { @{ $_->{columns} } } $from, $next ],
		links   => [
			@{ $next->{links} // [] },
			_link(map { $_->{columns} } $from, $next)
		]
	};
}

# A subquery is usually correlated, with any of the levels above.
sub _where ($context, $from = {})
{
	my @conditions = (
		@{ $from->{links} // [] },
		chance(0.7)
		? _link(@$context{qw(columns outer)}, pick(qw(= = = <> < >=)))
		: (),
		chance($context->{query}->can_nest($context) ? 0.7 : 0.3)
		? condition($context)
		: ());

	return @conditions ? 'WHERE ' . join(' AND ', @conditions) : '';
}

sub _computed ($sql, $type)
{
	return { sql => $sql, type => $type, is_computed => 1 };
}

# Before version 18, grouping sets go wrong if a key is folded to a constant.
sub _group_key ($context)
{
	my $column = pick(@{ $context->{columns} });

	return $column if chance(0.75);
	return _computed(
		fill(
			{ %$context, is_flat => 1 },
			1,
			"coalesce($column->{sql}, <T>)",
			T => $column->{type}),
		$column->{type});
}

sub _grouping_sets (@keys)
{
	my $list = _list(@keys);

	return pick(
		"ROLLUP ($list)",
		"CUBE ($list)",
		"DISTINCT $keys[0], ROLLUP ($list)",
		'GROUPING SETS (' . _list(@keys, "($list)", '()') . ')');
}

# The GROUP BY and HAVING clauses, and the columns that are left after them.
sub _group ($context, $types, $is_total)
{
	my @keys =
		 $is_total
	  || !@{ $context->{columns} }
	  || chance(0.1) ? () : map { _group_key($context) } 1 .. between(1, 2);
	my @columns = (
		@keys,
		map { _computed('(' . aggregate($context, $_) . ')', $_) }
		  $types ? @$types : ('int', any_type($context)));
	my $sql = '';

	if (@keys && chance(0.3))
	{
		$sql = 'GROUP BY ' . _grouping_sets(_sql_of(@keys));
		push @columns,
		  _computed('GROUPING(' . _list(some(2, _sql_of(@keys))) . ')',
			'int');
	}
	elsif (@keys)
	{
		$sql = 'GROUP BY ' . _list(_sql_of(@keys));
	}

	# With no aggregate in use, only this makes the query one group.
	$sql ||= 'GROUP BY ()' if !$types;
	$sql .= ' HAVING ' . condition({ %$context, columns => \@columns })
	  if $sql && chance(0.25);
	return ($sql, @columns);
}

sub _peer_window (@columns)
{
	my $key    = pick(@columns);
	my $offset = $RANGE_OFFSETS{ $key->{type} };

	return '' if chance(0.2);
	return
		'ORDER BY '
	  . _sorted_by($key->{sql}) . ' '
	  . (
		$offset && chance(0.5)
		? "RANGE BETWEEN $offset PRECEDING AND $offset FOLLOWING"
		: pick(@PEER_FRAMES));
}

# The WINDOW clause, and the columns for the select list.  These are so few that
# one window can sort by them all, and then its peers cannot be told apart.
sub _windows ($context, $types)
{
	my @columns = some(3, @{ $context->{columns} });
	my $narrow  = { %$context, columns => \@columns };
	my $name    = _alias($context);
	my ($total, $peers) =
	  map { chance(0.5) ? 'PARTITION BY ' . pick(@columns)->{sql} . ' ' : '' }
	  1 .. 2;
	my @calls;

	$total .=
	  'ORDER BY ' . _sorted_by(_sql_of(@columns)) . ' ' . pick(@ROW_FRAMES);
	$peers .= _peer_window(@columns);
	for my $type ($types ? @$types : ('int', any_type($narrow)))
	{
		my $call = chance(0.5) && window_call($narrow, $type, "($peers)", 0);

		$call ||= window_call($narrow, $type, $name, 1);
		push @calls, _computed("($call)", $type);
	}
	return ("WINDOW $name AS ($total)", @columns, (@calls) x 3);
}

sub _count ($context)
{
	return $context->{query}->parameter('count')
	  // between(0, 3) + chance(0.8);
}

# Sorting by every output column leaves ties only between equal rows.
sub _order ($context, $query, @first)
{
	my @positions = shuffled(1 .. @{ $query->{types} });
	my $ties      = !@first && chance(0.15);

	$query->{sql} .=
	  ' ORDER BY ' . _sorted_by(@first, $ties ? $positions[0] : @positions);
	$query->{ordered} = !$ties;
	if ($ties)
	{
		$query->{sql} .= ' FETCH FIRST ' . between(1, 3) . ' ROWS WITH TIES';
		return $query;
	}
	$query->{sql} .= ' LIMIT ' . _count($context)  if chance(0.55);
	$query->{sql} .= ' OFFSET ' . pick(0, 1, 1, 2) if chance(0.2);
	return $query;
}

# The options: "is_total" for an aggregate without groups, "is_open" for a query
# that ORDER BY can follow, and a FROM item, "from".
sub _select ($outside, $types, %options)
{
	my $from       = $options{from} // _from($outside);
	my $context    = { %$outside, columns => $from->{columns} };
	my @clauses    = ("FROM $from->{sql}", _where($context, $from));
	my $is_grouped = $options{is_total} || chance(0.25);
	my @outputs;

	if ($is_grouped)
	{
		my ($sql, @columns) = _group($context, $types, $options{is_total});

		push @clauses, $sql;
		$context = { %$context, columns => \@columns };
		@outputs = _sql_of(@columns) unless $sql;
	}
	if (!@outputs && chance(0.15))
	{
		my ($sql, @columns) = _windows($context, $types);

		push @clauses, $sql;
		$context = { %$context, columns => \@columns };
	}

	$types //= [ map { any_type($context) } 1 .. between(1, 4) ];
	@outputs = map { expression($context, $_) } @$types unless @outputs;

	my $is_sorted = !$options{is_open} && !$options{is_total} && chance(0.35);
	my @first     = $is_sorted
	  && chance(0.5) ? uniq _sql_of(some(2, @{ $context->{columns} })) : ();
	my $distinct =
		@first ? (chance(0.5) ? 'DISTINCT ON (' . _list(@first) . ')' : '')
	  : chance(0.2) ? 'DISTINCT'
	  :               '';
	my $query = {
		types => $types,
		sql   => join ' ',
		"SELECT $distinct",
		_list(map { "$outputs[$_ - 1] AS c$_" } 1 .. @outputs), @clauses
	};

	return $is_sorted ? _order($context, $query, @first) : $query;
}

sub _set_operation ($context, $types, %options)
{
	$context->{query}{room} -= 0.5;

	my $left = _query($context, $types);
	my $right =
		chance(0.1)
	  ? _values($context, $left->{types})
	  : _query($context, $left->{types})->{sql};
	my $operator = pick(qw(UNION UNION INTERSECT EXCEPT)) . pick('', ' ALL');
	my $query    = {
		sql   => "($left->{sql}) $operator ($right)",
		types => $left->{types}
	};

	return $options{is_open}
	  || chance(0.7) ? $query : _order($context, $query);
}

sub _recursive ($context, $name)
{
	my %ctes = %{ $context->{ctes} };

	delete $ctes{$name};

	my $inner = { %$context, ctes => \%ctes };
	my ($start, $step) = map { _table($inner) } 1 .. 2;
	my ($first, $next, $key) =
	  map {
		expression({ %$inner, columns => $_->{columns}, is_flat => 1 },
			'int', 1)
	  } $start, $step, $step;
	my $all   = pick('', 'ALL');
	my $extra = chance(0.3)
	  && pick('CYCLE c1 SET c3 USING path',
		'SEARCH DEPTH FIRST BY c1 SET c3');
	my $walk = $extra ? 'walk' : $name;
	my $sql =
	  "RECURSIVE $walk (c1, c2) AS (SELECT ${first}::int, 0 FROM $start->{sql}"
	  . " UNION $all SELECT ${next}::int, r.c2 + 1 FROM $walk r"
	  . " JOIN $step->{sql} ON $key = r.c1 WHERE r.c2 < 2)";

	return ($sql, _names(qw(int int))) unless $extra;
	return ("$sql $extra, $name AS (SELECT c1, c2, c3::text AS c3 FROM walk)",
		_names(qw(int int text)));
}

# The few names make one CTE hide another, or have the name of a remote table.
sub _with ($outside, $types, %options)
{
	my $context = { %$outside, ctes => { %{ $outside->{ctes} } } };
	my @names   = some(2, qw(a w large));
	my @definitions;

	$context->{query}{room} -= 0.5;
	if (chance(0.25))
	{
		($definitions[0], my $columns) = _recursive($context, $names[0]);
		$context->{ctes}{ $names[0] } = $columns;
		@names = ();
	}
	for my $name (@names)
	{
		my $query = _query($context);

		push @definitions, sprintf '%s AS %s (%s)', $name,
		  pick('', '', 'MATERIALIZED', 'NOT MATERIALIZED'), $query->{sql};
		$context->{ctes}{$name} = _names(@{ $query->{types} });
	}

	# Leaves room for a second use.
	$context->{query}{room} = 2 if $context->{query}{room} < 2 && chance(0.5);

	my $query = _select($context, $types, %options);

	return { %$query,
		sql => 'WITH ' . _list(@definitions) . " $query->{sql}" };
}

# Any types will do if none are given.
sub _query ($context, $types = undef, %options)
{
	my $has_room = $context->{query}{room} > 1;

	return _set_operation($context, $types, %options)
	  if $has_room && chance(0.14);
	return _with($context, $types, %options) if $has_room && chance(0.14);
	return _select($context, $types, %options);
}

sub _failing ($context)
{
	my $where = pick('', 'WHERE t.id > 3');

	return {
		sql => 'SELECT DISTINCT '
		  . pick(@FAILURES)
		  . " AS c1 FROM \@.a t $where",
		types => ['int']
	};
}

# A local table and the large foreign one, whose keys may differ in type.
sub _key_join ($context)
{
	my ($local, $large) =
	  map { _relation($context, $_) } pick(qw(few few many)), 'large';
	my @sides = map { $_->{columns} } $local, $large;
	my $on =
	  chance(0.2)
	  ? join ' = ',
	  map { $sides[$_][ pick(@{ $_ ? [ 6, 7, 8 ] : [ 6, 8 ] }) ]{sql} } 0, 1
	  : _link(map { [ @$_[ chance(0.5) ? 0 .. $#$_ : 2 .. $#$_ ] ] } @sides);
	my $flat = { %$context, columns => [ map { @$_ } @sides ], is_flat => 1 };

	$context->{query}{room} = 0;
	$on .= ' AND ' . (chance(0.5) ? _link(@sides) : condition($flat))
	  if chance(0.3);

	my ($one, $other) = chance(0.8) ? ($local, $large) : ($large, $local);
	my $from =
	  chance(0.3)
	  ? _aliased(
		$context,
		sprintf(
			'(SELECT * FROM %s WHERE %s EXISTS (SELECT FROM %s WHERE %s))',
			$one->{sql},   pick('', 'NOT'),
			$other->{sql}, $on),
		$one->{names})
	  : {
		sql => join(' ',
			$one->{sql},   pick('JOIN', 'JOIN', 'LEFT JOIN'),
			$other->{sql}, "ON $on"),
		columns => $flat->{columns}
	  };

	return _select($context, undef, from => $from);
}

1;
