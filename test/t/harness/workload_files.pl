# A user's workload, as different editors save it.

use v5.36;

use Encode                  qw(encode);
use PostgreSQL::Test::Utils qw(append_to_file);
use Test::More;

use BypassYield::Workload;

my $MARK  = "\x{FEFF}";
my $VALUE = "\x{E9}\x{10D}\x{1F52D}";    # in UTF-16, one byte looks like CR
my %FILES = (
	'schema.sql' => <<~"EOF",
		\\set name t
		-- a comment
		CREATE TABLE :name (s text);
		COPY t FROM stdin;
		$VALUE
		\\.
		\\ir more.sql
		EOF
	'queries.sql' => "TABLE t; -- ;\nSELECT ';$VALUE';\n",
	'local.sql'   => "-- a comment\nCREATE VIEW v AS SELECT '$VALUE';\n");

sub workload (%bytes)
{
	my $folder = PostgreSQL::Test::Utils::tempdir();

	%bytes = (
		'queries.sql' => 'TABLE t',
		'more.sql'    => q{INSERT INTO t VALUES ('more')},
		%bytes);
	append_to_file("$folder/$_", $bytes{$_}) for keys %bytes;
	return BypassYield::Workload->from_folder($folder);
}

sub refusal ($schema)
{
	return eval { workload('schema.sql' => $schema) } // $@;
}

for my $form (
	[ 'UTF-8',    $MARK, CRLF => "\r\n" ],
	[ 'UTF-8',    '',    CR   => "\r" ],
	[ 'UTF-16LE', $MARK, CRLF => "\r\n" ],
	[ 'UTF-16BE', $MARK, CR   => "\r" ])
{
	my ($encoding, $mark, $name, $end) = @$form;
	my $value    = encode('UTF-8', $VALUE);
	my $workload = workload(
		map { $_ => encode($encoding, $mark . $FILES{$_} =~ s/\n/$end/gr) }
		  keys %FILES);

	is_deeply(
		[ $workload->queries ],
		[ 'TABLE t', "SELECT ';$value'" ],
		"queries in $encoding with $name");
	is($workload->plain_pair->local_sql('TABLE t; TABLE v'),
		"$value\nmore\n$value", 'and both scripts');
}

is( workload('schema.sql' => "\nCREATE VIEW t AS SELECT ascii('\r')")
	  ->remote_sql('TABLE t'),
	13,
	'among other line ends, a CR is data');

like(
	refusal("SELECT 1;\rSELECT nothing;\r"),
	qr/^schema.sql:2: ERROR/,
	'an error names its file and line');
like(
	refusal("\n-\0-\0"),
	qr/^line 2 of schema.sql is not UTF-8/,
	'UTF-16 needs its mark');
like(
	refusal("\xFF\xFE$_"),
	qr/^schema.sql is not valid UTF-16/,
	'and whole characters') for "-\0-", "\x3D\xD8-\0";

done_testing();
