package BypassYield::Soak::RemotePartitions;

=head1 NAME

BypassYield::Soak::RemotePartitions - partitions that are redefined while detached

=head1 DESCRIPTION

One client detaches a partition of the remote table C<editions>, replaces its
column C<edition> by one with a higher default, and attaches it again, all in one
transaction.  That changes every row's value and no row's version.  In any state,
each partition has all its rows, and they agree on the edition.

=cut

use v5.36;

use BypassYield::Soak::Accounts qw(check_tick pick);

my @PARTS  = 1 .. 3;
my $ROWS   = 300;
my $EDITOR = 1;

# Dropped columns count toward a table's limit of 1,600.
my $MAX_EDITIONS = 1000;

sub create_tables ($pair)
{
	$pair->remote_sql(
		'CREATE TABLE editions (part int, edition int) PARTITION BY LIST (part);'
		  . join '',
		map { <<~"EOF" } @PARTS);
		CREATE TABLE editions_$_ PARTITION OF editions FOR VALUES IN ($_);
		INSERT INTO editions SELECT $_, 0 FROM generate_series(1, $ROWS);
		EOF
	return $pair->import_tables('editions');
}

sub _observe ($client, $part)
{
	my $edition =
	  $client->sql('remote',
		"SELECT min(edition) FROM editions WHERE part = $part", '55P03')
	  // return;

	$client->floors->observe("part $part", $edition);
	return $edition;
}

sub _read ($client)
{
	my @parts = rand() < 0.7 ? @PARTS : pick(@PARTS);

	_observe($client, pick(@parts));
	my ($setting, $is_current) = $client->floors->choose_staleness;
	my @floors =
	  map { $client->floors->floor("part $_", $is_current) } @parts;
	my $condition =
	  (@parts == 1 ? "part = @parts AND " : '')
	  . pick('true', 'random() < 2');
	my $sql = $setting . <<~"EOF";
		SELECT min(edition), min(edition) = max(edition) AND count(edition) = $ROWS
		FROM editions WHERE $condition GROUP BY part ORDER BY part
		EOF
	my @rows = split /\n/, $client->sql('local', $sql) // return;

	return $client->complain("got the groups @rows from: $sql")
	  if @rows != @parts;
	check_tick($client, $sql, $rows[$_], $floors[$_]) for keys @rows;
	return;
}

sub _redefine ($client, $part = pick(@PARTS))
{
	return unless $client->has_ration("part $part", $MAX_EDITIONS);
	my $edition = 1 + (_observe($client, $part) // return);

	$client->sql('remote', <<~"EOF", '55P03') // return;
		ALTER TABLE editions DETACH PARTITION editions_$part \\;
		ALTER TABLE editions_$part DROP edition \\;
		ALTER TABLE editions_$part ADD edition int DEFAULT $edition \\;
		ALTER TABLE editions ATTACH PARTITION editions_$part FOR VALUES IN ($part)
		EOF
	$client->count('partition_ddl');
	$client->floors->observe("part $part", $edition);
	return _read($client);
}

# A load may find that the table changed under it, or is locked.
sub _load ($client)
{
	return $client->load('editions', 'NULL', qw(40001 55P03));
}

sub actions ($client)
{
	return (\&_read) x 8, \&_load,
	  (\&_redefine) x ($client->number == $EDITOR ? 20 : 0);
}

1;
