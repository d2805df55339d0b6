package BypassYield::Replay;

=head1 NAME

BypassYield::Replay - send queries through a pair, and keep bytes and answers

=head1 DESCRIPTION

One connection sends each query as soon as the last has returned.  Nothing waits
for the cache's workers meanwhile, and answers go to a file to be read later.

=head1 METHODS

=over

=cut

use v5.36;

use File::Temp;
use List::Util   qw(all max);
use Scalar::Util qw(looks_like_number);
use Time::HiRes  qw(time);

use BypassYield::Console qw(megabytes progress);
use BypassYield::Util    qw(literal);

my $SEPARATOR = '-- end of answer --';

# A sum of reals depends on the order of the rows, which no plan promises.
my $SUMS     = qr/\b(?:sum|avg|corr|(?:stddev|var|covar|regr)\w*)\s*\(/i;
my $ROUNDING = 1e-4;

=item BypassYield::Replay->run($name, $pair, \@queries, %options)

  setup       code to run first, whose traffic counts
  after_each  code to call after each query, with the number done so far

The result is a hash of C<name>, C<seconds> (in queries), C<bytes>,
C<round_trips>, and C<cumulative>: the bytes before the first query and after
each.  The totals include loads that were under way at the end.

=cut

sub run ($class, $name, $pair, $queries, %options)
{
	my $self =
	  bless { name => $name, queries => $queries, file => File::Temp->new },
	  $class;
	my $cost = $pair->relay->measure(sub { $self->_send($pair, %options) });

	$self->{$_} = $cost->{$_} for qw(bytes round_trips);
	$self->{cumulative}[-1] = $cost->{bytes};
	return $self;
}

sub _send ($self, $pair, %options)
{
	my $start_bytes = $pair->relay->bytes;
	my $session     = $pair->session;
	my $total       = @{ $self->{queries} };

	$options{setup}->() if $options{setup};
	$session->sql(
		"\\pset null (null)\n\\o " . literal($self->{file}->filename));
	$self->{cumulative} = [ $pair->relay->bytes - $start_bytes ];
	for my $n (1 .. $total)
	{
		$self->_send_one($session, $self->{queries}[ $n - 1 ]);
		$self->{cumulative}[$n] = $pair->relay->bytes - $start_bytes;
		progress("$self->{name}: query $n of $total, "
			  . megabytes($self->{cumulative}[$n]) . ' MB')
		  if $n % 20 == 0;
		$options{after_each}->($n) if $options{after_each};
	}
	$session->sql('\o');
	$pair->wait_for_workers if $pair->has_cache;
	return;
}

sub _send_one ($self, $session, $query)
{
	my $start = time;
	my $error =
	  $session->attempt("$query\n;\\qecho :SQLSTATE $SEPARATOR")->{error};

	$self->{seconds} += time - $start;
	push @{ $self->{errors} }, "$error, in: $query" if $error;
	return;
}

=item errors

The errors that queries raised.

=item differences($other)

The numbers, from 1, of the queries whose answers differ in the two replays.
Row order is ignored, and so is rounding in a query that sums or averages.

=cut

sub errors ($self) { return @{ $self->{errors} // [] } }

sub _is_close ($x, $y)
{
	return 1 if $x eq $y;
	return 0 unless "$x$y" =~ /[.e]/ && all { looks_like_number($_) } $x, $y;
	return abs($x - $y) <= $ROUNDING * max(abs $x, abs $y);
}

sub _same_answer ($query, @answers)
{
	return 1 if $answers[0] eq $answers[1];
	my ($x, $y) = map { join "\n", sort split /\n/ } @answers;

	return $x eq $y if $query !~ $SUMS;
	my ($xs, $ys) = map { [ split /([|\n])/ ] } $x, $y;

	return @$xs == @$ys && all { _is_close($xs->[$_], $ys->[$_]) } keys @$xs;
}

sub differences ($self, $other)
{
	my @files = map { $_->{file} } $self, $other;
	local $/ = "$SEPARATOR\n";

	seek $_, 0, 0 for @files;
	return grep {
		!_same_answer($self->{queries}[ $_ - 1 ],
			map { readline($_) // die "an answer is missing\n" } @files)
	} 1 .. @{ $self->{queries} };
}

=back

=cut

1;
