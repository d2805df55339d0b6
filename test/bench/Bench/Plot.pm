package Bench::Plot;

# Draws the cumulative bytes of some replays as SVG.

use v5.36;

use List::Util qw(first max min);
use POSIX      qw(ceil floor log10);

use BypassYield::Console qw(megabytes);

my ($WIDTH, $HEIGHT) = (920, 460);
my ($LEFT, $RIGHT, $TOP, $BOTTOM) = (60, 600, 80, 410);
my $LINE_HEIGHT = 17;
my $MAX_POINTS  = 400;

# By the first word of a replay's name.
my %COLOURS = (
	postgres_fdw => [ '#333333', '#666666', '#909090' ],
	materialized => ['#d55e00'],
	cache        => [ '#0060a8', '#3d9bd9', '#009e73' ]);

# Round figures from zero to at least $limit.
sub ticks ($limit)
{
	my $unit = 10**floor(log10($limit / 6));
	my $step = first { $_ * 6 >= $limit } map { $_ * $unit } 1, 2, 5, 10;

	return map { $_ * $step } 0 .. ceil($limit / $step);
}

sub text ($x, $y, $attributes, $text)
{
	$text =~ s/([<&])/'&#' . ord($1) . ';'/ge;
	return sprintf '<text x="%.1f" y="%.1f" %s>%s</text>', $x, $y,
	  $attributes, $text;
}

sub axes ($x_of, $y_of, $x_ticks, $y_ticks)
{
	my @elements =
	  map { text($x_of->($_), $BOTTOM + 18, 'text-anchor="middle"', $_) }
	  @$x_ticks;

	for my $mb (@$y_ticks)
	{
		my $y = $y_of->($mb * 1e6);

		push @elements, qq{<path d="M$LEFT ${y}H$RIGHT" stroke="#e2e2e2"/>},
		  text($LEFT - 8, $y + 4, 'text-anchor="end"', $mb);
	}
	return @elements,
	  text(
		$LEFT, 26,
		'font-size="16" font-weight="bold"',
		'Cumulative MB on the link'),
	  text(
		($LEFT + $RIGHT) / 2,   $BOTTOM + 38,
		'text-anchor="middle"', 'queries');
}

sub curve ($x_of, $y_of, $bytes, $colour)
{
	my $stride = ceil(@$bytes / $MAX_POINTS);
	my @points =
	  map { sprintf '%.1f,%.1f', $x_of->($_), $y_of->($bytes->[$_]) }
	  grep { $_ % $stride == 0 || $_ == $#$bytes } keys @$bytes;

	return
	  qq{<polyline clip-path="url(#frame)" fill="none" stroke="$colour" stroke-width="2" points="@points"/>};
}

# Each label stands by the end of its curve, pushed up if another is there.
sub series ($x_of, $y_of, @replays)
{
	my $label_y = $BOTTOM + $LINE_HEIGHT;
	my (@elements, %used);

	for my $replay (sort { $a->{bytes} <=> $b->{bytes} } @replays)
	{
		my ($kind) = $replay->{name} =~ /^(\w+)/;
		my $colour = $COLOURS{$kind}[ $used{$kind}++ % @{ $COLOURS{$kind} } ];

		$label_y =
		  min(max($y_of->($replay->{bytes}), $TOP), $label_y - $LINE_HEIGHT);
		push @elements, curve($x_of, $y_of, $replay->{cumulative}, $colour),
		  text($RIGHT + 8, $label_y + 4,
			qq{fill="$colour"},
			"$replay->{name}: " . megabytes($replay->{bytes}));
	}
	return @elements;
}

# A replay that costs over twice the first runs off the top, or it would flatten
# all the others.
sub write_svg ($path, @replays)
{
	my $queries = $#{ $replays[0]{cumulative} };
	my @x_ticks = grep { $_ <= $queries && $_ == int } ticks($queries);
	my @y_ticks = ticks(
		max(grep { $_ <= 2 * $replays[0]{bytes} }
			map  { $_->{bytes} } @replays) / 1e6
		  || 1);
	my $x_of = sub ($query) { $LEFT + ($RIGHT - $LEFT) * $query / $queries };
	my $y_of = sub ($bytes) {
		$BOTTOM - ($BOTTOM - $TOP) * $bytes / 1e6 / $y_ticks[-1];
	};

	open my $svg, '>', $path or die "could not write $path: $!\n";
	say {$svg} join "\n",
	  qq{<svg xmlns="http://www.w3.org/2000/svg" width="$WIDTH" height="$HEIGHT"},
	  qq{viewBox="0 0 $WIDTH $HEIGHT" font-family="sans-serif" font-size="13">},
	  '<rect width="100%" height="100%" fill="white"/>',
	  qq{<clipPath id="frame"><rect y="$TOP" width="$WIDTH" height="$HEIGHT"/></clipPath>},
	  axes($x_of, $y_of, \@x_ticks, \@y_ticks),
	  series($x_of, $y_of, @replays), '</svg>';
	return close $svg;
}

1;
