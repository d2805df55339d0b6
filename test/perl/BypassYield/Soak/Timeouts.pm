package BypassYield::Soak::Timeouts;

=head1 NAME

BypassYield::Soak::Timeouts - reads that are cancelled at any point

=head1 DESCRIPTION

A read under a short C<statement_timeout> may fail of it, and of nothing else.
The next read has no such excuse.

=cut

use v5.36;

use BypassYield::Soak::Accounts
  qw(any_table check_tick read_accounts reading);
use BypassYield::Soak::AsyncPartitions qw(read_branches);

my $TIMED_OUT = '57014: canceling statement due to statement timeout';

sub create_tables ($pair) { return }

# From 1 to 200 ms.  The limit ends with the implicit transaction, since a RESET
# could itself time out.
sub _limit ()
{
	return sprintf 'SET LOCAL statement_timeout = %d \;', 200**rand;
}

sub _follow_up ($client, $table)
{
	$client->count('timeouts') if $client->last_error eq $TIMED_OUT;

	# PostgreSQL reports a timer that fires as its statement ends with the next.
	$client->sql('local', 'SELECT', $TIMED_OUT);
	return read_accounts($client, $table);
}

sub _hurry_accounts ($client, $table = any_table())
{
	my ($setting, $is_current) = $client->floors->choose_staleness;
	my $floor = $client->floors->floor($table, $is_current);
	my $sql =
	  $setting . _limit() . reading("accounts_$table", "totals_$table");
	my $answer = $client->sql('local', $sql, $TIMED_OUT);

	check_tick($client, $sql, $answer, $floor) if defined $answer;
	return _follow_up($client, $table);
}

sub _hurry_branches ($client)
{
	read_branches($client, _limit(), $TIMED_OUT);
	return _follow_up($client, any_table());
}

sub actions ($client) { return (\&_hurry_accounts) x 4, \&_hurry_branches }

1;
