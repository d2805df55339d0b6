/*-------------------------------------------------------------------------
 *
 * codec_choice.c
 *	  Finds the codec that makes a sample of a column smallest.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/int.h"
#include "port/pg_bitutils.h"

#include "remote/codec_choice.h"

/* A smaller part of a column's bytes is not worth the remote's time. */
#define MIN_SAVING 0.2

/* What a codec adds to the statement, besides its dictionary. */
#define CODEC_SQL_BYTES 300

/* The remote searches a dictionary from its beginning, for every row. */
#define MAX_ENTRIES 127

/* Ranges stay within this, so that no arithmetic on them overflows. */
#define MAX_SPAN_BITS 61

/* A value of the sample, and where it stood. */
typedef struct Sighting
{
	ByPacked value;
	int run;
} Sighting;

typedef struct Entry
{
	ByPacked value;
	int count;
	bool recurs; /* in more than one run */
} Entry;

/* The codes stand for "hit_bytes" of each row, on average. */
static void
consider(ByCodec *best, ByCodec codec, double hit_bytes)
{
	codec.saved_bytes = hit_bytes - (double) codec.bits / BITS_PER_BYTE;
	if (codec.saved_bytes > best->saved_bytes)
		*best = codec;
}

static double
average_bytes(const ByColumnSample *sample)
{
	double bytes = 0;

	for (int i = 0; i < sample->nvalues; i++)
		bytes += sample->values[i].length;
	return bytes / sample->nvalues;
}

static bool
follows_neighbour(int position)
{
	return position % BY_SAMPLE_RUN_ROWS != 0;
}

static int
count_neighbours(const ByColumnSample *sample)
{
	return sample->nvalues -
		   (sample->nvalues + BY_SAMPLE_RUN_ROWS - 1) / BY_SAMPLE_RUN_ROWS;
}

static int
compare_numbers(const void *left, const void *right)
{
	int64 a = *(const int64 *) left;
	int64 b = *(const int64 *) right;

	return (a > b) - (a < b);
}

static uint64
distance(int64 from, int64 to)
{
	return (uint64) to - (uint64) from;
}

/* The greatest common divisor of the gaps. */
static uint64
common_step(const int64 *sorted, int count)
{
	uint64 step = 0;

	for (int i = 1; i < count; i++)
	{
		uint64 gap = distance(sorted[i - 1], sorted[i]);

		while (gap != 0)
		{
			uint64 rest = step % gap;

			step = gap;
			gap = rest;
		}
	}
	return Max(step, 1);
}

/*
 * Centres the codes on the most numbers that they can cover, and returns how
 * many those are.
 */
static int
place_range(ByCodec *codec, const int64 *sorted, int count)
{
	int64 span = (codec->last_code - 1) * codec->step;
	int first = 0;
	int covered = 0;
	int64 slack;
	int64 limit;

	for (int start = 0, end = 0; end < count; end++)
	{
		while (distance(sorted[start], sorted[end]) > (uint64) span)
			start++;
		if (end - start + 1 > covered)
		{
			first = start;
			covered = end - start + 1;
		}
	}
	slack = span - (sorted[first + covered - 1] - sorted[first]);
	if (pg_sub_s64_overflow(sorted[first],
							slack / codec->step / 2 * codec->step,
							&codec->least) ||
		pg_add_s64_overflow(codec->least, span, &limit) ||
		codec->least == PG_INT64_MIN)
		return 0;
	return covered;
}

/* Tries each width of code.  A number that has one saves "bytes_each". */
static void
consider_ranges(ByCodec *best, ByCodec codec, int64 *numbers, int count,
				double bytes_each)
{
	uint64 step;
	int covered = 0;

	qsort(numbers, count, sizeof(int64), compare_numbers);
	step = common_step(numbers, count);
	codec.step = (int64) step;
	for (codec.bits = 1;
		 covered < count &&
		 codec.bits + pg_leftmost_one_pos64(step) < MAX_SPAN_BITS;
		 codec.bits++)
	{
		codec.last_code = (INT64CONST(1) << codec.bits) - 1;
		covered = place_range(&codec, numbers, count);
		consider(best, codec, covered * bytes_each);
	}
}

static void
consider_numbers(ByCodec *best, const ByColumnSample *sample, int64 *numbers)
{
	int most_decimals = 0;

	for (int scale = BY_BINARY_SCALE; scale <= BY_MAX_SCALE; scale++)
	{
		double bytes = 0;
		int count = 0;

		if (!by_type_has_scale(sample->type, scale))
			continue;
		for (int i = 0; i < sample->nvalues; i++)
		{
			if (!by_number_of(sample->type, scale, sample->values[i],
							  &numbers[count]))
				continue;
			bytes += sample->values[i].length;
			count++;
		}
		if (count <= most_decimals)
			continue;
		if (scale != BY_BINARY_SCALE)
			most_decimals = count;
		consider_ranges(best,
						(ByCodec){.coding = BY_CODING_RANGE, .scale = scale},
						numbers, count, bytes / count / sample->nvalues);
	}
}

static void
consider_differences(ByCodec *best, const ByColumnSample *sample,
					 int64 *differences)
{
	const ByRemoteType *type = sample->type;
	int count = 0;

	for (int i = 1; i < sample->nvalues; i++)
	{
		int64 last;
		int64 number;

		if (follows_neighbour(i) &&
			by_number_of(type, BY_BINARY_SCALE, sample->values[i - 1],
						 &last) &&
			by_number_of(type, BY_BINARY_SCALE, sample->values[i], &number) &&
			(last < 0) == (number < 0))
			differences[count++] = number - last;
	}
	consider_ranges(
		best,
		(ByCodec){.coding = BY_CODING_DIFFERENCE, .scale = BY_BINARY_SCALE},
		differences, count,
		(double) type->packed_width / count_neighbours(sample));
}

static int
compare_packed(ByPacked a, ByPacked b)
{
	if (a.length != b.length || a.length == 0)
		return a.length - b.length;
	return memcmp(a.data, b.data, a.length);
}

static void
consider_repeats(ByCodec *best, const ByColumnSample *sample)
{
	double bytes = 0;

	for (int i = 1; i < sample->nvalues; i++)
	{
		if (follows_neighbour(i) &&
			compare_packed(sample->values[i - 1], sample->values[i]) == 0)
			bytes += sample->values[i].length;
	}
	consider(best,
			 (ByCodec){.coding = BY_CODING_REPEAT, .bits = 1, .last_code = 1},
			 bytes / count_neighbours(sample));
}

static int
compare_sightings(const void *left, const void *right)
{
	return compare_packed(((const Sighting *) left)->value,
						  ((const Sighting *) right)->value);
}

static int
commonest_first(const void *left, const void *right)
{
	return ((const Entry *) right)->count - ((const Entry *) left)->count;
}

/* Lists the distinct values, commonest first, and returns their number. */
static int
count_values(const ByColumnSample *sample, Entry *entries)
{
	Sighting *seen = palloc(sample->nvalues * sizeof(Sighting));
	int nentries = 0;

	for (int i = 0; i < sample->nvalues; i++)
		seen[i] = (Sighting){sample->values[i], i / BY_SAMPLE_RUN_ROWS};
	qsort(seen, sample->nvalues, sizeof(Sighting), compare_sightings);
	for (int i = 0; i < sample->nvalues; i++)
	{
		if (seen[i].value.length == 0)
			continue;
		if (i == 0 || compare_sightings(&seen[i - 1], &seen[i]) != 0)
			entries[nentries++] = (Entry){seen[i].value};
		else if (seen[i - 1].run != seen[i].run)
			entries[nentries - 1].recurs = true;
		entries[nentries - 1].count++;
	}
	pfree(seen);
	qsort(entries, nentries, sizeof(Entry), commonest_first);
	return nentries;
}

/*
 * Values that only one run has are about as common as those that none has.  So
 * they get entries, but count as misses.
 */
static void
consider_dictionaries(ByCodec *best, const ByColumnSample *sample)
{
	Entry *entries = palloc(sample->nvalues * sizeof(Entry));
	int ndistinct = count_values(sample, entries);
	int nentries = Min(ndistinct, MAX_ENTRIES);
	ByCodec codec = {.coding = BY_CODING_DICTIONARY,
					 .entries = palloc(nentries * sizeof(ByPacked))};
	double hit_bytes = 0;

	for (int i = 0; i < nentries; i++)
	{
		const Entry *entry = &entries[i];

		codec.entries[codec.last_code++] = entry->value;
		codec.bits = pg_leftmost_one_pos64(codec.last_code) + 1;
		if (entry->recurs)
			hit_bytes +=
				(double) entry->count * entry->value.length / sample->nvalues;

		/* The statement has the entry in hexadecimal. */
		hit_bytes -= 2.0 * entry->value.length / sample->rows;
		if (i == nentries - 1 || codec.last_code == (1 << codec.bits) - 1)
			consider(best, codec, hit_bytes);
	}
	pfree(entries);
}

/* A dictionary points into the sample.  Of equals, the quickest wins. */
ByCodec
by_codec_choose(const ByColumnSample *sample)
{
	ByCodec best = {0};
	int64 *numbers;

	if (sample->nvalues < BY_SAMPLE_RUN_ROWS)
		return best;
	numbers = palloc(sample->nvalues * sizeof(int64));
	consider_numbers(&best, sample, numbers);
	consider_dictionaries(&best, sample);
	if (sample->may_look_back)
	{
		if (by_type_has_scale(sample->type, BY_BINARY_SCALE))
			consider_differences(&best, sample, numbers);
		consider_repeats(&best, sample);
	}
	pfree(numbers);

	if (best.saved_bytes <
		MIN_SAVING * average_bytes(sample) + CODEC_SQL_BYTES / sample->rows)
		return (ByCodec){0};
	return best;
}
