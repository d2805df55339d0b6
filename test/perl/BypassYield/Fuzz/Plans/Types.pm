package BypassYield::Fuzz::Plans::Types;

=head1 NAME

BypassYield::Fuzz::Plans::Types - the types of nested queries, and their values

=head1 DESCRIPTION

No type has two values that are equal and look different, so it does not matter
which of them a plan keeps.  Expressions must preserve that: every C<num> has
two decimals, and no C<span> is computed.

=cut

use v5.36;

use Exporter qw(import);

use BypassYield::Fuzz::Random qw(chance pick);
use BypassYield::Util         qw(literal);

our @EXPORT_OK = qw(constant sql_type stored_value types);

# Near the changes of offset in the zones of BypassYield::Fuzz::Plans::Modes.
my @DATES =
  qw(infinity -infinity 2024-03-10 2024-11-03 2024-03-31 2018-11-04 2024-07-01);
my @STAMPS = (
	@DATES,
	'2024-03-10 02:30',
	'2024-11-03 01:30',
	'2024-03-31 01:45',
	'2024-06-30 23:59:59.6',
	'0044-03-15 12:00 BC');
my @INSTANTS = (
	qw(infinity -infinity),
	'2024-03-10 06:59:59+00',
	'2024-03-10 05:00+00',
	'2024-03-09 07:30+00',
	'2024-11-03 05:30+00',
	'2024-11-03 06:30+00',
	'2024-10-27 00:30+00',
	'2018-11-04 03:00+00',
	'2024-06-30 22:30+00',
	'2024-07-01 00:00+00',
	'1883-11-18 16:00+00');

my %TYPES = (
	int   => [ 'int4',         qw(0 1 1 2 2 3 4 -1) ],
	num   => [ 'numeric(8,2)', qw(0 1 1.5 2 -2.25 3.01) ],
	float =>
	  [ 'float8', qw(0 1 -1.5 0.30000000000000004 1e30 NaN -Infinity) ],
	text  => [ 'text',    qw(a B ab Ab é 10 9), '', q{it's}, 'a\\b', 'a ' ],
	code  => [ 'char(3)', qw(a B ab), '' ],
	bool  => [ 'bool',        qw(t f) ],
	date  => [ 'date',        @DATES ],
	stamp => [ 'timestamp',   @STAMPS ],
	time  => [ 'timestamptz', @INSTANTS ],
	span  => [
		'interval',
		'0',
		'1 day',
		'1 hour',
		'-1 day +2 hours',
		'-1 year -2 mons',
		'-3 days -04:05'
	],
	array => [ 'int4[]', '{}', '{1}', '{1,NULL,3}', '{2,2,0}' ],
	doc   => [ 'jsonb',  qw(null "a" "B" [1] {"k":"a"} {"k":"B"}) ],
	mood  => [ 'mood',   qw(sad ok happy) ],
	level => [ 'level',  qw(low mid high) ],
	duo   => [ 'duo',    '(low,1)', '(high,0)', '(,2)', '(,)' ],
	tag   => [ 'citext', qw(a B Ab é) ],
	count => [ 'int8',   qw(0 1 2 3 5) ]);

sub types ()
{
	return grep { $_ ne 'count' } sort keys %TYPES;
}

sub sql_type ($type) { return $TYPES{$type}[0] }

sub _value ($type)
{
	my (undef, @values) = @{ $TYPES{$type} };

	return pick(@values);
}

sub constant ($type)
{
	return 'NULL::' . sql_type($type)    if chance(0.05);
	return _value($type) =~ s/-.*/($&)/r if $type eq 'int';
	return literal(_value($type)) . '::' . sql_type($type);
}

# Some rows are near the present, for the conditions on now().
sub stored_value ($type)
{
	return 'NULL' if chance(0.15);
	return pick(qw('yesterday' 'today' 'tomorrow'))
	  if $type =~ /date|stamp|time/ && chance(0.15);
	return literal(_value($type));
}

1;
