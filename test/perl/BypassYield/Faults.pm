package BypassYield::Faults;

=head1 NAME

BypassYield::Faults - interrupt a load, and see what it left behind

=head1 FUNCTIONS

=over

=cut

use v5.36;

use Exporter                qw(import);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

use BypassYield::Util qw(wait_until);

our @EXPORT_OK = qw(copies create_table log_since stall_load tidy_ok);

=item create_table($pair, $name, $rows)

Create and import a remote table C<(id, n, label)>.  A row of it takes about 40
bytes on the link.

=cut

sub create_table ($pair, $name, $rows)
{
	$pair->remote_sql(<<~"EOF");
		CREATE TABLE $name (id int PRIMARY KEY, n int, label text);
		INSERT INTO $name SELECT i, i % 7, md5(i::text) FROM generate_series(1, $rows) i;
		ANALYZE $name;
		EOF
	return $pair->import_tables($name);
}

=item stall_load($pair, $session, $table)

Start C<load()> in the session, and return once the relay has stalled it in the
middle of its rows.  The table needs 5,000 rows or more.

=cut

sub stall_load ($pair, $session, $table)
{
	$pair->relay->stall_after(100_000);
	$session->start("SELECT bypass_yield.load('$table')");
	return $pair->relay->wait_for_stall;
}

=item copies($session)

The number of copies in the catalog, in use or not.

=cut

my $COPIES = q{SELECT oid FROM pg_class
	WHERE relname LIKE 'copy\_%' AND relkind = 'r'};

sub copies ($session)
{
	return $session->sql("SELECT count(*) FROM ($COPIES) c");
}

=item tidy_ok($session, $name)

Wait for the workers, and test that the session's database has no reservation or
temporary file, and no copy or manifest other than those in use.

=cut

sub tidy_ok ($session, $name)
{
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	# A worker that was killed removes its files last of all.
	wait_until(
		'the loaders have exited',
		sub {
			$session->sql(
				q{SELECT FROM bypass_yield.wait();
				  SELECT count(*) = 0 FROM pg_stat_activity
				  WHERE backend_type = 'bypass_yield loader' AND datname = current_database()}
			) eq 't';
		});
	return is($session->sql(<<~"EOF"), '', $name);
		WITH used AS (SELECT copy::oid FROM bypass_yield.objects WHERE cached)
		SELECT 'copy ' || oid::regclass FROM ($COPIES EXCEPT TABLE used) c
		UNION ALL
		SELECT 'manifest ' || copy
		FROM (SELECT copy FROM bypass_yield.manifest EXCEPT TABLE used) m
		UNION ALL
		SELECT format('reservation %s for %s: %s', reserved_bytes, cached_bytes,
			ARRAY(SELECT (relation, column_name, loading, size_bytes)
				FROM bypass_yield.objects WHERE cached OR loading))
		FROM bypass_yield.summary
		WHERE reserved_bytes <> cached_bytes
		UNION ALL
		SELECT 'cached_bytes ' || cached_bytes FROM bypass_yield.summary
		WHERE cached_bytes <>
			(SELECT coalesce(sum(pg_total_relation_size(oid)), 0) FROM ($COPIES) c)
		UNION ALL
		SELECT 'file ' || name FROM pg_ls_tmpdir()
		EOF
}

=item log_since($node)

A function that returns what the node has logged since this call.

=cut

sub log_since ($node)
{
	my $offset = -s $node->logfile;

	return sub { slurp_file($node->logfile, $offset) };
}

=back

=cut

1;
