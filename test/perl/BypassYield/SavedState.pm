package BypassYield::SavedState;

=head1 NAME

BypassYield::SavedState - the saved state, as another release would write it

=head1 FUNCTIONS

The format is described in F<src/shmem/saved_state.c>.  All take a file's bytes
first.

=over

=cut

use v5.36;

use Carp;
use Exporter qw(import);

our @EXPORT_OK = qw(edit_groups edit_inner_group state_version);

my $HEADER_BYTES    = 32;
my $TABLE_KEY_BYTES = 12;
my $CRC_POLYNOMIAL  = 0x82F63B78;

sub _crc32c ($bytes)
{
	my $crc = 0xFFFFFFFF;

	for my $byte (unpack 'C*', $bytes)
	{
		$crc ^= $byte;
		$crc = ($crc >> 1) ^ ($crc & 1 ? $CRC_POLYNOMIAL : 0) for 1 .. 8;
	}
	return pack 'L', $crc ^ 0xFFFFFFFF;
}

=item state_version($bytes)

The version of the format.

=item edit_groups($bytes, clock => $code, database => ..., table => ..., column => ...)

A valid file of version 2, in which the fields of each outer group of a kind are
what C<$code> makes of them.

=item edit_inner_group($bytes, $start, $code)

The same for the fields of one group: the group inside them that begins with the
bytes C<$start> is edited, if there is one.

=cut

sub state_version ($bytes) { return unpack 'x4 L', $bytes }

sub edit_groups ($bytes, %edits)
{
	my $take  = sub ($length) { substr $bytes, 0, $length, '' };
	my $group = sub ($kind) {
		my $fields = $take->(unpack 'L', $take->(4));

		pack 'L/a', $edits{$kind} ? $edits{$kind}->($fields) : $fields;
	};
	my $file = $take->($HEADER_BYTES);
	my ($ndatabases, $ntables) = unpack 'x24 l l', $file;

	$file .= $group->('clock');
	$file .= $take->(4) . $group->('database') for 1 .. $ndatabases;
	for (1 .. $ntables)
	{
		my $key      = $take->($TABLE_KEY_BYTES);
		my $ncolumns = unpack 'l', $take->(8);
		my $table    = $group->('table');

		$table .= $take->(4) . $group->('column') for 1 .. $ncolumns;
		$file .= pack 'a* l l/a', $key, $ncolumns, $table;
	}
	croak 'the groups do not end at the checksum' if length $bytes != 4;
	return $file . _crc32c($file);
}

sub edit_inner_group ($bytes, $start, $code)
{
	my $offset = index($bytes, $start) - 4;

	return $bytes if $offset < 0;
	my $fields = unpack "x$offset L/a", $bytes;

	substr $bytes, $offset, 4 + length $fields, pack 'L/a', $code->($fields);
	return $bytes;
}

=back

=cut

1;
