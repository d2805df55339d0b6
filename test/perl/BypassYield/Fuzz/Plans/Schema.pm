package BypassYield::Fuzz::Plans::Schema;

=head1 NAME

BypassYield::Fuzz::Plans::Schema - tiny random tables on two servers and here

=head1 DESCRIPTION

Each foreign table and view is declared twice, in the schemas C<cold> and
C<warm>, and queries write C<@> for the schema.  The role C<reader> runs them.
The views belong to C<keeper>, whose remote role sees fewer rows.

A relation has a C<name> and C<columns>.  A column has a C<name>, and a C<type>
of BypassYield::Fuzz::Plans::Types unless queries must not name it.

The methods return SQL, and run nothing.

=cut

use v5.36;

use BypassYield::Fuzz::Plans::Types qw(sql_type stored_value types);
use BypassYield::Fuzz::Random       qw(between chance pick shuffled some);
use BypassYield::Util               qw(literal);

our @ROUTES = qw(cold warm);

# A name, a type, and how it is declared if not as that type.
my @COLUMNS = (
	[ small      => 'int', 'int2' ],
	[ '"Big N"'  => 'int', 'int8' ],
	[ '"order"'  => 'text' ],
	[ v          => 'text', 'varchar(9)' ],
	[ bytewise   => 'text', 'text COLLATE "C"' ],
	[ n          => 'num' ],
	[ f          => 'float' ],
	[ code       => 'code' ],
	[ flag       => 'bool' ],
	[ d          => 'date' ],
	[ ts         => 'stamp' ],
	[ tz         => 'time' ],
	[ '"a.b""c"' => 'span' ],
	[ list       => 'array' ],
	[ level      => 'level' ],
	[ doc        => 'doc' ]);

# The two sides order a mood differently.
my @RARE_COLUMNS = (
	[ mood  => 'mood' ],
	[ tally => 'int',  'tally' ],
	[ born  => 'date', 'birthday' ],
	[ duo   => 'duo' ],
	[ tag   => 'tag' ]);

# Remote types that can be read as the declared one, with the conversion to each.
my %UNLIKE = (
	int => [
		[ 'int8',    '%s' ],
		[ 'numeric', '%s' ],
		[ 'float8',  '%s' ],
		[ 'text',    q{repeat(' ', id %% 2) || %s} ]
	],
	num => [
		[ 'numeric',      '%s + id %% 3 * 0.002' ],
		[ 'numeric(9,3)', '%s - id %% 2 * 0.004' ]
	],
	float => [ [ 'float4', '%s + 0.1' ] ],
	text  => [
		[ 'text COLLATE "C"',          '%s' ],
		[ 'text COLLATE "POSIX"',      '%s' ],
		[ 'text COLLATE "en_US.utf8"', '%s' ],
		[ 'char(5)',                   '%s' ],
		[ 'int4',                      'length(%s) * 5' ]
	],
	code  => [ [ 'text',      q{%s || repeat(' ', id %% 2)} ] ],
	date  => [ [ 'timestamp', q{%s + id %% 3 * interval '5 hours'} ] ],
	stamp => [ [ 'timestamptz', '%s' ], [ 'date', '%s' ] ],
	time  => [ [ 'timestamp', '%s' ], [ 'date', '%s' ] ],
	array => [ [ 'int8[]', '%s' ] ]);

# The columns of the tables that are joined by key, as functions of a number.
my @KEYS = (
	[ id   => 'int',   'n' ],
	[ wide => 'int',   'n::int8 / 2' ],
	[ s    => 'text',  q{'k''"\{,' || n} ],
	[ v    => 'text',  q{('k''"\{,' || n / 2)::varchar(12)} ],
	[ n    => 'num',   '(n / 4.0)::numeric(8,2)' ],
	[ f    => 'float', 'n / 3::float8' ],
	[ d    => 'date',  q{date '2024-01-01' + n} ],
	[ ts   => 'stamp', q{timestamp '2024-01-01' + n * interval '12 hours'} ],
	[
		tz => 'time',
		q{timestamptz '2024-01-01 00:00+00' + n * interval '6 hours'}
	]);

# To be run in every database.  A query that is sent to the remote with a call
# of a local function gets another answer.
sub common_definitions ($is_remote)
{
	my $moods = join ', ',
	  $is_remote ? qw('happy' 'sad' 'ok') : qw('sad' 'ok' 'happy');
	my $result = $is_remote ? 'NULL' : 'x';

	return <<~"EOF", map { <<~"EOF" } qw(immutable stable volatile);
		CREATE TYPE mood AS ENUM ($moods);
		CREATE TYPE level AS ENUM ('low', 'mid', 'high');
		CREATE DOMAIN tally AS int CHECK (VALUE > -9);
		CREATE DOMAIN birthday AS date;
		CREATE TYPE duo AS (level level, n tally);
		CREATE EXTENSION citext VERSION '1.6';
		CREATE FUNCTION inlined(x int8) RETURNS int8 LANGUAGE sql RETURN $result + 1;
		EOF
		CREATE FUNCTION same_$_(x anyelement) RETURNS anyelement $_
			LANGUAGE plpgsql AS 'BEGIN RETURN $result; END';
		EOF
}

sub _column ($name, $type, $declared = sql_type($type))
{
	return {
		name        => $name,
		remote_name => $name =~ s/^"|"$//gr =~ s/""/"/gr,
		type        => $type,
		declared    => $declared
	};
}

sub _table ($name, %more)
{
	my @columns = map { _column(@$_) } [ id => 'int' ], [ k => 'int' ],
	  shuffled(
		(grep { chance(0.8) } @COLUMNS),
		grep { chance(0.2) } @RARE_COLUMNS);

	# Each of two columns has the other's name on the remote.
	if (chance(0.6))
	{
		my ($one, $other) = shuffled(@columns[ 1 .. $#columns ]);

		($one->{remote_name}, $other->{remote_name}) =
		  ($other->{remote_name}, $one->{remote_name});
	}
	return {
		name        => "\@.$name",
		remote_name => $name,
		columns     => \@columns,
		%more
	};
}

sub _key_table ($name, $numbers, %more)
{
	return {
		name    => $name,
		columns => [ map { _column(@$_[ 0, 1 ]) } @KEYS ],
		rows    => 'SELECT '
		  . join(', ', map { "$_->[2] AS $_->[0]" } @KEYS)
		  . " FROM $numbers AS numbers (n)",
		%more
	};
}

sub _key_tables ($server)
{
	my $few   = join ', ', 'NULL', 4, 4, map { between(-50, 1300) } 1 .. 4;
	my $large = _key_table(
		'@.large',
		'(SELECT nullif(n % 1100, 7) FROM generate_series(1, 1200) n)',
		remote_name => 'large',
		server      => $server);

	$_->{declared} = { wide => 'int8', v => 'varchar(12)' }->{ $_->{name} }
	  // $_->{declared}
	  for @{ $large->{columns} };
	return (
		large => $large,
		few   => _key_table('here.few', "unnest(ARRAY[$few])"),
		many  => _key_table(
			'here.many',
			'(SELECT nullif(n * 7 % 250, 0) FROM generate_series(1, 300) n)')
	);
}

sub _view ($name, $table, $options)
{
	my @columns = grep { $_->{type} } @{ $table->{columns} };
	my $list    = join ', ', map { $_->{name} } @columns;
	my $filter  = pick(
		'id <> 2',
		'k IS DISTINCT FROM 1',
		'id IN (SELECT id + 1 FROM @.c)');

	return {
		name       => "\@.$name",
		columns    => \@columns,
		definition =>
		  "CREATE VIEW \@.$name $options AS SELECT $list FROM $table->{name} WHERE $filter;"
	};
}

# The options are the main "server", and the side, 'local' or 'remote', that
# "denies" the reader a column.
sub new ($class, %options)
{
	my $server = $options{server};
	my $self   = bless {
		%options,
		(map { $_ => _table($_, server => $server) } qw(a b c)),
		far  => _table('far',  server => 'second', remote_name => 'a'),
		near => _table('near', name   => 'here.near'),
		_key_tables($server)
	}, $class;

	push @{ $self->{c}{columns} },
	  { name => 'secret', remote_name => 'secret', declared => 'int4' }
	  if $options{denies};
	$self->{plain} = _view('plain', $self->{a}, '');
	$self->{barrier} =
	  _view('barrier', $self->{b}, 'WITH (security_barrier)');
	return $self;
}

sub relations ($self, @names) { return @$self{@names} }

sub _foreign_tables ($self) { return $self->relations(qw(a b c large far)) }

sub _remote_column ($column)
{
	return '"' . $column->{remote_name} =~ s/"/""/gr . '"';
}

sub _readable ($table)
{
	return grep { $_->{type} } @{ $table->{columns} };
}

sub _create ($table, $name, $name_of)
{
	return
	  "CREATE TABLE $name AS $table->{rows}; CREATE INDEX ON $name (id);"
	  if $table->{rows};

	my (undef, @others) = @{ $table->{columns} };
	my $columns = join ', ',
	  map { $name_of->($_) . " $_->{declared}" } @{ $table->{columns} };
	my $rows = join '), (', map {
		join ', ', $_,
		  map { stored_value($_->{type} // 'int') }
		  @others
	} shuffled(1 .. between(4, 6));

	return <<~"EOF";
		CREATE TABLE $name (gone int, $columns, PRIMARY KEY (id));
		ALTER TABLE $name DROP gone;
		INSERT INTO $name VALUES ($rows);
		EOF
}

sub _revoke_secret ($self, $name, $role, $name_of)
{
	my $columns = join ', ', map { $name_of->($_) } _readable($self->{c});

	return
	  "REVOKE SELECT ON $name FROM $role; GRANT SELECT ($columns) ON $name TO $role;";
}

sub remote_definition ($self, $server)
{
	my @tables = grep { $_->{server} eq $server } $self->_foreign_tables;

	return join "\n",
	  'DROP SCHEMA IF EXISTS there CASCADE; CREATE SCHEMA there;',
	  (map { _create($_, "there.$_->{remote_name}", \&_remote_column) }
		  @tables),
	  (map { "ANALYZE there.$_->{remote_name};" } @tables), <<~'EOF',
		GRANT USAGE ON SCHEMA there TO PUBLIC;
		GRANT SELECT ON ALL TABLES IN SCHEMA there TO far_reader, far_keeper;
		ALTER TABLE there.a ENABLE ROW LEVEL SECURITY;
		CREATE POLICY whole ON there.a TO far_reader USING (true);
		CREATE POLICY part ON there.a TO far_keeper USING (id <> 3);
		EOF
	  $self->{denies} eq 'remote' && $server eq $self->{server}
	  ? $self->_revoke_secret('there.c', 'far_reader', \&_remote_column)
	  : ();
}

sub _declare ($table, $options)
{
	my @columns = map {
		my ($type, $collation) = split /(?= COLLATE )/, $_->{declared};

		sprintf '%s %s OPTIONS (column_name %s)%s', $_->{name}, $type,
		  literal($_->{remote_name}), $collation // ''
	} @{ $table->{columns} };

	splice @columns, between(0, 3), 0, 'dropped int';
	return sprintf <<~"EOF", join ', ', @columns;
		CREATE FOREIGN TABLE $table->{name} (%s) SERVER $table->{server}
			OPTIONS (schema_name 'there', table_name '$table->{remote_name}'$options);
		ALTER FOREIGN TABLE $table->{name} DROP dropped;
		EOF
}

sub _on_each_route (@statements)
{
	my $sql = join "\n", @statements;

	return map { $sql =~ s/\@/$_/gr } @ROUTES;
}

sub _local_name ($column) { return $column->{name} }

# The estimates are 'imported', 'analysed' or 'remote'.
sub local_definition ($self, $estimates)
{
	my $options = $estimates eq 'remote' ? ", use_remote_estimate 'on'" : '';
	my $sink    = join ', ', map {
		my $type = $_;
		map { "${type}_$_ " . sql_type($type) } 1 .. 4
	} types();

	return join "\n",
	  'DROP SCHEMA IF EXISTS here, cold, warm CASCADE; CREATE SCHEMA here;',
	  (map { _create($_, $_->{name}, \&_local_name) }
		  $self->relations(qw(near few many))),
	  <<~"EOF",
		CREATE TABLE here.sink ($sink);
		ANALYZE here.near, here.few, here.many;
		GRANT ALL ON SCHEMA here TO reader;
		GRANT ALL ON ALL TABLES IN SCHEMA here TO reader;
		EOF
	  _on_each_route(
		'CREATE SCHEMA @; GRANT USAGE ON SCHEMA @ TO PUBLIC;',
		(map { _declare($_, $options) } $self->_foreign_tables),
		(   map { "$_->{definition} ALTER VIEW $_->{name} OWNER TO keeper;" }
			  $self->relations(qw(plain barrier))),
		'GRANT SELECT ON ALL TABLES IN SCHEMA @ TO reader, keeper;',
		$self->{denies} eq 'local'
		? $self->_revoke_secret('@.c', 'reader', \&_local_name)
		: (),
		$estimates eq 'analysed' ? 'ANALYZE @.a, @.b, @.c, @.large, @.far;'
		: ()),
	  map { "SELECT bypass_yield.configure('$_', cache => 'never');" }
	  map { $_->{name} =~ s/\@/cold/r } $self->_foreign_tables;
}

sub _load ($role, @tables)
{
	return "SET ROLE $role;", (
		map {
			sprintf "SELECT bypass_yield.load('%s', ARRAY[%s]);",
			  $_->{name} =~ s/\@/warm/r, join ', ',
			  map { "(parse_ident('$_->{name}'))[1]" }
			  _readable($_)
		} @tables),
	  'RESET ROLE;';
}

sub loads ($self)
{
	return join "\n", _load('reader', $self->_foreign_tables),
	  _load('keeper', $self->relations(qw(a b c)));
}

sub invalidations ($self)
{
	return join "\n",
	  map { "SELECT bypass_yield.invalidate('warm.$_');" } qw(a b c large);
}

sub _retype ($table, $column)
{
	my ($type, $conversion) = @{ pick(@{ $UNLIKE{ $column->{type} } }) };
	my $name = _remote_column($column);

	$column->{is_retyped} = 1;
	return sprintf "ALTER TABLE there.%s ALTER %s TYPE %s USING $conversion;",
	  $table->{remote_name}, $name, $type, $name;
}

# Gives some remote columns of the main server another type or collation.
sub retypings ($self, $most)
{
	return join "\n", map {
		my $table = $_;

		map { _retype($table, $_) } some($most,
			grep   { $UNLIKE{ $_->{type} } && !$_->{is_retyped} }
			  grep { $_->{name} ne 'id' } _readable($table))
	} $self->relations(qw(a b c));
}

# The same statements, written so that postgres_fdw can push nothing down.
sub fenced ($self, $sql)
{
	return $sql =~ s{\@\.(\w+)}{
		'(SELECT '
		  . join(', ', map { $_->{name} } _readable($self->{$1}))
		  . " FROM \@.$1 OFFSET 0)"
	}ger;
}

1;
