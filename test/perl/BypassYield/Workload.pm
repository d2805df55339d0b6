package BypassYield::Workload;

=head1 NAME

BypassYield::Workload - a remote cluster with data, and queries to send it

=head1 DESCRIPTION

A workload is a folder.  F<schema.sql> runs on the remote, from that folder,
with the psql variable C<rows>.  F<queries.sql> has the statements to replay.
An optional F<local.sql> runs on the local side before the tables are imported,
to create the types that they need.  Each is in UTF-8, or in UTF-16 with a
byte-order mark, and its lines end in LF, CRLF or CR.

=head1 METHODS

=over

=cut

use v5.36;

use Encode ();
use File::Basename;
use IPC::Run                ();
use PostgreSQL::Test::Utils qw(slurp_file);

use BypassYield::Pair;
use BypassYield::Util qw(ident literal);

my $QUIET = "log_statement = none\n";

# The demo can leave a remote listening, so other users must not get in.
my $PASSWORD = slurp_file('/proc/sys/kernel/random/uuid') =~ s/\W//gr;

my $USER_TABLES = <<'EOF';
pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p', 'm', 'v') AND nspname !~ '^(pg_|information_schema$)'
EOF

=item BypassYield::Workload->new(rows => ..., queries => ...)

Start a remote and fill it, as make's variables WORKLOAD, ROWS, QUERIES and SEED
ask; the arguments are the defaults.  Without a folder, the workload is the
generated sky survey of F<test/sky>.  With one, QUERIES keeps only the first so
many.

=item BypassYield::Workload->from_folder($folder)

The workload in that folder, whatever make's variables say.

=item BypassYield::Workload->from_sql($sql)

A remote that has run C<$sql>, and no queries.

=cut

sub _start ($class)
{
	state $remotes = 0;

	return bless {
		queries => [],
		remote  => BypassYield::Pair::start_remote(
			'remote' . ++$remotes,
			remote_conf => $QUIET,
			password    => $PASSWORD)
	}, $class;
}

sub new ($class, %defaults)
{
	my $folder  = $ENV{BY_INPUT} || 'test/sky';
	my $rows    = _count('ROWS') // $defaults{rows};
	my $count   = _count('QUERIES');
	my @queries = _split_statements(
		$ENV{BY_INPUT}
		? _read("$folder/queries.sql")
		: _generate_queries(
			$rows,
			$count // $defaults{queries},
			_count('SEED') // 1));

	splice @queries, $count if $count && $count < @queries;
	return $class->_fill($folder, \@queries, rows => $rows);
}

sub from_folder ($class, $folder)
{
	return $class->_fill($folder,
		[ _split_statements(_read("$folder/queries.sql")) ]);
}

sub _fill ($class, $folder, $queries, %variables)
{
	# Refuse a bad file before a cluster is started for it.
	_read("$folder/schema.sql");
	my $self = $class->_start;

	$self->{queries}   = $queries;
	$self->{local_sql} = _read("$folder/local.sql") if -f "$folder/local.sql";
	$self->run_script($folder, 'schema.sql', %variables);
	return $self;
}

sub from_sql ($class, $sql)
{
	my $self = $class->_start;

	$self->remote_sql($sql);
	return $self;
}

sub _count ($variable)
{
	my $value = $ENV{$variable} // '';

	die "$variable must be a positive integer, not \"$value\"\n"
	  unless $value =~ /^([1-9][0-9]{0,8})?\z/;
	return $value || undef;
}

sub _from_utf16 ($name, $bytes)
{
	my $text = eval { Encode::decode('UTF-16', $bytes, Encode::FB_CROAK) }
	  // die "$name is not valid UTF-16 text; save the file as UTF-8\n";

	return Encode::encode('UTF-8', $text);
}

# Returns UTF-8 with no byte-order mark, in lines that psql can tell apart.
sub _read ($path)
{
	my $name = basename($path);

	die "the workload has no $name\n" unless -f $path;
	my $text   = slurp_file($path) =~ s/\A\xEF\xBB\xBF//r;
	my $number = 0;

	$text = _from_utf16($name, $text) if $text =~ /\A(?:\xFF\xFE|\xFE\xFF)/;

	# Unless it ends the first line, a lone CR may be part of a value.
	$text =~ s/\r\n?/\n/g if $text =~ /\A[^\r\n]*+\r(?!\r*\n)/;

	for my $line (split /\n/, $text)
	{
		$number++;
		die
		  "line $number of $name is not UTF-8 text; save the file as UTF-8\n"
		  if $line =~ /\0/ || !utf8::decode($line);
	}
	return $text;
}

sub _generate_queries (@arguments)
{
	IPC::Run::run([ $^X, 'test/sky/queries.pl', @arguments ], '>', \my $text)
	  or die "could not generate the queries\n";
	return $text;
}

# A semicolon in a comment or between quotes ends nothing.
sub _split_statements ($text)
{
	my $comment = qr{--[^\r\n]*|/\*[\s\S]*?\*/};
	my $quoted =
	  qr{\b[Ee]'(?:[^'\\]|\\.|'')*+'|'[^']*'|"[^"]*"|(\$\w*\$)[\s\S]*?\g{-1}};
	my @statements = ('');

	while ($text =~ /\G(?:$comment|(?<text>$quoted|\w+|[^;'"])|(?<end>;))/gc)
	{
		if ($+{end}) { push @statements, '' }
		else         { $statements[-1] .= $+{text} // ' ' }
	}
	die "queries.sql has an unclosed quote\n"
	  if (pos($text) // 0) < length $text;
	@statements = grep { length } map { s/^\s+//r } @statements;
	die "queries.sql has no statement\n" unless @statements;
	return @statements;
}

=item run_script($folder, $file, %variables), remote_sql($sql)

Run a psql script, or some SQL, on the remote.

=item queries

The list of statements.

=item table_bytes

The size of the remote's tables, without indexes.

=cut

sub run_script ($self, $folder, $file, %variables)
{
	# The \cd shares the script's first line, so that errors name the right one.
	my ($status, undef, $errors) = $self->{remote}->psql(
		'postgres',
		'\cd ' . literal($folder) . ' \\\\ ' . _read("$folder/$file"),
		extra_params => [ map { "--set=$_=$variables{$_}" } keys %variables ]
	);

	die $errors =~ s/^psql:<stdin>:/$file:/mgr =~ s/^psql://r, "\n"
	  if $status;
	return;
}

sub remote_sql ($self, $sql)
{
	return $self->{remote}->safe_psql('postgres', $sql);
}

sub queries ($self) { return @{ $self->{queries} } }

sub table_bytes ($self)
{
	return $self->remote_sql(
		"SELECT coalesce(sum(pg_table_size(c.oid)), 0) FROM $USER_TABLES");
}

=item cached_pair(%settings), plain_pair(%server_options)

A new BypassYield::Pair on this remote, with every table imported: either with
the extension and these settings of it, or with postgres_fdw alone.

=cut

sub cached_pair ($self, %settings)
{
	my $pair = $self->_pair;

	# Unlike a line in postgresql.conf, this refuses a bad name or value.
	$pair->configure(%settings) if %settings;
	return $pair;
}

sub plain_pair ($self, %server_options)
{
	return $self->_pair(preload => '', server_options => \%server_options);
}

sub _pair ($self, %options)
{
	state $pairs = 0;
	my $pair = BypassYield::Pair->new(
		name        => 'pair' . ++$pairs,
		remote_node => $self->{remote},
		local_conf  => $QUIET,
		password    => $PASSWORD,
		%options);
	my $schemas =
	  $self->remote_sql("SELECT DISTINCT nspname FROM $USER_TABLES");

	$pair->local_sql($self->{local_sql}) if $self->{local_sql};
	for my $schema (map { ident($_) } split /\n/, $schemas)
	{
		$pair->local_sql(<<~"EOF");
			CREATE SCHEMA IF NOT EXISTS $schema;
			IMPORT FOREIGN SCHEMA $schema FROM SERVER remote INTO $schema;
			EOF
	}
	return $pair;
}

=item copy_to($pair, $dbname)

Give the pair's local cluster a database with what F<local.sql> creates, and
with the remote's tables and indexes as local ones, vacuumed and analysed.

=cut

sub copy_to ($self, $pair, $dbname)
{
	my $node = $pair->local_node;
	my @dump = (
		$self->{remote}->installed_command('pg_dump'),
		$self->{remote}->connstr('postgres'));

	IPC::Run::run(\@dump, '>', \my $dump)
	  or die "could not dump the remote\n";
	$pair->local_sql('CREATE DATABASE ' . ident($dbname));
	$node->safe_psql($dbname, $self->{local_sql}) if $self->{local_sql};

	# The dump fails to create the types that local.sql already has.
	$node->psql($dbname, $dump, on_error_stop => 0);
	$node->safe_psql($dbname, 'VACUUM (FREEZE, ANALYZE)');
	return;
}

=back

=cut

1;
