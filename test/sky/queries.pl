# Prints a workload for schema.sql: bursts of similar queries, as one person's
# script would send them.  Interest moves to other columns halfway through.
#
# Usage: queries.pl ROWS QUERIES SEED

use v5.36;

use List::Util qw(sum uniq);

my ($rows, $count, $seed) = @ARGV;
my @BANDS    = qw(u g r i z);
my @MEASURES = qw(mag mag_err psf psf_err flux flux_err radius axis_ratio
  angle dust background fit);

sub pick (@choices) { return $choices[ rand @choices ] }
sub some_source ()  { return 7_000_000_001 + int rand $rows }

sub in_all_bands (@measures)
{
	my @columns;

	for my $measure (@measures) { push @columns, "${measure}_$_" for @BANDS }
	return join ', ', @columns;
}

# Most strips are narrow; a few are as wide as $degrees.
sub strip ($degrees)
{
	my $width = $degrees / 30**rand;
	my $start = rand(360 - $width);

	return sprintf 'ra BETWEEN %.3f AND %.3f', $start, $start + $width;
}

# Each project settles on its columns and returns a maker of queries.

sub colours ()
{
	my $columns = in_all_bands('mag');

	return sub {
		"SELECT source_id, ra, decl, $columns FROM sources WHERE " . strip(20);
	};
}

sub redshifts ()
{
	my $extra = pick(qw(redshift_err dispersion signal_to_noise));

	return sub {
		"SELECT ra, decl, mag_r, class, redshift, $extra"
		  . ' FROM sources JOIN spectra USING (source_id) WHERE '
		  . strip(30);
	};
}

sub shapes ()
{
	my $band = pick(qw(g r r i));

	return sub {
		"SELECT ra, decl, radius_$band, axis_ratio_$band, angle_$band, seeing"
		  . ' FROM sources JOIN tiles USING (tile_id) WHERE kind = 1 AND '
		  . strip(40);
	};
}

sub star_counts ()
{
	my $column = pick(qw(mag psf)) . '_' . pick(@BANDS);

	return sub {
		"SELECT kind, count(*), min($column), max($column) FROM sources WHERE "
		  . strip(120)
		  . ' GROUP BY kind';
	};
}

sub light_curves ()
{
	return sub {
		'SELECT seen_at, mag, mag_err FROM visits WHERE source_id = '
		  . some_source();
	};
}

sub inspection ()
{
	return sub { 'SELECT * FROM sources WHERE source_id = ' . some_source() };
}

sub whim ()
{
	my $columns = join ', ',
	  uniq map { pick(@MEASURES) . '_' . pick(@BANDS) } 0 .. rand 8;

	return
	  sub { "SELECT source_id, $columns FROM sources WHERE " . strip(4) };
}

# A project, and its popularity in the first half and in the second.
my @PROJECTS = (
	[ \&colours,      30, 10 ],
	[ \&redshifts,    15, 15 ],
	[ \&shapes,       0,  20 ],
	[ \&star_counts,  20, 20 ],
	[ \&light_curves, 12, 12 ],
	[ \&inspection,   5,  5 ],
	[ \&whim,         18, 18 ]);

sub next_project ($half)
{
	my $ticket = rand sum map { $_->[$half] } @PROJECTS;

	for my $project (@PROJECTS)
	{
		$ticket -= $project->[$half];
		return $project->[0]->() if $ticket < 0;
	}
	die "the ticket is outside the popularities\n";
}

srand $seed;
my $query;
for my $n (1 .. $count)
{
	$query = next_project($n <= $count / 2 ? 1 : 2)
	  if !$query || rand() < 0.125;
	say $query->(), ';';
}
