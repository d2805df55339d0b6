package BypassYield::Soak::AsyncPartitions;

=head1 NAME

BypassYield::Soak::AsyncPartitions - scans that run while a fetch is in flight

=head1 DESCRIPTION

C<branches> has two tables of accounts as asynchronous partitions, and a local
partition of one row.  That row comes first, and may set off another foreign
scan on the same connection, in a function or a subplan.

=head1 FUNCTIONS

=over

=cut

use v5.36;

use Exporter qw(import);

use BypassYield::Soak::Accounts qw(check_tick is_whole pick);

our @EXPORT_OK = qw(read_branches);

my @BRANCHES = (2, 3);
my $INNER    = 1;

sub _inner_tick ($condition)
{
	return
		'(SELECT CASE WHEN '
	  . is_whole()
	  . " THEN sum(a.balance) END FROM accounts_$INNER a WHERE $condition)";
}

sub create_tables ($pair)
{
	my $tick = _inner_tick('random() < 2');

	$pair->local_sql(<<~"EOF" . join '', map { <<~"EOF" } @BRANCHES);
		CREATE TABLE branches (branch int, balance int) PARTITION BY LIST (branch);
		CREATE TABLE head_office PARTITION OF branches FOR VALUES IN (0);
		INSERT INTO head_office VALUES (0, 0);
		CREATE FUNCTION inner_tick() RETURNS bigint LANGUAGE plpgsql
			AS 'BEGIN RETURN $tick; END';
		EOF
		CREATE FOREIGN TABLE branch_$_ PARTITION OF branches FOR VALUES IN ($_)
			SERVER remote OPTIONS (table_name 'accounts_$_', async_capable 'true');
		EOF
	die "the partitions are not scanned asynchronously\n"
	  if $pair->local_sql('EXPLAIN TABLE branches') !~ /Async Foreign Scan/;
	return;
}

=item read_branches($client, $prefix, @excused)

Read the partitions after the statements in C<$prefix>, and judge the answer.

=cut

sub read_branches ($client, $prefix = '', @excused)
{
	my ($setting, $is_current) = $client->floors->choose_staleness;
	my $inner = pick(
		'0', 'inner_tick()',
		map { _inner_tick($_) } 'true',
		'a.id > b.branch');
	my @floors = map { $client->floors->floor($_, $is_current) } $INNER,
	  @BRANCHES;
	my $whole = is_whole();
	my $sql   = $setting . $prefix . <<~"EOF";
		SELECT sum(CASE branch WHEN 0 THEN $inner ELSE balance END), branch = 0 OR $whole
		FROM branches b GROUP BY branch ORDER BY branch
		EOF
	my @rows = split /\n/, $client->sql('local', $sql, @excused) // return;

	$floors[0] = 0 if $inner eq '0';
	$client->count('async_reads');
	return $client->complain("got the groups @rows from: $sql")
	  if @rows != @floors;
	check_tick($client, $sql, $rows[$_], $floors[$_]) for keys @rows;
	return;
}

sub _load ($client) { return $client->load('branch_' . pick(@BRANCHES)) }

sub actions ($client) { return (\&read_branches) x 8, \&_load }

=back

=cut

1;
