package BypassYield::Soak::Accounts;

=head1 NAME

BypassYield::Soak::Accounts - reads, writes, loads and DDL on plain tables

=head1 DESCRIPTION

Each remote table C<accounts_N> has a row in C<totals_N>.  Raising that row's
C<tick> fires a trigger that moves money between accounts, replaces an account,
and pays in one unit.  So in every state that the remote has ever been in, the
balances add up to the tick, and a row's other columns follow from its balance.

=head1 FUNCTIONS

=over

=cut

use v5.36;

use Exporter qw(import);

our @EXPORT_OK = qw(any_table check_tick is_whole pick read_accounts reading);

my $TABLES   = 6;
my $ACCOUNTS = 2000;

# Dropped columns count toward a table's limit of 1,600.
my $MAX_DROPPED_COLUMNS = 1000;

sub create_tables ($pair)
{
	$pair->remote_sql(join '', map { <<~"EOF" } 1 .. $TABLES);
		CREATE TABLE accounts_$_ (id int PRIMARY KEY, balance int,
			triple bigint GENERATED ALWAYS AS (3 * balance + id) STORED,
			digest text GENERATED ALWAYS AS (md5((balance + id)::text)) STORED,
			branch int DEFAULT $_);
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

=item pick(@choices), any_table

One of the choices; a table's number, skewed so that some are worth more.

=item is_whole

An aggregate that says whether a group has as many rows as a table.

=item reading($accounts, $totals)

A query for the tick, and for whether the rows were those of a single state.  It
may join the table of totals, if one is named.

=item check_tick($client, $sql, $answer, $floor)

Judge the answer of one or more readings, which must agree.  Returns the tick.

=item read_accounts($client, $table, $accounts)

Read a table, perhaps under another name, and judge the answer.

=cut

sub pick (@choices) { return $choices[ rand @choices ] }
sub any_table ()    { return 1 + int($TABLES * rand()**2) }
sub is_whole ()     { return "count(*) = $ACCOUNTS" }

sub reading ($accounts, $totals = undef)
{
	my $whole = 'sum(balance), ' . is_whole();

	return pick(
		"SELECT $whole FROM $accounts WHERE random() < 2",
		"SELECT $whole AND bool_and(triple = 3 * balance + id)
		 FROM (SELECT id, balance, triple FROM $accounts OFFSET 0) a",
		"SELECT $whole AND bool_and(digest = md5((balance + id)::text))
		 FROM (SELECT id, balance, digest FROM $accounts OFFSET 0) a",
		"SELECT $whole AND sum(triple) = sum(3 * balance + id) FROM $accounts",
		$totals
		? "SELECT $whole AND sum(balance) = min(tick) FROM $accounts, $totals"
		: ());
}

sub check_tick ($client, $sql, $answer, $floor)
{
	my ($tick) = $answer =~ /\A(\d+)\|t(?:\n\1\|t)*\z/;

	$client->count('answers');
	$client->complain(
		"got $answer, wanted a tick of $floor or more from: $sql")
	  if !defined $tick || $tick < $floor;
	return $tick;
}

sub _expect ($client, $sql, $floor, @excused)
{
	my $answer = $client->sql('local', $sql, @excused) // return;

	return check_tick($client, $sql, $answer, $floor);
}

sub read_accounts (
	$client,
	$table = any_table(),
	$accounts = pick(("accounts_$table") x 5, "view_$table"))
{
	my ($setting, $is_current) = $client->floors->choose_staleness;

	return _expect(
		$client,
		$setting . reading($accounts, "totals_$table"),
		$client->floors->floor($table, $is_current));
}

sub _read_twice ($client, $table = any_table())
{
	my $readings = join '\;',
	  map { reading("accounts_$table", "totals_$table") } 1, 2;

	_expect(
		$client,
		"BEGIN ISOLATION LEVEL REPEATABLE READ; $readings",
		$client->floors->floor($table, 1));
	return $client->sql('local', 'ROLLBACK');
}

sub _write ($client, $table = any_table())
{
	my $tick = _expect(
		$client,
		"UPDATE totals_$table SET tick = tick + 1 RETURNING tick, true \\;"
		  . reading("accounts_$table", "totals_$table"),
		0,
		'40001') // return;

	$client->count('writes');
	$client->floors->raise($table, $tick);
	return read_accounts($client, $table);
}

sub _write_remotely ($client, $table = any_table())
{
	my $tick =
	  $client->sql('remote',
		"UPDATE totals_$table SET tick = tick + 1 RETURNING tick", '55P03')
	  // return;

	$client->count('writes');
	return $client->floors->observe($table, $tick);
}

# A load of all columns may meet the one that _shared_ddl adds, which the remote
# lacks.
sub _load ($client, $name)
{
	my $columns = pick('NULL', q{'{id,balance}'}, q{'{digest}'});

	return $client->load($name, $columns, $columns eq 'NULL' ? '42703' : ());
}

sub _control ($client, $table = any_table())
{
	my $function = pick(qw(load load load evict invalidate));

	return _load($client, "accounts_$table") if $function eq 'load';
	return $client->sql('local',
		"SELECT bypass_yield.$function('accounts_$table')");
}

sub _private_ddl ($client, $table = any_table())
{
	my $schema = 'client_' . $client->number;

	$client->sql('local', <<~"EOF");
		CREATE SCHEMA $schema;
		CREATE FOREIGN TABLE $schema.a (id int, balance int, triple bigint, digest text)
			SERVER remote OPTIONS (schema_name 'public', table_name 'accounts_$table');
		EOF
	_load($client, "$schema.a");
	read_accounts($client, $table, "$schema.a");

	$table = $table % $TABLES + 1;
	$client->sql('local', <<~"EOF");
		ALTER FOREIGN TABLE $schema.a OPTIONS (SET table_name 'accounts_$table');
		ALTER FOREIGN TABLE $schema.a RENAME TO b;
		EOF
	read_accounts($client, $table, "$schema.b") for 1, 2;
	$client->count('ddl');
	return $client->sql('local', "DROP SCHEMA $schema CASCADE");
}

sub _shared_ddl ($client, $table = any_table())
{
	my $mode  = pick(qw(auto auto auto pinned never));
	my $grain = pick(qw(column table));
	my $name  = 'soak ' . int rand 1000;
	my @local = (
		$client->has_ration("columns of $table", $MAX_DROPPED_COLUMNS)
		? "ALTER FOREIGN TABLE accounts_$table ADD extra int; ALTER FOREIGN TABLE accounts_$table DROP extra"
		: (),
		"ALTER FOREIGN TABLE accounts_$table ALTER balance TYPE "
		  . pick(qw(int bigint)),
		"SELECT bypass_yield.configure('accounts_$table', cache => '$mode', granularity => '$grain')",
		rand() < 0.1
		? "ALTER SERVER remote OPTIONS (SET application_name '$name')"
		: ());
	my @remote = (
		"VACUUM FULL accounts_$table",
		"VACUUM (FREEZE) accounts_$table",
		"CREATE INDEX IF NOT EXISTS extra_$table ON accounts_$table (balance)",
		"DROP INDEX IF EXISTS extra_$table");

	$client->count('ddl');
	return rand() < 0.5
	  ? $client->sql('local', pick(@local))
	  : $client->sql('remote', pick(@remote), '55P03');
}

# One client runs the DDL that others can feel, so no two such statements meet.
sub actions ($client)
{
	return (
		(\&read_accounts) x 70,
		(\&_read_twice) x 8,
		(\&_control) x 3,
		\&_write,
		\&_write_remotely,
		\&_private_ddl,
		(\&_shared_ddl) x ($client->number == 0 ? 30 : 0));
}

=back

=cut

1;
