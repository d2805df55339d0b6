package BypassYield::Fuzz::Plans::Judge;

=head1 NAME

BypassYield::Fuzz::Plans::Judge - runs cases on both routes and with the cache off

=head1 DESCRIPTION

The cases are those of BypassYield::Fuzz::Plans::Modes.  The methods that
compare return a description of each fault: other rows, another SQLSTATE, a
warning, or SQL that the remote could not parse.

Where the two sides are C<unlike>, postgres_fdw's answer can depend on what it
pushes down.  A difference is excused if other plans of its own show that.  It
also has faults of its own: it writes some constants in the session's DateStyle,
and can lose a cast to char(n).  So on any tables, the answer that it gives with
nothing pushed down is accepted too.

=cut

use v5.36;

use Carp;
use File::Temp              ();
use List::Util              qw(any);
use PostgreSQL::Test::Utils qw(slurp_file);

use BypassYield::Fuzz::Plans::Modes qw($SEPARATOR);
use BypassYield::Fuzz::Plans::Schema;

my $MARK   = '-- next --';
my $OFF    = 'SET LOCAL bypass_yield.enabled = off';
my @ROUTES = @BypassYield::Fuzz::Plans::Schema::ROUTES;

my @OTHER_PLANS = map {
	[ map { "SET LOCAL enable_$_ = off" } @$_ ]
  } ['sort'], [qw(sort hashagg hashjoin nestloop)], [qw(hashjoin mergejoin)],
  [qw(hashjoin mergejoin material)], [qw(mergejoin nestloop)], ['hashagg'];

sub new ($class, $pair)
{
	my $session = $pair->session(user => 'reader');

	$session->sql("\\pset null (null)\nSET client_min_messages = debug1");
	return bless { session => $session, tally => {} }, $class;
}

# Counts of "queries" (one for each route), "rows", "errors", "excused",
# "fallbacks", "explained", and for each route those "with a cold part" or warm.
sub tally ($self) { return $self->{tally} }

sub totals ($self)
{
	my $tally = $self->{tally};

	return join ', ', map { "$tally->{$_} $_" } sort keys %$tally;
}

# What follows is for this schema, whose sides may be unlike, and these settings.
sub start ($self, $schema, $is_unlike, $settings)
{
	@$self{qw(schema is_unlike settings)} = ($schema, $is_unlike, $settings);
	$self->{session}->sql($settings);
	return;
}

# A step is one message to the server, and then a command that ends it.
sub _step ($route, $end, @statements)
{
	return { sql => join('\; ', @statements) =~ s/\@/$route/gr, end => $end };
}

sub _reply ($output, $messages)
{
	my ($rows, $status) = $output =~ /\A(.*?)^-- status (.*)\n\z/ms;
	my ($state) = $status =~ /^(?!00000)(\w{5})/;

	return {
		rows     => $rows,
		state    => $state,
		status   => $status,
		messages => $messages
	};
}

# Through files, so that psql never waits for this process.  A cursor WITH HOLD
# can fail at its COMMIT, which leaves no transaction to chain.
sub _run ($self, @steps)
{
	my ($script, $output) = map { File::Temp->new } 1 .. 2;

	print {$script} "BEGIN;\n", (map { <<~"EOF" } @steps), "ROLLBACK;\n";
		$_->{sql};
		\\qecho -- status :SQLSTATE :LAST_ERROR_MESSAGE
		$_->{end};
		\\if :ERROR
		BEGIN;
		\\endif
		\\qecho $MARK
		\\warn $MARK
		EOF
	close $script or croak "could not write $script: $!";

	my $result =
	  $self->{session}
	  ->attempt("\\out '$output'\n\\include '$script'\n\\out");
	my @outputs  = slurp_file("$output") =~ /(.*?)^\Q$MARK\E\n/msg;
	my @messages = split /^\Q$MARK\E\n/m, $result->{stderr}, -1;

	croak
	  "the session ended at:\n$self->{settings}\n$steps[@outputs]{sql}\n$messages[-1]"
	  if @outputs != @steps;
	return map { _reply($outputs[$_], $messages[$_] // '') } 0 .. $#steps;
}

sub _answer ($case, $reply)
{
	return "ERROR $reply->{state}" if $reply->{state};
	return $reply->{rows}          if $case->{ordered};
	return join "$SEPARATOR\n", map { join '', sort split /^/m }
	  split /^\Q$SEPARATOR\E\n/m, $reply->{rows};
}

# The steps of one case.  Each run is a route and its statements.
sub _steps ($case, @runs)
{
	my $end = $case->{writes} ? 'ROLLBACK AND CHAIN' : 'COMMIT AND CHAIN';

	return map { _step($_->[0], $end, @$_[ 1 .. $#$_ ]) } @runs
	  unless $case->{reads_clock};

	my @steps = map {
		_step($_->[0], 'ROLLBACK TO run', 'SAVEPOINT run', @$_[ 1 .. $#$_ ])
	} @runs;

	$steps[-1]{end} = $end;
	return @steps;
}

# postgres_fdw's answers by its usual plan, with nothing pushed down, and by
# other plans.
sub _own_answers ($self, $case)
{
	my @statements = @{ $case->{statements} };
	my @fenced     = map { $self->{schema}->fenced($_) } @statements;

	return map { _answer($case, $_) } $self->_run(
		_steps(
			$case, map { [ 'cold', $OFF, @$_ ] } \@statements,
			\@fenced, map { [ @$_, @statements ] } @OTHER_PLANS));
}

sub _is_excused ($self, $case, $expected, $got)
{
	my $state = $expected->{state} // '';

	return 1 if $state eq 'XX000';

	# Another plan may never start the scan that the remote cannot parse.
	return 1 if $state eq '42883' && $self->{is_unlike} && !$got->{state};

	# The statement that pushes nothing down names no denied column.
	return 0 if $state eq '42501' && !$self->{is_unlike};

	my ($usual, @others) = $self->_own_answers($case);

	return any { $_ ne $usual } @others
	  if $self->{is_unlike} || $case->{reads_clock};
	return $others[0] eq _answer($case, $got);
}

sub _describe ($self, $case, $route, $fault)
{
	return join "\n", $self->{settings},
	  (map { s/\@/$route/gr . ';' } @{ $case->{statements} }), $fault;
}

sub _shown ($case, $reply)
{
	return $reply->{state} ? $reply->{status} : substr _answer($case, $reply),
	  0, 1000;
}

sub _fault ($self, $case, $expected, $got)
{
	my $tally     = $self->{tally};
	my @fallbacks = $got->{messages} =~ /(bypass_yield falls back.*)/g;

	$tally->{queries}++;
	$tally->{errors}++    if $expected->{state};
	$tally->{rows}++      if $expected->{rows} =~ /^(?!\Q$SEPARATOR\E)./m;
	$tally->{fallbacks}++ if @fallbacks;

	return $got->{messages}
	  if $got->{messages} =~ /WARNING/
	  || !$self->{is_unlike} && any { /\b42[0-9A-Z]{3}\b/ } @fallbacks;
	return if _answer($case, $got) eq _answer($case, $expected);
	if ($self->_is_excused($case, $expected, $got))
	{
		$tally->{excused}++;
		return;
	}
	return sprintf "cache on:\n%s\ncache off:\n%s",
	  map { _shown($case, $_) } $got, $expected;
}

# The replies are those of the routes, in order, any number of times.
sub _faults ($self, $case, $expected, @replies)
{
	return map {
		my $route = $ROUTES[ $_ % @ROUTES ];

		map { $self->_describe($case, $route, $_) }
		  $self->_fault($case, $expected, $replies[$_])
	} 0 .. $#replies;
}

sub compare ($self, @cases)
{
	my @replies = $self->_run(
		map {
			my @statements = @{ $_->{statements} };

			_steps(
				$_,
				[ 'cold', $OFF, @statements ],
				map { [ $_, @statements ] } @ROUTES)
		} @cases);

	return map { $self->_faults($_, splice @replies, 0, 1 + @ROUTES) } @cases;
}

# The replies of lasting cases on each route, in an array for each case.
sub _run_lasting ($self, $field, @cases)
{
	my @replies = $self->_run(
		map {
			my $statements = $_->{$field};

			_steps($_, map { [ $_, @$statements ] } @ROUTES)
		} @cases);

	return map { [ splice @replies, 0, scalar @ROUTES ] } @cases;
}

# Prepares and runs lasting cases, calls $change, and runs them twice more.
# Nothing in between gives a reason to plan them again.
sub compare_across ($self, $change, @cases)
{
	my $session = $self->{session};

	$session->sql('DEALLOCATE ALL');
	my @prepared = $self->_run_lasting(prepare => @cases);

	@cases = @cases[ grep { !$prepared[$_][0]{state} } 0 .. $#cases ];
	$self->_run_lasting(execute => @cases);
	$change->();

	my @first = $self->_run_lasting(execute => @cases);

	$session->sql('SELECT bypass_yield.wait()');
	my @second = $self->_run_lasting(execute => @cases);
	my @expected =
	  $self->_run(map { _steps($_, [ 'cold', $OFF, @{ $_->{statements} } ]) }
		  @cases);

	return map {
		$self->_faults(
			$cases[$_], $expected[$_],
			@{ $first[$_] },
			@{ $second[$_] })
	} 0 .. $#cases;
}

# Counts the plans that have a part which takes its schema's route.
sub explain ($self, @cases)
{
	my %shown = (cold => 'bypass', warm => 'hit');
	my @faults;

	@cases = grep { !@{ $_->{parameters} } } @cases;

	my @replies = $self->_run(
		map {
			my $sql = "EXPLAIN (VERBOSE) $_->{sql}";

			_steps({}, map { [ $_, $sql ] } @ROUTES)
		} @cases);

	for my $case (@cases)
	{
		$self->{tally}{explained}++;
		for my $route (@ROUTES)
		{
			my $reply = shift @replies;

			$self->{tally}{"with a $route part"}++
			  if $reply->{rows} =~
			  /\(bypass_yield part\).*Cache Route: $shown{$route}/s;
			push @faults,
			  $self->_describe($case, $route, "EXPLAIN: $reply->{status}")
			  if ($reply->{state} // '') =~ /^XX/;
		}
	}
	return @faults;
}

1;
