package Bench::Views;

# The rival with hindsight: a materialized view of each table's paying columns,
# chosen knowing every query and its cost, and given all the disk it wants.

use v5.36;

use List::Util qw(all max reduce sum0);

use BypassYield::Console qw(progress);
use BypassYield::Replay;
use BypassYield::Util qw(literal);

# An object is "table\tcolumn", quoted for SQL, or "table\t" for a table's rows.
# PostgreSQL works them out: they are what a procedure's body depends on.
my $OBJECTS_OF_QUERY = <<'EOF';
CREATE FUNCTION pg_temp.objects(query text) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE PROCEDURE pg_temp.probe() BEGIN ATOMIC %s; END', query);
    RETURN QUERY
        SELECT DISTINCT refobjid::regclass || E'\t' || coalesce(quote_ident(attname), '')
        FROM pg_depend
             CROSS JOIN unnest(ARRAY[0, refobjsubid]) number
             LEFT JOIN pg_attribute ON attrelid = refobjid AND attnum = number
        WHERE classid = 'pg_proc'::regclass AND objid = to_regproc('pg_temp.probe')
          AND refclassid = 'pg_class'::regclass
        ORDER BY 1;
    DROP PROCEDURE pg_temp.probe;
EXCEPTION WHEN syntax_error_or_access_rule_violation OR data_exception THEN
    RETURN;
END $$
EOF

# Queries that need the same objects stand or fall together.
sub group_queries ($pair, $queries, $uncached)
{
	my $session = $pair->session;
	my $bytes   = $uncached->{cumulative};
	my %groups;

	$session->sql($OBJECTS_OF_QUERY);
	for
	  my $i (grep { $queries->[$_] =~ /^(?:SELECT|WITH)\b/i } keys @$queries)
	{
		my $key = $session->sql(
			'SELECT pg_temp.objects(' . literal($queries->[$i]) . ')');

		# The views take the tables' place by search_path, so only in public.
		next if $key eq '' || $key =~ /^[^\t]*\./m;
		$groups{$key}{objects} //= [ split /\n/, $key ];
		$groups{$key}{bytes} += $bytes->[ $i + 1 ] - $bytes->[$i];
		push @{ $groups{$key}{queries} }, $i;
	}
	return @groups{ sort keys %groups };
}

# The bytes that an object takes in postgres_fdw's text rows.
sub load_costs ($pair, @groups)
{
	my $session = $pair->remote_session;
	my %costs;

	for my $object (map { @{ $_->{objects} } } @groups)
	{
		my ($table, $column) = split /\t/, $object;
		my $width =
		  $column ? "4 + coalesce(octet_length(${column}::text), 0)" : 7;

		$costs{$object} //=
		  $session->sql("SELECT coalesce(sum($width), 0) FROM $table");
	}
	return \%costs;
}

# Adds the group with the best return on its missing objects, over and over,
# and keeps the objects of the step at which the net saving was highest.
sub choose ($costs, @groups)
{
	my (%held,  %best);
	my ($saved, $most_saved) = (0, 0);

	while (@groups)
	{
		for my $group (@groups)
		{
			$group->{cost} = sum0 map { $costs->{$_} }
			  grep { !$held{$_} } @{ $group->{objects} };
			$group->{return} = $group->{bytes} / max(1, $group->{cost});
		}
		my $next = reduce { $b->{return} > $a->{return} ? $b : $a } @groups;

		@groups = grep { $_ != $next } @groups;
		$held{$_} = 1 for @{ $next->{objects} };
		$saved += $next->{bytes} - $next->{cost};
		($most_saved, %best) = ($saved, %held) if $saved > $most_saved;
	}
	return \%best;
}

sub view_sql ($pair, $table, @columns)
{
	my $indexed = $pair->remote_sql(<<~"EOF");
		SELECT quote_ident(attname)
		FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
		WHERE indrelid = @{[ literal($table) ]}::regclass
		EOF
	my %is_indexed = map { $_ => 1 } split /\n/, $indexed;
	my $columns    = join ', ', @columns;

	return join ";\n",
	  "CREATE MATERIALIZED VIEW views.$table AS SELECT $columns FROM $table",
	  ( map  { "CREATE INDEX ON views.$table ($_)" }
		grep { $is_indexed{$_} } @columns),
	  "ANALYZE views.$table";
}

sub create_views ($pair, $held)
{
	my %columns;

	for my $object (sort keys %$held)
	{
		my ($table, $column) = split /\t/, $object;

		push @{ $columns{$table} }, $column || ();
	}
	$pair->local_sql('CREATE SCHEMA views');
	$pair->local_sql(view_sql($pair, $_, @{ $columns{$_} }))
	  for sort keys %columns;
	return;
}

# $uncached is the workload's replay through postgres_fdw alone.
sub replay ($workload, $uncached)
{
	progress('choosing materialized views');
	my $pair    = $workload->plain_pair(fetch_size => 10_000);
	my @queries = $workload->queries;
	my @groups  = group_queries($pair, \@queries, $uncached);
	my $held    = choose(load_costs($pair, @groups), @groups);

	for my $group (@groups)
	{
		next unless all { $held->{$_} } @{ $group->{objects} };
		$_ = "SET search_path = views, public; $_; RESET search_path"
		  for @queries[ @{ $group->{queries} } ];
	}
	my $replay =
	  BypassYield::Replay->run('materialized views, with hindsight',
		$pair, \@queries, setup => sub { create_views($pair, $held) });

	$replay->{disk_bytes} = $pair->local_sql(
		q{SELECT coalesce(sum(pg_total_relation_size(oid)), 0) FROM pg_class WHERE relkind = 'm'}
	);
	$pair->discard;
	return $replay;
}

1;
