package BypassYield::Soak::Inbox;

=head1 NAME

BypassYield::Soak::Inbox - transactions that read rows and then delete them

=head1 DESCRIPTION

Clients put numbers into the remote C<inbox>, and record them in C<sent>.  Two
clients read the inbox, empty it, and add what they read to C<archive>, in READ
COMMITTED.  The archive is remote too, or a link that is cut during the commit
would lose rows with no cache at all.

=head1 FUNCTIONS

=over

=cut

use v5.36;

use Exporter   qw(import);
use List::Util qw(any);

our @EXPORT_OK = qw(misplaced_rows);

my @ARCHIVISTS = (5, 6);
my $MAX_TRIES  = 20;

sub create_tables ($pair)
{
	$pair->remote_sql(<<~'EOF');
		CREATE TABLE sent (id bigserial);
		CREATE TABLE inbox (id bigint);
		CREATE TABLE archive (id bigint);
		EOF
	return $pair->import_tables(qw(inbox archive));
}

sub _send ($client)
{
	return $client->sql('remote', <<~'EOF');
		WITH new AS (INSERT INTO sent VALUES (DEFAULT), (DEFAULT) RETURNING id)
		INSERT INTO inbox TABLE new
		EOF
}

sub _sorted ($rows)
{
	return join ',', sort { $a <=> $b } split /\n/, $rows;
}

sub _try_to_archive ($client)
{
	my ($setting) = $client->floors->choose_staleness;
	my $read =
	  _sorted($client->sql('local', "$setting BEGIN; TABLE inbox") // return);
	my $deleted =
	  _sorted($client->sql('local', 'DELETE FROM inbox RETURNING id', '40001')
		  // return);

	$client->sql('local',
		"INSERT INTO archive SELECT unnest('{$read}'::bigint[]) \\; COMMIT",
		'40001') // return;
	$client->count('archivings');
	$client->complain("archived the rows {$read}, but deleted {$deleted}")
	  if $read ne $deleted;
	return 1;
}

# Each round leaves the copy out of date, so most begin by loading it.
sub _archive ($client)
{
	$client->load('inbox') if rand() < 0.7;
	_send($client)         if rand() < 0.5;
	for (1 .. $MAX_TRIES)
	{
		return if _try_to_archive($client);
		my $error = $client->last_error;

		$client->sql('local', 'ROLLBACK');
		return if $error !~ /^40001/;
		$client->count('retries');
	}
	return $client->complain("$MAX_TRIES tries to archive all met 40001");
}

sub actions ($client)
{
	my $is_archivist = any { $_ == $client->number } @ARCHIVISTS;

	return (\&_send) x 2, (\&_archive) x ($is_archivist ? 15 : 0);
}

=item misplaced_rows($pair)

The first few rows that were sent and are not in exactly one place.

=cut

sub misplaced_rows ($pair)
{
	return $pair->remote_sql(<<~'EOF');
		SELECT format('%s is in %s places', id, count(kept.id))
		FROM sent FULL JOIN (TABLE inbox UNION ALL TABLE archive) kept USING (id)
		GROUP BY id HAVING count(kept.id) <> 1 OR count(sent.id) = 0
		ORDER BY id LIMIT 10
		EOF
}

=back

=cut

1;
