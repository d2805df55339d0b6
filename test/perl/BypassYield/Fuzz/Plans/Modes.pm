package BypassYield::Fuzz::Plans::Modes;

=head1 NAME

BypassYield::Fuzz::Plans::Modes - the ways to run a query, and the settings

=head1 DESCRIPTION

A case is a BypassYield::Fuzz::Plans::Query with more fields:

  statements   which run it inside a transaction.  Where they give several
               answers, a row of $SEPARATOR divides those
  writes       whether the transaction must be rolled back
  reads_clock  whether its answer holds for one transaction only

=cut

use v5.36;

use Exporter qw(import);

use BypassYield::Fuzz::Plans::Query;
use BypassYield::Fuzz::Plans::Types qw(constant sql_type);
use BypassYield::Fuzz::Random       qw(chance pick weighted);

our @EXPORT_OK = qw($SEPARATOR lasting_case random_case settings);

our $SEPARATOR = '-- again --';

my $AGAIN = "SELECT '$SEPARATOR'";

# A name as short as Z3 is taken for an abbreviation, and not shipped.
my @ZONES = (
	qw('UTC' 'America/New_York' 'America/New_York' 'Europe/London' 'Z3'),
	qw('America/Sao_Paulo' 'Australia/Lord_Howe' 'Asia/Kathmandu' 'UTC+3' -7),
	q{INTERVAL '+05:30' HOUR TO MINUTE});

# Each with whether its queries have parameters.
my @MODES = weighted(
	12 => [ \&_direct,       0 ],
	3  => [ \&_prepared,     1 ],
	2  => [ \&_cursor,       0 ],
	2  => [ \&_plpgsql,      1 ],
	1  => [ \&_insert,       0 ],
	1  => [ \&_create_table, 0 ]);

sub settings ()
{
	return join ' ',
	  map { "SET $_;" } 'TIME ZONE ' . pick(@ZONES),
	  'DateStyle = '
	  . pick('ISO, MDY', 'ISO, DMY', 'SQL, DMY', 'Postgres, MDY',
		'German, DMY'),
	  'IntervalStyle = '
	  . pick(qw(postgres postgres_verbose sql_standard iso_8601)),
	  'extra_float_digits = ' . pick(1, 1, 0, -3),
	  map { "enable_$_ = " . (chance(0.1) ? 'off' : 'on') }
	  qw(hashjoin hashagg);
}

sub _plan_cache_mode ()
{
	return
	  'SET LOCAL plan_cache_mode = force_'
	  . pick(qw(custom generic generic)) . '_plan';
}

sub _direct ($case) { return $case->{sql} }

sub _parenthesised (@items)
{
	return @items ? '(' . join(', ', @items) . ')' : '';
}

sub _prepare ($case, $name)
{
	return
		"PREPARE $name "
	  . _parenthesised(map { sql_type($_) } @{ $case->{parameters} })
	  . " AS $case->{sql}";
}

sub _execute ($case, $name)
{
	return "EXECUTE $name "
	  . _parenthesised(map { constant($_) } @{ $case->{parameters} });
}

# A plan that is kept must follow the time zone.
sub _prepared ($case)
{
	return 'DEALLOCATE ALL', _plan_cache_mode(), _prepare($case, 'p'),
	  _execute($case, 'p'), $AGAIN, 'SET LOCAL TIME ZONE ' . pick(@ZONES),
	  _execute($case, 'p');
}

sub _cursor ($case)
{
	my ($options, @moves) = @{
		pick(
			[ 'NO SCROLL CURSOR', 'FETCH 1 c' ],
			[ 'CURSOR',           'FETCH 2 c' ],
			[
				'SCROLL CURSOR',
				'FETCH ALL c',
				$AGAIN,
				'FETCH BACKWARD ALL c',
				$AGAIN
			],
			[ 'SCROLL CURSOR', 'MOVE 2 c', 'MOVE ABSOLUTE 0 c' ],
			$case->{reads_clock}
			? ()
			: [
				'NO SCROLL CURSOR WITH HOLD',
				'FETCH 1 c',
				'COMMIT AND CHAIN'
			])
	};

	return "DECLARE c $options FOR $case->{sql}", @moves, 'FETCH ALL c',
	  'CLOSE c';
}

sub _plpgsql ($case)
{
	my @types = @{ $case->{parameters} };
	my $sql   = $case->{sql} =~ s/\$(\d+)/p$1/gr;
	my ($variables, $changes) = ('', '');

	for my $n (1 .. @types)
	{
		my $type = $types[ $n - 1 ];

		$variables .= sprintf 'p%d %s := %s; ', $n, sql_type($type),
		  constant($type);
		$changes .= sprintf 'p%d := %s; ', $n, constant($type);
	}
	return _plan_cache_mode(),
	  "DO \$do\$ DECLARE $variables found_row record; answer text := ''; BEGIN"
	  . " FOR run IN 1 .. 2 LOOP FOR found_row IN $sql LOOP"
	  . " answer := answer || found_row::text || chr(10); END LOOP;"
	  . " answer := answer || '$SEPARATOR' || chr(10); $changes END LOOP;"
	  . " PERFORM set_config('fuzz.answer', answer, true); END \$do\$",
	  'SHOW fuzz.answer';
}

sub _insert ($case)
{
	my @types   = @{ $case->{types} };
	my $columns = join ', ', map { "$types[$_ - 1]_$_" } 1 .. @types;

	@$case{qw(writes ordered)} = (1, 0);
	return "INSERT INTO here.sink ($columns) $case->{sql} RETURNING $columns";
}

# The new columns take their types from the plan.  Not so their collations,
# which PostgreSQL loses when it folds an expression to a constant.
sub _create_table ($case)
{
	@$case{qw(writes ordered)} = (1, 0);
	return "CREATE TABLE here.made AS $case->{sql}", 'TABLE here.made',
	  'SELECT attname, atttypid, atttypmod FROM pg_attribute'
	  . q{ WHERE attrelid = 'here.made'::regclass AND attnum > 0};
}

sub _query ($schema, $has_parameters)
{
	my $case = BypassYield::Fuzz::Plans::Query->new($schema, $has_parameters);

	$case->{reads_clock} = $case->{sql} =~ /now\(|current_date|[_l]timestamp/;
	return $case;
}

sub random_case ($schema)
{
	my ($mode, $has_parameters) = @{ pick(@MODES) };
	my $case = _query($schema, $has_parameters);

	$case->{statements} = [ $mode->($case) ];
	return $case;
}

# A prepared statement for several transactions.  It has the statements that
# "prepare" it, and those that "execute" it.
sub lasting_case ($schema, $number)
{
	my $case = _query($schema, 1);
	my $name = "\@_$number";

	$case            = _query($schema, 1) while $case->{reads_clock};
	$case->{prepare} = [ _prepare($case, $name) ];
	$case->{execute} = [ _plan_cache_mode(), _execute($case, $name) ];
	$case->{statements} =
	  [ 'DEALLOCATE ALL', map { @{ $case->{$_} } } qw(prepare execute) ];
	return $case;
}

1;
