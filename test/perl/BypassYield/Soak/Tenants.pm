package BypassYield::Soak::Tenants;

=head1 NAME

BypassYield::Soak::Tenants - rows that move between the slices of a large table

=head1 DESCRIPTION

The table C<stock> does not fit in the cache, and only its first few tenants are
read.  Each has the same number of rows and the same total in any state, since
writers only swap rows between two of them or move an amount within one.  Every
write also raises the tenants' ticks.  Writers use savepoints, stay open for a
while, and vacuum.

=cut

use v5.36;

use BypassYield::Soak::Accounts qw(check_tick pick);

my @TENANTS  = 0 .. 5;
my $NTENANTS = 200;
my $ROWS     = 300;

sub create_tables ($pair)
{
	$pair->remote_sql(<<~"EOF");
		CREATE TABLE stock AS
		SELECT n AS id, n % $NTENANTS AS tenant, 0 AS amount, 0 AS tick, false AS is_moving
		FROM generate_series(0, $NTENANTS * $ROWS - 1) n;
		UPDATE stock SET is_moving = true WHERE id BETWEEN $NTENANTS * 100 AND $NTENANTS * 200;
		ALTER TABLE stock ADD PRIMARY KEY (id);
		CREATE INDEX ON stock (tenant);
		ANALYZE stock;
		EOF
	return $pair->import_tables('stock');
}

sub _read ($client)
{
	my $first   = pick(@TENANTS[ 0 .. $#TENANTS - 1 ]);
	my @tenants = rand() < 0.7 ? $first : ($first, $first + 1);
	my ($setting, $is_current) = $client->floors->choose_staleness;
	my @floors    = map { $client->floors->floor("tenant $_", $is_current) } @tenants;
	my $condition = pick("IN (@{[ join ', ', @tenants ]})", "BETWEEN $first AND $tenants[-1]")
	  . pick('', ' AND random() < 2');
	my $sql = $setting . <<~"EOF";
		SELECT max(tick), count(id) = $ROWS AND sum(amount) = 0
		FROM stock WHERE tenant $condition GROUP BY tenant ORDER BY tenant
		EOF
	my @rows = split /\n/, $client->sql('local', $sql) // return;

	return $client->complain("got the groups @rows from: $sql") if @rows != @tenants;
	check_tick($client, $sql, $rows[$_], $floors[$_]) for keys @rows;
	return;
}

# A tenant's first row has its tick, and is the lock on all its rows.
sub _write ($client)
{
	my $one   = pick(@TENANTS[ 0 .. $#TENANTS - 1 ]);
	my $other = pick(grep { $_ > $one } @TENANTS, $NTENANTS - 1);
	my $fixed = $one + $NTENANTS * (1 + int rand 99);
	my $any   = sub ($tenant) {
		"(SELECT id FROM stock WHERE tenant = $tenant AND is_moving ORDER BY random() LIMIT 1)";
	};
	my $ticks = $client->sql('remote', <<~"EOF", '55P03');
		BEGIN \\;
		UPDATE stock SET tick = tick + 1, amount = amount + 1 WHERE id = $one \\;
		UPDATE stock SET tick = tick + 1 WHERE id = $other \\;
		SAVEPOINT undone \\;
		DELETE FROM stock WHERE id = $fixed \\;
		ROLLBACK TO undone \\;
		UPDATE stock SET amount = amount - 1 WHERE id = $fixed \\;
		UPDATE stock SET tenant = $one + $other - tenant WHERE id IN (@{[ $any->($one) ]}, @{[ $any->($other) ]}) \\;
		SELECT tick FROM stock WHERE id = $one
		EOF

	# What is read and loaded meanwhile must not have these changes.
	pick(\&_read, \&_load)->($client) if defined $ticks && rand() < 0.3;
	$client->sql('remote', 'COMMIT');
	return unless defined $ticks;
	$client->count('slice_moves');
	return $client->floors->observe("tenant $one", $ticks);
}

sub _vacuum ($client)
{
	return $client->sql('remote', 'VACUUM stock', '55P03');
}

sub _load ($client)
{
	my $tenant = pick(@TENANTS);

	return $client->sql(
		'local',
		"SELECT bypass_yield.load_slice('stock', 'tenant = $tenant', '{id,amount,tick}')",
		qw(57P01 57014 55000 53400));
}

sub actions ($client)
{
	return (\&_read) x 10, \&_load, $client->number < 3 ? ((\&_write) x 4, \&_vacuum) : ();
}

1;
