package BypassYield::Fuzz::Types;

=head1 NAME

BypassYield::Fuzz::Types - the kinds of column, and awkward values for each

=head1 DESCRIPTION

A kind has a C<remote> type, a C<local> one that the foreign table declares, a
C<family> in BypassYield::Fuzz::Expressions, and C<values>.  It is C<ambiguous>
if two values are equal and look different, so that the plan decides which of
them stands for a group.

=cut

use v5.36;

use Exporter qw(import);

our @EXPORT_OK = qw(kinds type_definitions);

my @SMALL    = qw(-32768 -7 -1 0 1 2 3 5 8 100 32767);
my @FLOATS   = qw(NaN Infinity -Infinity 0 0.1 -1.5 2 1e-30 3.1415927 1e30);
my @DECIMALS = qw(NaN 0 1.004 1.005 -2.5 3 99999.999 0.000001);
my @WORDS    = (
	qw(a B c D ab Ab abc a_c 10 9 é É ß zz NULL {x}),
	'', ' a', q{it's}, 'a\\b', 'a,"b"');
my @CODES = ('', qw(a B c D ab Ab é 10 9));
my @MOODS = qw(sad ok happy);
my @DATES =
  (qw(infinity -infinity 2000-01-01 2024-02-29 1999-12-31), '0044-03-15 BC');
my @MOMENTS = (
	@DATES,
	'2024-03-10 02:30',
	'2024-11-03 01:30:00.000001',
	'1883-11-18 12:00');
my @SPANS = (
	'0',
	'1 day',
	'-1 day +2 hours',
	'-1 year -2 mons',
	'00:00:00.5',
	'-3 days -04:05');
my @DOCUMENTS = (
	qw(null 1 "a" "B" [] {} {"k":"a"} {"k":"B"} {"k":"é"}),
	'[1,"a"]', '{"n": [1, 2], "k": null}');
my @BYTES = ('', qw(\x00 \x5c00ff \x61 \x6162));

sub _kind ($type, $family, $values, %more)
{
	return {
		remote => $type,
		local  => $type,
		family => $family,
		values => $values,
		%more
	};
}

my @NUMBERS = (
	_kind('int2',          'integer', \@SMALL),
	_kind('int4',          'integer', [ @SMALL, -2**31, 2**31 - 1 ]),
	_kind('int8',          'integer', [ @SMALL, '9223372036854775807' ]),
	_kind('float4',        'float',   \@FLOATS),
	_kind('float8',        'float',   [ @FLOATS, '0.30000000000000004' ]),
	_kind('float8',        'float',   [ @FLOATS,   '-0' ], ambiguous => 1),
	_kind('numeric',       'numeric', [ @DECIMALS, 'Infinity' ]),
	_kind('numeric',       'numeric', [qw(1 1.0 1.00 2)], ambiguous => 1),
	_kind('numeric(12,3)', 'numeric', \@DECIMALS),
	_kind('money',         'money',   [qw(0 1.50 -3 1000000)]));

my @TEXTS = (
	(map { _kind($_, 'text', \@WORDS) } qw(text text text varchar(9) name)),
	_kind('char(4)', 'text', \@CODES),
	map {
		(   _kind(qq{text COLLATE "$_"}, 'text', \@WORDS),
			_kind(qq{text COLLATE "$_"}, 'text', \@WORDS, local => 'text'))
	} qw(C sv-x-icu));

my @TIMES = (
	_kind('date',        'date',     \@DATES),
	_kind('timestamp',   'date',     \@MOMENTS),
	_kind('timestamptz', 'instant',  \@MOMENTS),
	_kind('interval',    'interval', \@SPANS),
	_kind('interval',    'interval', [ @SPANS, '24 hours' ], ambiguous => 1),
	_kind('time',        'ordered',  [qw(00:00 24:00 12:34:56.789)]),
	_kind('timetz',      'ordered',  [qw(00:00+14 12:00-03:30 23:59:59+00)]));

my @OTHERS = (
	_kind('bool',   'boolean', [qw(t f)]),
	_kind('bytea',  'bytea',   \@BYTES),
	_kind('jsonb',  'jsonb',   \@DOCUMENTS),
	_kind('json',   'plain',   \@DOCUMENTS,                   ambiguous => 1),
	_kind('xml',    'plain',   [ '<a/>', 'b', '<c d="é"/>' ], ambiguous => 1),
	_kind('point',  'plain',   [ '(0,-0)', '(0.1,NaN)' ],     ambiguous => 1),
	_kind('uuid',   'sortable', [ map { $_ x 32 } qw(0 7 a f) ]),
	_kind('inet',   'ordered',  [qw(127.0.0.1 127.0.0.0/8 ::1)]),
	_kind('varbit', 'sortable', [ '', qw(0 1 0101 111111111) ]),
	_kind('int4[]', 'array',    [ '{}', '{1}', '{1,NULL,3}', '[0:1]={2,1}' ]),
	_kind('text[]', 'array',    [ '{}', '{a,B}', '{B}', '{"NULL",NULL,""}' ]),
	_kind('int4range', 'range', [ 'empty', '[1,5)', '(,3)', '[4,)' ]),
	_kind('tstzrange', 'range', [ 'empty', '[2000-01-01,infinity]', '(,)' ]),
	_kind('mood',      'sortable', \@MOODS),
	_kind('mood[]',    'sortable', [ '{}',  '{sad,ok}', '{happy}' ]),
	_kind('pair',      'sortable', [ '(,)', '(1,a)',    '(2,"b c")' ]),
	_kind('counter',   'integer',  [qw(0 1 2 7)]),
	_kind('counter[]', 'sortable', [ '{}',    '{0,NULL}', '{7}' ]),
	_kind('moodrange', 'sortable', [ 'empty', '[sad,ok]', '(ok,)' ]),
	map { _kind(@$_, is_of_extension => 1) }
	  [ 'citext', 'ordered', \@WORDS, ambiguous => 1 ],
	[ 'cube',   'sortable', [ '(0.1)', '(1,2),(3,4)', '(-1e30,2)' ] ],
	[ 'hstore', 'sortable', [ '',      'a=>1',        'é=>NULL,b=>""' ] ]);

my @MISMATCHES = (
	_kind('int2',        'integer', \@SMALL,       local => 'int8'),
	_kind('counter',     'integer', [qw(0 1 2 7)], local => 'int4'),
	_kind('float4',      'float',   \@FLOATS,      local => 'float8'),
	_kind('numeric',     'numeric', \@DECIMALS,    local => 'numeric(10,2)'),
	_kind('char(4)',     'text',    \@CODES,       local => 'text'),
	_kind('text',        'text',    \@WORDS,       local => 'varchar(9)'),
	_kind('timestamp',   'instant', \@MOMENTS,     local => 'timestamptz'),
	_kind('timestamptz', 'date',    \@MOMENTS,     local => 'timestamp'),
	map { _kind($_->[0], 'plain', $_->[1], local => 'text', ambiguous => 1) }
	  [ 'mood', \@MOODS ],
	[ 'bytea',       \@BYTES ],
	[ 'float8',      \@FLOATS ],
	[ 'interval',    \@SPANS ],
	[ 'timestamptz', \@MOMENTS ]);

sub kinds () { return (@NUMBERS, @TEXTS, @TIMES, @OTHERS, @MISMATCHES) }

# To be run on both sides.
sub type_definitions ()
{
	return <<~'EOF';
		CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy');
		CREATE TYPE pair AS (n int, s text);
		CREATE DOMAIN counter AS int CHECK (VALUE >= 0);
		CREATE TYPE moodrange AS RANGE (subtype = mood);
		CREATE EXTENSION citext VERSION '1.6';
		CREATE EXTENSION cube VERSION '1.5';
		CREATE EXTENSION hstore VERSION '1.8';
		EOF
}

1;
