package BypassYield::Fuzz::Table;

=head1 NAME

BypassYield::Fuzz::Table - a random remote relation, its rows and its changes

=head1 DESCRIPTION

Every table has a unique C<id>, a small number C<k> to join on, and a column
C<wide> whose declared type cannot hold every value if the table C<overflows>.  The methods return
SQL, and run nothing.

=cut

use v5.36;

use BypassYield::Fuzz::Random qw(between chance pick some);
use BypassYield::Fuzz::Types  qw(kinds);
use BypassYield::Util         qw(ident literal);

my @LAYOUTS = qw(plain plain plain partitioned inherited view materialized);
my @NAMES   = ('c%d', 'c%d', 'Mixed %d', 'a.b"%d', 'r%d', 's%d');
my %INTEGER = (remote => 'int4', local => 'int4', family => 'integer');

sub _random_column ($number)
{
	my $name = sprintf pick(@NAMES), $number;

	return {
		%{ pick(kinds()) },
		name        => $name,
		remote_name => chance(0.2) ? "remote $number" : $name,
		null_share  => pick(0, 0.1, 0.1, 0.9)
	};
}

sub new ($class, $name)
{
	my $layout = pick(@LAYOUTS);
	my @keys   = map {
		+{
			%INTEGER,
			name        => $_,
			remote_name => $_,
			values      => [ 0 .. 30 ],
			null_share  => 0.1
		}
	} qw(id k);

	return bless {
		name      => $name,
		layout    => $layout,
		base      => $layout =~ /view|materialized/ ? "${name}_base" : $name,
		columns   => [ @keys, map { _random_column($_) } 1 .. between(2, 8) ],
		overflows => chance(0.3),
		last_id   => 0
	}, $class;
}

sub name      ($self) { return $self->{name} }
sub overflows ($self) { return $self->{overflows} }

# The columns as expressions see them.
sub scope ($self, $alias)
{
	$self->{scopes}{$alias} //=
	  [ map { +{ %$_, ref => "$alias." . ident($_->{name}) } }
		  @{ $self->{columns} } ];
	return @{ $self->{scopes}{$alias} };
}

sub column_names ($self)
{
	return ('wide', map { $_->{name} } @{ $self->{columns} });
}

sub _data_columns ($self)
{
	return grep { $_->{name} ne 'id' } @{ $self->{columns} };
}

sub _value ($column)
{
	return 'NULL' if chance($column->{null_share});
	return literal(pick(@{ $column->{values} }));
}

sub _insert ($self, $count)
{
	my $target = $self->{base};
	my @rows   = map {
		join ', ', ++$self->{last_id},
		  (map { _value($_) } $self->_data_columns),
		  $self->{overflows} && chance(0.02)
		  ? 100_000
		  : 1
	} 1 .. $count;

	$target .= pick('', '_child') if $self->{layout} eq 'inherited';
	return "INSERT INTO $target VALUES (" . join('), (', @rows) . ');';
}

sub _indexes ($self)
{
	return map {
		"CREATE INDEX ON $self->{base} (" . ident($_->{remote_name}) . ');'
	} some(3, grep { $_->{family} ne 'plain' } @{ $self->{columns} });
}

sub _layout_sql ($self)
{
	my ($name, $base) = @$self{qw(name base)};
	my %sql = (
		plain     => '',
		inherited => "CREATE TABLE ${base}_child () INHERITS ($base);",
		view => "CREATE VIEW $name AS SELECT * FROM $base WHERE id % 7 > 0;",
		materialized => "CREATE MATERIALIZED VIEW $name AS TABLE $base;",
		partitioned  => join '',
		map {
			"CREATE TABLE ${base}_$_ PARTITION OF $base FOR VALUES WITH (MODULUS 3, REMAINDER $_);"
		} 0 .. 2);

	return $sql{ $self->{layout} };
}

sub _refresh ($self)
{
	return '' unless $self->{layout} eq 'materialized';
	return "REFRESH MATERIALIZED VIEW $self->{name};";
}

# The low fill factor spreads a few rows over several blocks.
sub remote_definition ($self)
{
	my $columns = join ', ',
	  map { ident($_->{remote_name}) . " $_->{remote}" }
	  @{ $self->{columns} };
	my $storage =
	  $self->{layout} eq 'partitioned'
	  ? 'PARTITION BY HASH (id)'
	  : 'WITH (fillfactor = 20)';

	return join "\n",
	  "CREATE TABLE $self->{base} (gone int, $columns, wide int) $storage;",
	  "ALTER TABLE $self->{base} DROP gone, ALTER id SET NOT NULL;",
	  $self->_layout_sql, $self->_indexes,
	  (map { $self->_insert(pick(1, 15, 40, 120)) } 1 .. 2), $self->_refresh;
}

sub local_definition ($self, $server)
{
	my $columns = join ', ', map {
		my ($type, $collation) = split /(?= COLLATE )/, $_->{local};

		sprintf '%s %s OPTIONS (column_name %s)%s', ident($_->{name}), $type,
		  literal($_->{remote_name}), $collation // ''
	} @{ $self->{columns} };
	my $options = sprintf
	  "fetch_size '%d', async_capable '%s', use_remote_estimate '%s'",
	  pick(30, 100, 100, 1000), pick(qw(on off)),
	  chance(0.15) ? 'on' : 'off';

	return
	  "CREATE FOREIGN TABLE $self->{name} (wide int2, $columns) SERVER $server OPTIONS ($options);"
	  . (!$self->{overflows} && chance(0.7) ? "ANALYZE $self->{name};" : '');
}

sub remote_change ($self)
{
	my $base   = $self->{base};
	my $column = pick($self->_data_columns);
	my $first  = between(1, $self->{last_id});
	my $rows   = pick("id BETWEEN $first AND $first + 9",
		'id % 5 = 0', 'id % 23 = 2', "id = $first");
	my $update = sprintf 'UPDATE %s SET %s = %s WHERE %s;', $base,
	  ident($column->{remote_name}), _value($column), $rows;
	my $delete = "DELETE FROM $base WHERE $rows;";

	return pick(
		$update,
		$update,
		$delete,
		"BEGIN; SAVEPOINT a; $delete ROLLBACK TO a; $update RELEASE a; COMMIT;",
		$self->_insert(between(1, 30)),
		"$delete VACUUM $base;" . $self->_insert(10),
		"$update VACUUM FULL $base;",
		"TRUNCATE $base;" . (chance(0.7) ? $self->_insert(50) : '')
	) . $self->_refresh;
}

1;
