package BypassYield::Fuzz::Plans::Expressions;

=head1 NAME

BypassYield::Fuzz::Plans::Expressions - random expressions that cannot fail

=head1 DESCRIPTION

Whether an error is reached depends on the plan, so none is possible here.  The
functions take a context:

  columns  those of this query level, each with its "sql" and "type"
  outer    those of the levels above
  query    the BypassYield::Fuzz::Plans::Query, which writes the sublinks

In a template, C<< <int> >> is an expression of that type.  C<T> is the type
that is wanted, and C<U> and C<V> are any two.  C<< <int:x> >> is the same
expression wherever the label recurs, and C<< <.int> >> is a column if there is
one.  Other words are in C<%WORDS> or C<%SUBLINKS>.

=cut

use v5.36;

use Exporter qw(import);

use BypassYield::Fuzz::Plans::Types qw(constant);
use BypassYield::Fuzz::Random       qw(chance pick weighted);

our @EXPORT_OK =
  qw(aggregate any_type condition direction expression fill window_call);

my %WORDS = (
	op        => [qw(= = <> < <= > >=)],
	not       => [ '', 'NOT' ],
	any       => [qw(ANY ALL)],
	distinct  => [ '', '', 'DISTINCT' ],
	direction =>
	  [ '', '', 'DESC', 'NULLS FIRST', 'DESC NULLS LAST', 'USING >' ],
	field => [qw(hour day dow month doy week minute)],
	unit  => [qw('hour' 'day' 'day' 'week' 'month' 'year')],
	zone  => [qw('UTC' 'America/New_York' 'Asia/Kathmandu' 'CET')],
	now   => [
		'now()',                'current_timestamp',
		'current_timestamp(2)', 'transaction_timestamp()'
	],
	volatility => [qw(immutable stable volatile)]);

my %SUBLINKS = map { $_ => 1 } qw(scalar rows pairs exists sorted);

my @ANY_TYPE = (
	'CASE WHEN <bool> THEN <T> ELSE <T> END',
	'CASE <.U> WHEN <U> THEN <T> WHEN <U> THEN <T> END',
	'coalesce(<T>, <T>)',
	'nullif(<T>, <T>)',
	'greatest(<T>, <T>)',
	'least(<T>, <T>, <T>)');

my @COMPARISONS = (
	weighted(8 => '(<.U> <op> <U>)', 2 => '(<.U> IS <not> NULL)'),
	'(<U> IS <not> DISTINCT FROM <U>)',
	'(<.U> <not> BETWEEN SYMMETRIC <U> AND <U>)',
	'(<.U> <not> IN (<U>, <U>, <U>))',
	'((<.U>, <.V>) <op> (<U>, <V>))',
	'((<.U>, <V>) IS <not> DISTINCT FROM (<U>, <V>))',
	'(ROW(<U>, <V>) IS <not> NULL)',
	'(<int> <op> <any> (<array>))',
	'(<array> && <array>)',
	'((<.duo>).level <op> <level>)',
	q{(<.tag> <not> LIKE 'A%')},
	q{(<.tag> <op> 'AB')},
	'(<int> <op> <num>)',
	'(<code> <op> <text>)',
	q{(<text> <not> LIKE 'a%')},
	q{(<.time> <op> '2024-11-03 01:30')},
	q{(<text> ILIKE '%É%')},
	q{(<text> ~ '^\w+$')},
	q{(<text> SIMILAR TO '(a|B)%')},
	'(<.date> <op> <.time>)',
	'(<.time> <op> <date>)',
	'(<.stamp> <op> <.time>)',
	'(<.time> <op> <stamp>)',
	'(<date> <op> <stamp>)',
	'(<.time> <op> <any> (ARRAY[<date>, <date>]))',
	'((<.time>, <int>) <op> (<stamp>, <int>))',
	'((<time>, <span>) OVERLAPS (<time>, <time>))',
	'(<.time> <op> <now> - <span>)',
	'(<.stamp> <op> <now>)',
	'(<.date> <op> current_date - <int>::int)',
	'(<.time> <op> current_date)');

my %TEMPLATES = (
	int => [
		'(<int> + <int>)',
		'(<int> - <int>)',
		'(<int>::int8 * <int> % 7)',
		'(<int> / nullif(<int>, 0))',
		'(- <int>)',
		'length(<text>)',
		'<bool>::int',
		'<num>::int8',
		'(<array>)[<int>]',
		'extract(<field> FROM <time>)::int',
		'extract(<field> FROM <stamp>)::int',
		'extract(timezone_hour FROM <time>)::int',
		q{date_part('<field>', <time>)::int}
	],
	num => [
		'(<num> + <num>)',     '<int>::numeric(8,2)',
		'round(<num> / 3, 2)', '<num>::numeric(8,1)::numeric(8,2)'
	],
	float => [
		'<int>::float8',
		'abs(<float>)',
		'(<float> / 3)',
		q{date_part('epoch', <time>)},
		'extract(year FROM <time>)::float8'
	],
	text => [
		'(<text> || <text>)',
		'upper(<text>)',
		'substring(<text> FROM 2 FOR 2)',
		q{trim(BOTH 'a' FROM <text>)},
		'(<text> COLLATE "C")',
		'<text>::varchar(1)',
		'<U>::text',
		'<U>::text',
		'concat(<U>, <V>)',
		'to_jsonb(<U>)::text',
		q{(<doc> ->> 'k')},
		q{to_char(<time>, 'YYYY-MM-DD HH24:MI TZ')},
		q{to_char(<time>, 'Dy YYYY-MM-DD HH24:MI BC')},
		'<time>::time::text',
		'CASE WHEN isfinite(<.time:x>) AND isfinite(<.time:y>) THEN age(<time:x>, <time:y>)::text END',
		'CASE WHEN isfinite(<.time:x>) THEN (<now> - <time:x>)::text END',
		q{(<text> || current_user || current_setting('TimeZone'))}
	],
	bool => [
		@COMPARISONS,
		weighted(
			4 => '(<bool> AND <bool>)',
			6 => '(<bool> OR <bool>)',
			2 => '(NOT <bool>)',
			1 => '(<bool> IS <not> TRUE)',
			1 => '(<bool> IS <not> UNKNOWN)')
	],
	code => ['<text>::char(3)'],
	date => [
		'<time>::date',
		'<time>::date',
		'<stamp>::date',
		'(<date> + <int>::int)',
		'current_date',
		q{CASE WHEN <bool> THEN '01/02/2024' ELSE '03/04/2024' END::date}
	],
	stamp => [
		'<time>::timestamp',           '<date>::timestamp',
		'<stamp>::timestamp(0)',       '(<time> AT TIME ZONE <zone>)',
		'date_trunc(<unit>, <stamp>)', '(<date> + <span>)',
		'localtimestamp'
	],
	time => [
		'<stamp>::timestamptz',
		'<date>::timestamptz',
		'(<stamp> AT TIME ZONE <zone>)',
		'date_trunc(<unit>, <time>)',
		'date_trunc(<unit>, <date>)',
		'date_trunc(<unit>, <time>, <zone>)',
		'(<time> + <span>)',
		'(<time> - <span>)',
		q{(<.time> + interval '1 mon 1 day 1 hour')},
		q{(<.time> - interval '1 day')},
		'coalesce(<.time>, <.date>)',
		'<now>'
	],
	array => [
		'ARRAY[<int>, <int>]::int[]',
		'(<array> || <int>::int)',
		'(<array>)[1:2]'
	],
	doc => [ q{jsonb_build_object('k', <text>)}, 'to_jsonb(<time>)' ]);

my %SUBLINK_TEMPLATES = (
	bool => [
		weighted(
			5 => '(<not> EXISTS (<exists>))',
			4 => '(<.U> <not> IN (<rows U>))',
			2 => '(<U> <op> <any> (<rows U>))',
			2 => '(<.U> <op> (<scalar U>))',
			1 => '((<.U>, <V>) <not> IN (<pairs U V>))',
			1 => '((<U>, <V>) <op> <any> (<pairs U V>))',
			1 => '(<.time> <op> <any> (<rows date>))')
	],
	array => ['ARRAY(<sorted int>)::int[]'],
	text  => [ '(<scalar T>)', '(<scalar T>)', 'ARRAY(<sorted text>)::text' ]
);

my @ANY_AGGREGATE = (
	'mode() WITHIN GROUP (ORDER BY <T>) <filter>',
	'percentile_disc(0.5) WITHIN GROUP (ORDER BY <T> <direction>) <filter>');
my @EXTREMES = ('min(<T>) <filter> <over>', 'max(<T>) <filter> <over>');

# These are window functions too.
my %AGGREGATES = (
	(   map { $_ => \@EXTREMES }
		  qw(float text code date stamp time span array mood level tag)),
	int => [
		@EXTREMES,
		'count(*) <filter> <over>',
		'count(<U>) <filter> <over>',
		'(sum(<int>) <filter> <over> % 100)::int'
	],
	num => [
		@EXTREMES,
		'(sum(<num>) <filter> <over> % 100)',
		'round(avg(<int>) <filter> <over>, 2)'
	],
	bool => [
		'bool_and(<bool>) <filter> <over>',
		'bool_or(<bool>) <filter> <over>'
	]);
my %ORDERED_AGGREGATES = (
	int => [
		'count(DISTINCT <U>) <filter>',
		'rank(2) WITHIN GROUP (ORDER BY <int> <direction>) <filter>'
	],
	float => ['percentile_cont(0.25) WITHIN GROUP (ORDER BY <int>) <filter>'],
	text  => [
		q{string_agg(<text:x>, ',' ORDER BY <U> <direction>, <text:x>) <filter>},
		'jsonb_agg(<U:x> ORDER BY <U:x> <direction>) <filter>::text'
	],
	array => [
		'array_agg(<distinct> <int:x>::int ORDER BY <int:x>::int <direction>) <filter>'
	]);

my %RANKS = (
	int   => [ 'rank() <over>',      'dense_rank() <over>' ],
	float => [ 'cume_dist() <over>', 'percent_rank() <over>' ]);
my @POSITIONS = (
	'lag(<T>) <over>',
	'lead(<T>, 2, <T>) <over>',
	'first_value(<T>) <over>',
	'last_value(<T>) <over>',
	'nth_value(<T>, 2) <over>');
my %NUMBERINGS = (int => [ 'row_number() <over>', 'ntile(3) <over>' ]);

sub direction () { return pick(@{ $WORDS{direction} }) }

sub any_type ($context)
{
	my $columns = $context->{columns};

	return @$columns && chance(0.9)
	  ? pick(@$columns)->{type}
	  : pick(qw(int int text time));
}

sub _column ($context, $type)
{
	for my $level (chance(0.25) ? qw(outer columns) : qw(columns outer))
	{
		my @columns = grep { $_->{type} eq $type } @{ $context->{$level} };

		return pick(@columns)->{sql} if @columns;
	}
	return;
}

sub _value ($context, $type)
{
	return $context->{query}->parameter($type) // constant($type);
}

# A window's filter cannot have an aggregate.
sub _filter ($context)
{
	return '' if chance(0.8);

	my @columns = grep { !$_->{is_computed} } @{ $context->{columns} };

	return fill({ %$context, columns => \@columns },
		0, 'FILTER (WHERE <.U> <op> <U>)');
}

sub _placeholder ($context, $depth, $bound, $text)
{
	my ($word, @types) = map { $bound->{$_} // $_ } split / /, $text;
	my $type = $word =~ s/^\.//r;

	return $word                    if $text eq 'over';
	return pick(@{ $WORDS{$word} }) if $WORDS{$word};
	return $context->{query}->sublink($context, $word, @types)
	  if $SUBLINKS{$word};
	return _filter($context)                   if $word eq 'filter';
	return expression($context, $type, $depth) if $type eq $word;

	$type = $bound->{$type} // $type;
	return _column($context, $type) // _value($context, $type);
}

# The depth is that of the template's expressions, and %bound gives T and "over".
sub fill ($context, $depth, $template, %bound)
{
	my %labelled;

	$bound{$_} = any_type($context)
	  for grep { $template =~ /\b$_\b/ } qw(U V);
	return $template =~ s{<([\w. ]*\w)(?::(\w))?>}{
		my ($text, $label) = ($1, $2);

		($label ? $labelled{$label} : my $once) //=
		  _placeholder($context, $depth, \%bound, $text)
	}ger;
}

sub _template ($context, $type)
{
	my $query = $context->{query};

	return pick(@{ $SUBLINK_TEMPLATES{$type} // ['(<scalar T>)'] })
	  if $query->can_nest($context) && chance($type eq 'bool' ? 0.6 : 0.3);
	if ($query->is_mixed && chance(0.15))
	{
		return $type eq 'int' && chance(0.3)
		  ? 'inlined(<int>)'
		  : 'same_<volatility>(<T>)';
	}
	return pick(@ANY_TYPE)
	  if !$TEMPLATES{$type} || chance($type eq 'bool' ? 0.05 : 0.3);
	return pick(@{ $TEMPLATES{$type} });
}

sub expression ($context, $type, $depth = 2)
{
	my $column = _column($context, $type);

	if ($depth == 0 || chance($column ? 0.65 : 0.3))
	{
		return $column && chance(0.85) ? $column : _value($context, $type);
	}
	return fill($context, $depth - 1, _template($context, $type), T => $type);
}

sub condition ($context)
{
	return fill($context, 1, _template($context, 'bool'), T => 'bool');
}

# An aggregate of outer columns alone would belong to the outer query.
sub aggregate ($context, $type)
{
	my @templates =
	  map { @{ $_->{$type} // [] } } \%AGGREGATES, \%AGGREGATES,
	  \%ORDERED_AGGREGATES;

	@templates = @ANY_AGGREGATE if !@templates || chance(0.1);
	return fill(
		{ %$context, outer => [] }, 1, pick(@templates),
		T    => $type,
		over => '');
}

# Unless the window's order is total, the result must be the same for all peers.
sub window_call ($context, $type, $window, $is_total)
{
	my @templates = map { @{ $_->{$type} // [] } } \%AGGREGATES, \%RANKS,
	  $is_total ? (\%NUMBERINGS, { $type => \@POSITIONS }) : ();

	return unless @templates;
	return fill(
		$context, 0, pick(@templates),
		T    => $type,
		over => "OVER $window");
}

1;
