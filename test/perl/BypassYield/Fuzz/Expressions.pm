package BypassYield::Fuzz::Expressions;

=head1 NAME

BypassYield::Fuzz::Expressions - conditions, sort keys and aggregates

=head1 DESCRIPTION

Each function takes the columns in scope: kinds with an added C<ref>.  No
expression fails for some rows only, or depends on the order of the rows, since
the plan would then decide the answer.

In a template, C<$c> is a column, C<$d> another of its type, and C<$v> a value.

=cut

use v5.36;

use Exporter   qw(import);
use List::Util qw(any);

use BypassYield::Fuzz::Random qw(chance pick);
use BypassYield::Util         qw(literal);

our @EXPORT_OK =
  qw(aggregate are_comparable condition sort_key type_of value_of);

my @NULL_TESTS  = ('$c IS NULL', '$c IS NOT NULL');
my @COMPARISONS = (
	@NULL_TESTS,
	(map { ("\$c $_ \$v", "\$c $_ \$v", "\$c $_ \$d") } qw(= <> < <= > >=)),
	'$c IN ($v, $v, $v)',
	'$c NOT IN ($v, $v)',
	'$c BETWEEN $v AND $v',
	'$c IS DISTINCT FROM $v',
	'CASE $c WHEN $v THEN false ELSE true END',
	'coalesce($c, $v) = $d');
my @EXTREMES = ('min($c)', 'max($c)');

my %FAMILIES = (
	plain    => {},
	sortable => {},
	ordered  => { aggregates => [@EXTREMES] },
	money    => { aggregates => [ @EXTREMES, 'sum($c)' ] },
	boolean  => {
		conditions => [ '$c', 'NOT $c', '$c IS NOT TRUE' ],
		keys       => ['$c::int'],
		aggregates => [ 'bool_and($c)', 'bool_or($c)' ]
	},
	integer => {
		conditions => [ '$c % 2 = 0', '$c & 3 = 1', '$c::numeric + $d > 3' ],
		keys       => [ '$c % 3',     '$c / 2',     '$c::float8' ],
		aggregates => [ @EXTREMES,    'sum($c)',    'avg($c)', 'bit_or($c)' ]
	},
	float => {
		conditions => [ 'abs($c) < 2', '$c + 1 > $d' ],
		keys       => [ '-$c',         'floor($c)' ],
		aggregates => [@EXTREMES]
	},
	numeric => {
		conditions => [ 'round($c, 2) = 1', '$c * 2 > $d' ],
		keys       => [ 'abs($c)',          'trunc($c)' ],
		aggregates => [ @EXTREMES,          'sum($c)', 'avg($c)' ]
	},
	text => {
		conditions => [
			q{$c LIKE 'a%'},
			q{$c LIKE '_'},
			q{$c ILIKE 'é%'},
			q{$c ~ '^[[:alpha:]]+'},
			q{lower($c) = 'é'},
			'upper($c) > $d',
			'length($c) = 1',
			'octet_length($c) = 2',
			q{$c || 'x' < 'b'},
			q{$c COLLATE "C" < 'a'},
			q{substr($c, 1, 1) = 'a'}
		],
		keys       => [ 'lower($c)', 'length($c)', '$c || $d', 'md5($c)' ],
		aggregates => [ @EXTREMES,   q{string_agg($c, ',' ORDER BY $c)} ]
	},
	date => {
		conditions => [ 'isfinite($c)', q{$c + interval '1 day' > $d} ],
		keys       => [ '$c::date',     'extract(year FROM $c)' ],
		aggregates => [@EXTREMES]
	},
	instant => {
		conditions => [ 'isfinite($c)', q{$c::date = '2000-01-01'} ],
		keys       => [q{$c AT TIME ZONE 'Asia/Tokyo'}],
		aggregates => [@EXTREMES]
	},
	interval => {
		conditions => ['$c + $d > $v'],
		keys       => ['-$c'],
		aggregates => [ @EXTREMES, 'sum($c)' ]
	},
	bytea => {
		conditions => ['length($c) > 1'],
		keys       => [ 'md5($c)', q{encode($c, 'base64')} ]
	},
	jsonb => {
		conditions => [ '$c @> $v',    q{$c ? 'k'}, q{$c ->> 'k' < 'a'} ],
		keys       => [ q{$c ->> 'k'}, 'jsonb_typeof($c)' ]
	},
	array => {
		conditions => [ '$c && $v', '$c <@ $d', '$c[1] IS NULL' ],
		keys       => [ '$c[1]',    'cardinality($c)' ],
		aggregates => [@EXTREMES]
	},
	range => {
		conditions => [ '$c && $v', 'isempty($c)' ],
		keys       => ['lower($c)'],
		aggregates => ['range_agg($c)']
	});

# The declared type, as a cast or a parameter names it.
sub type_of ($column) { return $column->{local} =~ s/ COLLATE .*//r }

sub value_of ($column)
{
	return literal(pick(@{ $column->{values} })) . '::' . type_of($column);
}

# Two named collations clash, but only if the plan gets to compare two values.
sub are_comparable ($one, $other)
{
	return $one->{local} eq $other->{local}
	  && (
		$one->{remote} eq $other->{remote}
		|| any { $_->{remote} !~ /COLLATE/ } $one,
		$other);
}

sub _fill ($template, $column, @scope)
{
	my @alike = grep { are_comparable($_, $column) } @scope;
	my %parts = (
		c => sub { $column->{ref} },
		d => sub { pick(@alike)->{ref} },
		v => sub { value_of($column) });

	return $template =~ s/\$([cdv])/$parts{$1}->()/ger;
}

sub _templates ($column, $sort)
{
	return @{ $FAMILIES{ $column->{family} }{$sort} // [] };
}

sub condition (@scope)
{
	return 'NOT (' . condition(@scope) . ')' if chance(0.05);
	return sprintf '(%s %s %s)', condition(@scope), pick(qw(AND OR OR)),
	  condition(@scope)
	  if chance(0.25);

	my $column = pick(@scope);
	my @own    = _templates($column, 'conditions');
	my @common = $column->{family} eq 'plain' ? @NULL_TESTS : @COMPARISONS;

	# postgres_fdw sends these without the schema of their operator.
	@common = grep { !/^CASE|DISTINCT/ } @common
	  if $column->{is_of_extension};
	return _fill(pick(@own && chance(0.4) ? @own : @common), $column, @scope);
}

sub sort_key (@scope)
{
	my $column = pick(grep { $_->{family} ne 'plain' } @scope);
	my $key =
	  chance(0.05)
	  ? 'CASE WHEN ' . condition(@scope) . q{ THEN 'a' ELSE 'B' END}
	  : _fill(pick('$c', '$c', _templates($column, 'keys')), $column, @scope);

	return $key . pick('', '', ' DESC', ' NULLS FIRST', ' DESC NULLS LAST');
}

sub aggregate (@scope)
{
	my $column    = pick(@scope);
	my @templates = ('count(*)', 'count($c)');

	push @templates, 'count(DISTINCT $c)', 'array_agg($c ORDER BY $c)',
	  (_templates($column, 'aggregates')) x 2
	  unless $column->{ambiguous};
	@templates = grep { !/^array_agg/ } @templates
	  if $column->{local} =~ /\[\]/;

	return _fill(pick(@templates), $column, @scope)
	  . (chance(0.15) ? ' FILTER (WHERE ' . condition(@scope) . ')' : '');
}

1;
