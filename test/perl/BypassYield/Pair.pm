package BypassYield::Pair;

=head1 NAME

BypassYield::Pair - a caching cluster, a remote one, and a relay between them

=head1 SYNOPSIS

  use BypassYield::Pair;

  my $pair = BypassYield::Pair->new;
  $pair->remote_sql('CREATE TABLE t AS SELECT generate_series(1, 100) AS n');
  $pair->import_tables('t');

  $pair->bypass_ok('SELECT n FROM t WHERE n = 1', 'cold');
  $pair->local_sql(q{SELECT bypass_yield.load('t')});
  $pair->hit_ok('SELECT sum(n) FROM t', 'warm');

=head1 DESCRIPTION

On both sides the database and the superuser are called C<postgres>, and the
defaults are UTF8 with the C locale.  The local side has the extension, the
foreign server C<remote>, and a mapping for its superuser.

=head1 METHODS

=over

=cut

use v5.36;

use PostgreSQL::Test::Cluster;

use BypassYield::Relay;
use BypassYield::Session;
use BypassYield::Util qw(ident literal wait_until);

# An ordinary exit stops the clusters.
for my $signal (qw(HUP INT TERM))
{
	## no critic (RequireLocalizedPunctuationVars)
	$SIG{$signal} = sub { die "stopped by SIG$signal\n" };
}

=item BypassYield::Pair->new(%options)

  name            a prefix for the node names, if a test has several pairs
  local_conf      lines for postgresql.conf
  remote_conf
  local_initdb    an array of arguments for initdb
  remote_initdb
  streaming       both sides allow standbys
  password        the remote demands passwords; this is its superuser's
  server_options  a hash of options for the foreign server
  preload         shared_preload_libraries; '' also leaves out the extension
  remote_install  the remote's installation, such as /usr/lib/postgresql/17;
                  by default BY_REMOTE_INSTALL, or else the local one
  remote_node     the running remote of another pair, to share it

=cut

sub new ($class, %options)
{
	my $self    = bless {}, $class;
	my $prefix  = defined $options{name} ? "$options{name}_" : '';
	my $preload = $options{preload} // 'bypass_yield';

	$self->{remote} = $options{remote_node}
	  // start_remote("${prefix}remote", %options);
	$self->{relay} = BypassYield::Relay->new($self->{remote}->port);
	$self->{local} = start_node(
		"${prefix}local",
		initdb    => $options{local_initdb},
		streaming => $options{streaming},
		conf      => "shared_preload_libraries = '$preload'\n"
		  . ($options{local_conf} // ''));

	$self->{has_cache} = $preload =~ /bypass_yield/;
	$self->local_sql('CREATE EXTENSION '
		  . ($self->has_cache ? 'bypass_yield CASCADE' : 'postgres_fdw'));
	$self->create_server(
		'remote',
		options  => $options{server_options},
		password => $options{password});
	return $self;
}

=item BypassYield::Pair::start_node($name, %options)

Start a single cluster.  The options are C<conf>, C<initdb>, C<streaming> and
C<install>, as above.

=item BypassYield::Pair::start_remote($name, %options)

Start a remote alone, for C<remote_node>.  The options are those of C<new>.

=cut

sub start_node ($name, %options)
{
	my $node =
	  PostgreSQL::Test::Cluster->new($name,
		install_path => $options{install});

	# These settings find the staged build, which is for the local version only.
	delete local $ENV{TEMP_CONFIG} if defined $options{install};

	## no critic (RequireLocalizedPunctuationVars)
	$ENV{PGUSER} = 'postgres';
	$node->init(
		allows_streaming => $options{streaming} // 0,
		extra            => [
			qw(--username=postgres --encoding=UTF8 --locale=C),
			@{ $options{initdb} // [] }
		]);
	$node->append_conf('postgresql.conf',
		"max_connections = 100\nshared_buffers = 128MB\ntimezone = UTC\n"
		  . ($options{conf} // ''));
	$node->start;
	return $node;
}

sub start_remote ($name, %options)
{
	my $node = start_node(
		$name,
		install   => $options{remote_install} // $ENV{BY_REMOTE_INSTALL},
		initdb    => $options{remote_initdb},
		streaming => $options{streaming},
		conf      => "listen_addresses = '127.0.0.1'\n"
		  . ($options{remote_conf} // ''));

	return $node unless defined $options{password};

	$node->safe_psql('postgres',
		'ALTER ROLE postgres PASSWORD ' . literal($options{password}));
	unlink $node->data_dir . '/pg_hba.conf';
	$node->append_conf('pg_hba.conf', <<~'EOF');
		local all         all              trust
		local replication all              trust
		host  all         all 127.0.0.1/32 scram-sha-256
		EOF
	$node->restart;
	return $node;
}

=item local_node, remote_node, relay

The two PostgreSQL::Test::Cluster objects and the BypassYield::Relay.

=item local_major, remote_major

The major versions of the two servers.

=item remote_has_icu

Whether the remote was built with ICU.

=item has_cache

Whether the local side has the extension.

=item discard

Stop the local cluster and free its disk space before the program ends.

=item local_sql($sql), remote_sql($sql)

Run SQL as the superuser on a new connection and return the output.  Die on an
error.  C<remote_sql> does not pass the relay.

=item session(%options), remote_session(%options)

A new BypassYield::Session.

=item hit_ok, bypass_ok, same_ok

The assertions of BypassYield::Session, each on a new connection.

=cut

sub local_node  ($self) { return $self->{local} }
sub remote_node ($self) { return $self->{remote} }
sub relay       ($self) { return $self->{relay} }

sub local_major  ($self) { return $self->{local}->pg_version->major }
sub remote_major ($self) { return $self->{remote}->pg_version->major }

sub remote_has_icu ($self)
{
	return $self->remote_sql(
		q{SELECT count(*) FROM pg_collation WHERE collname = 'und-x-icu'}) > 0;
}

sub has_cache ($self) { return $self->{has_cache} }

sub discard ($self)
{
	$self->{local}->stop;
	$self->{local}->clean_node;
	return;
}

sub local_sql ($self, $sql)
{
	return $self->{local}->safe_psql('postgres', $sql);
}

sub remote_sql ($self, $sql)
{
	return $self->{remote}->safe_psql('postgres', $sql);
}

sub session ($self, %options)
{
	return BypassYield::Session->new($self->{local}, %options);
}

sub remote_session ($self, %options)
{
	return BypassYield::Session->new($self->{remote}, %options);
}

sub _assert ($self, $assertion, @args)
{
	local $Test::Builder::Level = $Test::Builder::Level + 2;
	return $self->session->$assertion(@args);
}

sub hit_ok    ($self, @args) { return $self->_assert('hit_ok',    @args) }
sub bypass_ok ($self, @args) { return $self->_assert('bypass_ok', @args) }
sub same_ok   ($self, @args) { return $self->_assert('same_ok',   @args) }

=item create_server($name, options => \%options, user => ..., password => ..., dbname => ...)

Create a foreign server that reaches the remote through the relay, with a
mapping for the superuser, in the local database C<dbname>.

=cut

sub _options_clause (%options)
{
	my @defined = grep { defined $options{$_} } sort keys %options;

	return
		'OPTIONS ('
	  . join(', ', map { ident($_) . ' ' . literal($options{$_}) } @defined)
	  . ')';
}

sub create_server ($self, $name, %args)
{
	my $server         = ident($name);
	my $server_options = _options_clause(
		host   => '127.0.0.1',
		port   => $self->{relay}->port,
		dbname => 'postgres',
		%{ $args{options} // {} });
	my $mapping_options = _options_clause(
		user     => $args{user} // 'postgres',
		password => $args{password});

	$self->{local}->safe_psql($args{dbname} // 'postgres', <<~"EOF");
		CREATE SERVER $server FOREIGN DATA WRAPPER postgres_fdw $server_options;
		CREATE USER MAPPING FOR postgres SERVER $server $mapping_options;
		EOF
	return;
}

=item import_tables(@names)

Import these tables of the remote's public schema, or else all, into the local
one.

=cut

sub import_tables ($self, @names)
{
	my $limit =
	  @names ? 'LIMIT TO (' . join(', ', map { ident($_) } @names) . ')' : '';

	return $self->local_sql(
		"IMPORT FOREIGN SCHEMA public $limit FROM SERVER remote INTO public");
}

=item configure(cache_size => '1MB', ...)

Change settings of the extension, or others if the name has a dot, and return
once the server has reloaded.  An undefined value restores the default.

=cut

sub configure ($self, %settings)
{
	my $loaded = 'SELECT pg_conf_load_time()';
	my $before = $self->local_sql($loaded);
	my $sql    = '';

	for my $name (sort keys %settings)
	{
		my $value = $settings{$name};

		$sql .= sprintf "ALTER SYSTEM SET %s = %s;\n",
		  $name =~ /\./  ? $name           : "bypass_yield.$name",
		  defined $value ? literal($value) : 'DEFAULT';
	}
	$self->local_sql("$sql SELECT pg_reload_conf()");
	wait_until('the server reloads',
		sub { $self->local_sql($loaded) ne $before });
	return;
}

=item local_row($sql), summary

The one row of a local query, or of C<bypass_yield.summary>, as a hash.

=item wait_for_workers

Call C<bypass_yield.wait()>.

=item wait_for($sql)

Poll a local query until it returns true.  Die at the time-out.

=cut

sub local_row ($self, $sql)
{
	my $fields = $self->local_sql(
		"SELECT key, value FROM ($sql) r, json_each_text(to_json(r))");

	return { map { split /\|/, $_, 2 } split /\n/, $fields };
}

sub summary ($self) { return $self->local_row('TABLE bypass_yield.summary') }

sub wait_for_workers ($self)
{
	return $self->local_sql('SELECT bypass_yield.wait()');
}

sub wait_for ($self, $sql)
{
	return wait_until($sql, sub { $self->local_sql($sql) eq 't' });
}

=back

=cut

1;
