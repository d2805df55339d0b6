package BypassYield::Soak::Deltas;

=head1 NAME

BypassYield::Soak::Deltas - a copy that changes in place under its readers

=head1 DESCRIPTION

Each client owns two rows of C<shares>, and moves a unit from one to the other.
It does so under savepoints, in a remote transaction that a refresh falls into.
In every state the amounts add up to zero.

=cut

use v5.36;

my $ROWS = 1000;
my $COPY =
  q{SELECT max(copy::oid) FROM bypass_yield.objects WHERE relation = 'shares'::regclass AND slice IS NULL};

sub create_tables ($pair)
{
	$pair->remote_sql(<<~"EOF");
		CREATE TABLE shares (id int PRIMARY KEY, amount int);
		INSERT INTO shares SELECT generate_series(0, $ROWS - 1), 0
		EOF
	return $pair->import_tables('shares');
}

# Returns the amount in the client's first row.
sub _read ($client)
{
	my $own    = $client->number;
	my $answer = $client->sql('local',
		"SELECT sum(amount), count(*), sum(amount) FILTER (WHERE id = $own) FROM shares"
	) // return;
	my ($amount) = $answer =~ /\A0\|$ROWS\|(\d+)\z/;

	$client->complain("shares gave $answer") unless defined $amount;
	return $amount;
}

sub _move ($client)
{
	my ($own, $other) = ($client->number, $ROWS - 1 - $client->number);
	my $amount = $client->strict_sql('remote', <<~"EOF");
		BEGIN;
		SAVEPOINT a; DELETE FROM shares WHERE id = $own; ROLLBACK TO a;
		UPDATE shares SET amount = amount + 1 WHERE id = $own RETURNING amount;
		SAVEPOINT b;
		WITH gone AS (DELETE FROM shares WHERE id = $other RETURNING *)
		INSERT INTO shares SELECT id, amount - 1 FROM gone
		EOF

	$client->load('shares');
	my $copy = $client->sql('local', $COPY);

	$client->strict_sql('remote', 'COMMIT');
	$client->load('shares') // return;
	$client->count('deltas')
	  if $copy && $copy eq ($client->sql('local', $COPY) // '');

	my $found = _read($client) // return;
	$client->complain("shares gave $found after a load of $amount")
	  if $found != $amount;
	return;
}

sub actions ($client) { return ((\&_read) x 8, (\&_move) x 2) }

1;
