package BypassYield::Copies;

=head1 NAME

BypassYield::Copies - make copies, let them age, and see how they are checked

=head1 FUNCTIONS

All but the first take a BypassYield::Pair first.

=over

=cut

use v5.36;

use Exporter                qw(import);
use PostgreSQL::Test::Utils qw(slurp_file);

use BypassYield::Pair;
use BypassYield::Util qw(literal wait_until);

our @EXPORT_OK =
  qw(cache_gated_view cache_tables checks_during copy_of hold_loads last_cause load patient_pair
  wait_for_age wait_for_held_load);

=item patient_pair(%options)

A new BypassYield::Pair whose routes do not depend on the machine's speed: copies
stay fresh for an hour, and a query waits for any check.

=cut

sub patient_pair (%options)
{
	my $conf = <<~'EOF' . ($options{local_conf} // '');
		bypass_yield.max_staleness = '1h'
		bypass_yield.query_check_limit = '1h'
		EOF

	return BypassYield::Pair->new(%options, local_conf => $conf);
}

=item load(@names)

Load these tables as the superuser.

=item cache_tables(@names)

Import them from the remote first.

=cut

sub load ($pair, @names)
{
	$pair->local_sql(join ';',
		map { 'SELECT bypass_yield.load(' . literal($_) . ')' } @names);
	return;
}

sub cache_tables ($pair, @names)
{
	$pair->import_tables(@names);
	load($pair, @names);
	return;
}

=item copy_of($table)

The name of the table's copy.

=cut

sub copy_of ($pair, $table)
{
	return $pair->local_sql(
		'SELECT DISTINCT copy FROM bypass_yield.objects WHERE cached AND relation = '
		  . literal($table)
		  . '::regclass');
}

=item last_cause

The cause of the latest hit or bypass that had the cache enabled.

=cut

sub last_cause ($pair)
{
	return $pair->local_sql(<<~'EOF');
		SELECT cause FROM bypass_yield.decisions
		WHERE action IN ('hit', 'bypass') AND cause <> 'disabled'
		ORDER BY id DESC LIMIT 1
		EOF
}

=item wait_for_age($interval)

Return once this much time has passed on the server's clock, so that whatever
was checked until now is at least that old.

=cut

sub wait_for_age ($pair, $interval)
{
	my $now = literal($pair->local_sql('SELECT clock_timestamp()'));

	return $pair->wait_for(
		"SELECT now() > ${now}::timestamptz + " . literal($interval));
}

=item checks_during($code)

Run C<$code>, and list the checks in the remote's log meanwhile, as in
C<snapshot content>.  A check is of C<access>, the C<snapshot> or the C<content>.

=cut

sub _kind_of_check ($statement)
{
	return 'content'  if $statement =~ /THEN 'u'/;
	return 'snapshot' if $statement =~ /THEN 'i'/;
	return 'access'   if $statement =~ /'a'.* LIMIT 0/;
	return;
}

sub checks_during ($pair, $code)
{
	my $log    = $pair->remote_node->logfile;
	my $offset = -s $log;

	$code->();
	my @entries = split /^(?=\d{4}-)/m, slurp_file($log, $offset);
	return join ' ', map { _kind_of_check($_) } grep { /LOG: / } @entries;
}

=item cache_gated_view($table)

Create, import and load C<gated>, a remote view of the table.

=item hold_loads

Until the returned session quits, a refresh of C<gated> stops after it has taken
its remote snapshot.

=item wait_for_held_load

Return once one has stopped there.

=cut

sub cache_gated_view ($pair, $table)
{
	$pair->remote_sql(<<~"EOF");
		CREATE TABLE gate ();
		CREATE FUNCTION pass() RETURNS bigint STABLE LANGUAGE sql
			AS 'SELECT count(*) FROM public.gate';
		CREATE VIEW gated AS SELECT *, pass() FROM $table
		EOF
	cache_tables($pair, 'gated');
	return;
}

sub hold_loads ($pair)
{
	my $session = $pair->remote_session;

	$session->sql('BEGIN; LOCK gate');
	return $session;
}

sub wait_for_held_load ($pair)
{
	my $waiting = 'SELECT count(*) FROM pg_locks WHERE NOT granted';

	return wait_until('a load waits', sub { $pair->remote_sql($waiting) });
}

=back

=cut

1;
