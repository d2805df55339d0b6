package BypassYield::Interface;

=head1 NAME

BypassYield::Interface - what an installation offers its users, as lists

=head1 FUNCTIONS

Each returns one line for each thing, so that two releases can be compared.

=over

=cut

use v5.36;

use Exporter qw(import);
use IPC::Run ();

our @EXPORT_OK = qw(catalog columns functions make_targets settings);

sub _lines ($session, $sql) { return split /\n/, $session->sql($sql) }

=item functions($session, $schema)

As C<name|arguments with their defaults|result|whether anyone may call it>.

=item columns($session)

Those of the views and tables that anyone may read, as
C<relation|column|position|type>.

=item settings($session)

As C<name|...>, with a line for each value of an enumeration.

=cut

sub functions ($session, $schema)
{
	return _lines($session, <<~"EOF");
		BEGIN;
		SET LOCAL search_path = $schema;
		SELECT proname, pg_get_function_arguments(oid), pg_get_function_result(oid),
			has_function_privilege('public', oid, 'EXECUTE')
		FROM pg_proc WHERE pronamespace = '$schema'::regnamespace ORDER BY 1;
		COMMIT
		EOF
}

sub columns ($session)
{
	return _lines($session, <<~'EOF');
		SELECT relname, attname, attnum, format_type(atttypid, atttypmod)
		FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
		WHERE relnamespace = 'bypass_yield'::regnamespace AND relkind IN ('r', 'v')
			AND has_table_privilege('public', c.oid, 'SELECT')
		ORDER BY relname, attnum
		EOF
}

sub settings ($session)
{
	return _lines($session, <<~'EOF');
		SELECT name, vartype, unit, min_val, max_val, context, boot_val, choice
		FROM pg_settings LEFT JOIN unnest(enumvals) AS choice ON true
		WHERE name LIKE 'bypass\_yield.%' ORDER BY name, choice
		EOF
}

=item catalog($session)

The extension's objects other than copies, with their definitions, comments and
privileges.

=cut

sub catalog ($session)
{
	return _lines($session, <<~'EOF');
		SELECT pg_describe_object(classid, objid, 0) AS name,
			obj_description(objid, classid::regclass::name), extversion, extconfig,
			(SELECT concat(proacl, pg_get_functiondef(oid))
				FROM pg_proc WHERE tableoid = classid AND oid = objid),
			(SELECT concat(relacl, relkind, relpersistence, pg_get_viewdef(oid),
					ARRAY(SELECT pg_get_triggerdef(t.oid) FROM pg_trigger t WHERE tgrelid = objid))
				FROM pg_class WHERE tableoid = classid AND oid = objid),
			(SELECT nspacl FROM pg_namespace WHERE tableoid = classid AND oid = objid)
		FROM pg_depend JOIN pg_extension e ON refclassid = e.tableoid AND refobjid = e.oid
		WHERE extname = 'bypass_yield' AND deptype = 'e'
			AND pg_describe_object(classid, objid, 0) !~ 'bypass_yield\.copy_\d'
		ORDER BY name
		EOF
}

=item make_targets($folder, @names)

Those of these targets, or else of all phony ones, for which a dry run of the
makefile there succeeds and has something to do.

=cut

sub _dry_run ($folder, @arguments)
{
	my ($output, $errors);

	delete local @ENV{qw(MAKEFLAGS TESTS)};
	my $succeeded = IPC::Run::run([ qw(make -n -s -C), $folder, @arguments ],
		\undef, \$output, \$errors);

	return $succeeded ? $output : '';
}

sub make_targets ($folder, @names)
{
	@names =
	  map { split / / }
	  _dry_run($folder, qw(-p clean)) =~ /^\.PHONY: ([\w -]+)$/mg
	  unless @names;
	return grep { _dry_run($folder, $_) } @names;
}

=back

=cut

1;
