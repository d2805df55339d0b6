package BypassYield::SoakClient;

=head1 NAME

BypassYield::SoakClient - one client of the soak test

=head1 DESCRIPTION

Each remote table C<accounts_N> has a row in C<totals_N>.  Raising that row's
C<tick> fires a trigger that moves money between accounts, replaces an account,
and pays in one unit.  So in every state that the remote has ever been in, the
balances add up to the tick, and a row's other columns follow from its balance.

=head1 METHODS

=over

=cut

use v5.36;

use List::Util  qw(max);
use Time::HiRes qw(time);

my $TABLES            = 6;
my $ACCOUNTS          = 2000;
my $STALENESS_SECONDS = 0.5;

# However busy the machine, every kind of action is to occur.
my $MIN_STEPS = 50;

=item BypassYield::SoakClient::create_tables($pair)

=cut

sub create_tables ($pair)
{
	$pair->remote_sql(join '', map { <<~"EOF" } 1 .. $TABLES);
		CREATE TABLE accounts_$_ (id int PRIMARY KEY, balance int,
			triple bigint GENERATED ALWAYS AS (3 * balance + id) STORED,
			digest text GENERATED ALWAYS AS (md5((balance + id)::text)) STORED);
		INSERT INTO accounts_$_ SELECT i, 0 FROM generate_series(1, $ACCOUNTS) i;
		CREATE TABLE totals_$_ AS SELECT 0 AS tick;
		CREATE VIEW view_$_ AS TABLE accounts_$_;
		CREATE FUNCTION move_$_() RETURNS trigger LANGUAGE plpgsql
		SET search_path = public AS '
		BEGIN
			UPDATE accounts_$_ SET balance = balance + 8 WHERE id = NEW.tick * 37 % $ACCOUNTS + 1;
			WITH gone AS (DELETE FROM accounts_$_ WHERE id = NEW.tick * 91 % $ACCOUNTS + 1 RETURNING *)
			INSERT INTO accounts_$_ SELECT id, balance - 7 FROM gone;
			RETURN NEW;
		END';
		CREATE TRIGGER move AFTER UPDATE ON totals_$_
		FOR EACH ROW EXECUTE FUNCTION move_$_();
		EOF
	return $pair->local_sql(
		q{IMPORT FOREIGN SCHEMA public FROM SERVER remote INTO public OPTIONS (import_generated 'false')}
	);
}

=item BypassYield::SoakClient->new($pair, $number)

Client 0 runs the DDL that others can feel, so no two such statements meet.

=cut

sub new ($class, $pair, $number)
{
	my $self = bless {
		number   => $number,
		local    => $pair->session,
		remote   => $pair->remote_session,
		counts   => {},
		problems => [],

		# By table: the tick that any answer must have reached, and the ticks
		# written behind the cache's back, each with its time.
		floor      => {},
		unreported => {}
	}, $class;

	$self->{remote}->sql(q{SET lock_timeout = '200ms'});
	return $self;
}

sub _pick (@choices) { return $choices[ rand @choices ] }

sub _complain ($self, $problem)
{
	push @{ $self->{problems} }, $problem if @{ $self->{problems} } < 5;
	return;
}

# The output, or undef after an error.  Any statement may lose the link.
sub _run ($self, $side, $sql, $excused = qr/^08/)
{
	my $result = $self->{$side}->attempt($sql);

	return $result->{rows} unless $result->{error};
	$self->{counts}{errors}++;
	$self->_complain("$result->{stderr}from: $sql")
	  unless $result->{error} =~ /^08/ || $result->{error} =~ $excused;
	return;
}

sub _floor ($self, $table, $staleness)
{
	my $writes = $self->{unreported}{$table} //= [];

	while (@$writes && $writes->[0]{time} <= time - $staleness)
	{
		$self->_raise_floor($table, shift(@$writes)->{tick});
	}
	return $self->{floor}{$table} // 0;
}

sub _raise_floor ($self, $table, $tick)
{
	return $self->{floor}{$table} = max($self->{floor}{$table} // 0, $tick);
}

# Each gives a tick, and whether the rows were those of a single state.
sub _reading ($table, $accounts)
{
	my $whole = "sum(balance), count(*) = $ACCOUNTS";

	return _pick(
		"SELECT $whole FROM $accounts WHERE random() < 2",
		"SELECT $whole AND bool_and(triple = 3 * balance + id)
		 FROM (SELECT id, balance, triple FROM $accounts OFFSET 0) a",
		"SELECT $whole AND bool_and(digest = md5((balance + id)::text))
		 FROM (SELECT id, balance, digest FROM $accounts OFFSET 0) a",
		"SELECT $whole AND sum(triple) = sum(3 * balance + id) FROM $accounts",
		"SELECT $whole AND sum(balance) = min(tick) FROM $accounts, totals_$table"
	);
}

sub _expect ($self, $sql, $floor, $excused = qr/^08/)
{
	my $answer = $self->_run('local', $sql, $excused) // return;
	my ($tick) = $answer =~ /\A(\d+)\|t(?:\n\1\|t)*\z/;

	$self->{counts}{answers}++;
	$self->_complain(
		"got $answer, wanted a tick of $floor or more from: $sql")
	  if !defined $tick || $tick < $floor;
	return $tick;
}

sub _read ($self, $table,
	$accounts = _pick(("accounts_$table") x 5, "view_$table"))
{
	my $staleness = _pick(0, ($STALENESS_SECONDS) x 3);
	my $floor     = $self->_floor($table, $staleness);

	return $self->_expect(
		"SET bypass_yield.max_staleness = '${staleness}s';"
		  . _reading($table, $accounts),
		$floor);
}

sub _read_twice ($self, $table)
{
	my $readings = join '\;', map { _reading($table, "accounts_$table") } 1,
	  2;

	$self->_expect("BEGIN ISOLATION LEVEL REPEATABLE READ; $readings",
		$self->_floor($table, 0));
	return $self->{local}->attempt('ROLLBACK');
}

sub _write ($self, $table)
{
	my $tick = $self->_expect(
		"UPDATE totals_$table SET tick = tick + 1 RETURNING tick, true \\;"
		  . _reading($table, "accounts_$table"),
		0, qr/^40001/) // return;

	$self->{counts}{writes}++;
	$self->_raise_floor($table, $tick);
	return $self->_read($table);
}

sub _write_remotely ($self, $table)
{
	my $tick =
	  $self->_run('remote',
		"UPDATE totals_$table SET tick = tick + 1 RETURNING tick", qr/^55P03/)
	  // return;

	$self->{counts}{writes}++;
	push @{ $self->{unreported}{$table} }, { tick => $tick, time => time };
	return;
}

# A load may be killed, called off, or crowded out.  A load of all columns may
# meet the one that _shared_ddl adds, which the remote lacks.
sub _load ($self, $name)
{
	my $columns = _pick('NULL', q{'{id,balance}'}, q{'{digest}'});
	my $excused = '57P01|57014|55000|53400';

	$excused .= '|42703' if $columns eq 'NULL';

	return $self->_run('local', "SELECT bypass_yield.load('$name', $columns)",
		qr/^(?:$excused)/);
}

sub _control ($self, $table)
{
	my $function = _pick(qw(load load load evict invalidate));

	return $self->_load("accounts_$table") if $function eq 'load';
	return $self->_run('local',
		"SELECT bypass_yield.$function('accounts_$table')");
}

sub _private_ddl ($self, $table)
{
	my $schema = "client_$self->{number}";

	$self->_run('local', <<~"EOF");
		CREATE SCHEMA $schema;
		CREATE FOREIGN TABLE $schema.a (id int, balance int, triple bigint, digest text)
			SERVER remote OPTIONS (schema_name 'public', table_name 'accounts_$table');
		EOF
	$self->_load("$schema.a");
	$self->_read($table, "$schema.a");

	$table = $table % $TABLES + 1;
	$self->_run('local', <<~"EOF");
		ALTER FOREIGN TABLE $schema.a OPTIONS (SET table_name 'accounts_$table');
		ALTER FOREIGN TABLE $schema.a RENAME TO b;
		EOF
	$self->_read($table, "$schema.b") for 1, 2;
	$self->{counts}{ddl}++;
	return $self->_run('local', "DROP SCHEMA $schema CASCADE");
}

sub _shared_ddl ($self, $table)
{
	my $mode  = _pick(qw(auto auto auto pinned never));
	my $grain = _pick(qw(column table));
	my $name  = 'soak ' . int rand 1000;
	my @local = (
		"ALTER FOREIGN TABLE accounts_$table ADD extra int; ALTER FOREIGN TABLE accounts_$table DROP extra",
		"ALTER FOREIGN TABLE accounts_$table ALTER balance TYPE "
		  . _pick(qw(int bigint)),
		"SELECT bypass_yield.configure('accounts_$table', cache => '$mode', granularity => '$grain')",
		rand() < 0.1
		? "ALTER SERVER remote OPTIONS (SET application_name '$name')"
		: ());
	my @remote = (
		"VACUUM FULL accounts_$table",
		"VACUUM (FREEZE) accounts_$table",
		"CREATE INDEX IF NOT EXISTS extra_$table ON accounts_$table (balance)",
		"DROP INDEX IF EXISTS extra_$table");

	$self->{counts}{ddl}++;
	return rand() < 0.5
	  ? $self->_run('local', _pick(@local))
	  : $self->_run('remote', _pick(@remote), qr/^55P03/);
}

sub _memory_bytes ($self)
{
	return $self->{local}
	  ->sql('SELECT sum(total_bytes) FROM pg_backend_memory_contexts');
}

=item run($seconds)

Return a hash of C<counts>, C<problems>, and the backend's C<memory_growth> in
bytes over the last two thirds of the run.

=cut

sub run ($self, $seconds)
{
	my @actions = (
		(\&_read) x 80,
		(\&_read_twice) x 8,
		(\&_control) x 3,
		\&_write,
		\&_write_remotely,
		\&_private_ddl,
		(\&_shared_ddl) x ($self->{number} == 0 ? 30 : 0));
	my $start = time;
	my $warm_bytes;

	for (
		my $step = 0;
		$step < $MIN_STEPS || time < $start + $seconds;
		$step++)
	{
		# Skewed, so that some tables are worth more than others.
		_pick(@actions)->($self, 1 + int($TABLES * rand()**2));
		$warm_bytes //= $self->_memory_bytes if time > $start + $seconds / 3;
	}
	return {
		%$self{qw(counts problems)},
		memory_growth => $self->_memory_bytes - $warm_bytes
	};
}

=back

=cut

1;
