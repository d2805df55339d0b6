package Bench::Applications;

# Ordinary applications that a cache cannot help, as scripts for pgbench.

use v5.36;

use Bench::Setup qw(keyed_table);

my $PEOPLE  = 200_000;
my $EVENTS  = 500_000;
my $EDITORS = 4;

my $PERSON = "\\set id random(1, $PEOPLE)\n";
my $LOOKUP = $PERSON . "SELECT * FROM people WHERE id = :id;\n";
my $VISIT  = $PERSON . "INSERT INTO visits VALUES (:id);\n";
my $CHANGE = $PERSON . "UPDATE people SET kind = kind + 1 WHERE id = :id;\n";

# Each has:
#   name, title
#   script        one transaction of a client
#   transactions  how many each client runs
#   clients       by default 1
#   table         what a loaded cache holds
#   writer        a script that runs on the remote meanwhile
#   staleness     max_staleness, if not the default
#   timeout       the clients' statement_timeout
my @APPLICATIONS = (
	{
		name         => 'inserts',
		title        => 'Lookups between inserts elsewhere',
		script       => $VISIT . $LOOKUP,
		transactions => 1000,
		table        => 'people'
	},
	{
		name   => 'updates',
		title  => 'Read a row, then update it',
		script => <<~"EOF",
			\\set id random(0, $PEOPLE / $EDITORS - 1) * $EDITORS + :client_id + 1
			BEGIN;
			SELECT * FROM people WHERE id = :id;
			UPDATE people SET kind = kind + 1 WHERE id = :id;
			COMMIT;
			EOF
		transactions => 400,
		clients      => $EDITORS,
		table        => 'people'
	},
	{
		name         => 'expiry',
		title        => 'Many sessions at one expiry',
		script       => $LOOKUP,
		transactions => 250,
		clients      => 12,
		table        => 'people',
		writer       => $VISIT,
		staleness    => '200ms'
	},
	{
		name   => 'timeout',
		title  => 'A short statement_timeout',
		script => <<~"EOF",
			\\set id random(1, $EVENTS - 2000)
			SELECT * FROM events WHERE id = :id;
			SELECT id, x FROM events WHERE id BETWEEN :id AND :id + 1999;
			EOF
		transactions => 400,
		table        => 'events',
		writer       => "\\set id random(1, $EVENTS)\n"
		  . 'UPDATE events SET x = x + 1 WHERE id = :id',
		staleness => '200ms',
		timeout   => '250ms'
	},
	{
		name   => 'trigrams',
		title  => 'ILIKE by a trigram index',
		script => "\\set digits random(10000, 99999)\n"
		  . q{SELECT * FROM names WHERE name ILIKE '%:digits%'},
		transactions => 1000,
		table        => 'names'
	},
	{
		name   => 'expression',
		title  => 'Search by an index on a remote function',
		script => $PERSON . 'SELECT * FROM badges WHERE badge = 7 * :id',
		transactions => 2000,
		table        => 'badges'
	},
	{
		name         => 'busy',
		title        => 'A busy remote, no staleness',
		script       => $LOOKUP,
		transactions => 2000,
		table        => 'people',
		writer       => $CHANGE,
		staleness    => 0
	},
	{
		name   => 'snapshots',
		title  => 'A busy remote, REPEATABLE READ',
		script =>
		  "BEGIN ISOLATION LEVEL REPEATABLE READ;\n$LOOKUP${LOOKUP}COMMIT",
		transactions => 1000,
		table        => 'people',
		writer       => $CHANGE
	});

# Those with these names, or else all.
sub named (@names)
{
	my %by_name = map { $_->{name} => $_ } @APPLICATIONS;

	return @APPLICATIONS unless @names;
	return map {
		$by_name{$_} // die "there is no application \"$_\"; choose from: ",
		  join(' ', map { $_->{name} } @APPLICATIONS), "\n"
	} @names;
}

sub local_schema () { return 'CREATE EXTENSION pg_trgm' }

sub remote_schema ()
{
	return
		keyed_table('people', $PEOPLE)
	  . keyed_table('events', $EVENTS)
	  . <<~'EOF';
		CREATE TABLE visits (person int);
		CREATE EXTENSION pg_trgm;
		CREATE TABLE names AS SELECT id, label AS name FROM people;
		CREATE INDEX ON names USING gin (name gin_trgm_ops);
		CREATE FUNCTION badge(id int) RETURNS int IMMUTABLE LANGUAGE plpgsql
			AS 'BEGIN RETURN 7 * id; END';
		CREATE INDEX ON names (badge(id));
		CREATE VIEW badges AS SELECT badge(id), name FROM names;
		VACUUM (FREEZE, ANALYZE) names;
		EOF
}

1;
