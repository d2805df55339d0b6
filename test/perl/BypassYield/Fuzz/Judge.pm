package BypassYield::Fuzz::Judge;

=head1 NAME

BypassYield::Fuzz::Judge - runs batches of queries with the cache on and off

=head1 DESCRIPTION

C<compare($settings, @queries)> returns a description of each difference.
C<tally> counts the C<queries>, the C<hits> (no scan was bypassed), the
C<errors>, and the answers that had C<rows>, and C<totals> puts that in words.

=cut

use v5.36;

use Carp;
use File::Temp              ();
use PostgreSQL::Test::Utils qw(slurp_file);

my $MARK = '-- next --';

sub new ($class, $pair)
{
	my $self = bless { tally => {} }, $class;

	for my $enabled (qw(on off))
	{
		$self->{$enabled} = $pair->session;
		$self->{$enabled}->sql(<<~"EOF");
			\\pset null (null)
			SET bypass_yield.enabled = $enabled;
			PREPARE counters AS SELECT hits, bypasses FROM bypass_yield.summary
			EOF
	}
	return $self;
}

sub tally ($self) { return $self->{tally} }

sub totals ($self)
{
	my $tally = $self->{tally};

	return join ', ', map { "$tally->{$_} $_" } sort keys %$tally;
}

# A reply is the counters, the rows, and the query's last error if it had one.
sub _script ($counters, @queries)
{
	return map { <<~"EOF" } @queries, { sql => '' };
		\\set LAST_ERROR_SQLSTATE ''
		\\set LAST_ERROR_MESSAGE ''
		$counters
		$_->{sql};
		\\qecho :LAST_ERROR_SQLSTATE :LAST_ERROR_MESSAGE
		\\qecho $MARK
		EOF
}

# Through files, so that psql never waits for this process.
sub _replies ($self, $enabled, $settings, @queries)
{
	my ($script, $output) = map { File::Temp->new } 1 .. 2;
	my $counters = $enabled eq 'on' ? 'EXECUTE counters;' : '\qecho 0|0';

	print {$script} "$settings\n", _script($counters, @queries);
	close $script or croak "could not write $script: $!";

	my $result = $self->{$enabled}
	  ->attempt("\\out '$output'\n\\include '$script'\n\\out");
	my @replies = split /^\Q$MARK\E\n/m, slurp_file("$output");

	croak "the session ended at: $queries[$#replies]{sql}\n$result->{stderr}"
	  if @replies != @queries + 1;
	return map { _parse($_) } @replies;
}

sub _parse ($reply)
{
	my ($counters, @rows) = split /\n/, $reply =~ s/\n\z//r, -1;
	my ($hits, $bypasses) = split /\|/, $counters;
	my $error = pop @rows;

	return {
		hits     => $hits,
		bypasses => $bypasses,
		error    => $error =~ s/^ $//r,
		rows     => \@rows
	};
}

sub _answer ($query, $reply)
{
	my @rows = @{ $reply->{rows} };

	return join "\n", ($query->{ordered} ? @rows : sort @rows),
	  $reply->{error};
}

sub _count ($self, $reply, $next)
{
	my $tally = $self->{tally};

	$tally->{queries}++;
	$tally->{errors}++ if $reply->{error};
	$tally->{rows}++   if @{ $reply->{rows} };
	$tally->{hits}++
	  if $next->{hits} > $reply->{hits}
	  && $next->{bypasses} == $reply->{bypasses};
	return;
}

sub compare ($self, $settings, @queries)
{
	my @on  = $self->_replies('on',  $settings, @queries);
	my @off = $self->_replies('off', $settings, @queries);
	my @differences;

	for my $i (0 .. $#queries)
	{
		my ($got, $expected) = map { _answer($queries[$i], $_->[$i]) } \@on,
		  \@off;

		$self->_count(@on[ $i, $i + 1 ]);
		push @differences,
		  "$settings\n$queries[$i]{sql};\ncache on:\n$got\ncache off:\n$expected"
		  if $got ne $expected;
	}
	return @differences;
}

1;
