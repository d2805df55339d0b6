/*-------------------------------------------------------------------------
 *
 * prices.c
 *	  What objects cost on disk and on the link, as the policy is told it.
 *
 * Prices are estimates from row counts and widths.  Once there is a copy,
 * the sizes of its objects are scaled to add up to its real size.  The
 * table's own object then bears the indexes, which would make the keys that
 * all scans need look like the columns least worth their room.
 *
 * In a copy of slices, the slices bear all the room.  A slice costs its rows
 * in the columns at hand, and a column its values in the slices at hand.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "accounts/prices.h"
#include "shmem/lookup.h"
#include "shmem/registry.h"
#include "shmem/shared.h"

/* The unused ends of a relation's forks, or an index's metapage. */
#define RELATION_OVERHEAD_BYTES (2.0 * BLCKSZ)

/* A column's share of the statements that describe and fetch it. */
#define COLUMN_STATEMENT_BYTES 200

/* Likewise a slice's, and what a row's position takes on the link. */
#define SLICE_STATEMENT_BYTES 400
#define POSITION_BYTES 1

/* An object's figures before any scaling. */
typedef struct Estimate
{
	double disk_bytes;
	double wire_bytes;
} Estimate;

static Estimate
estimate_values(const ByColumn *column)
{
	const ByTable *table = column->table;
	double rows = table->price.estimated_rows * table->price.estimate_factor;

	return (Estimate){rows * column->disk_width + 1,
					  rows * column->wire_width + COLUMN_STATEMENT_BYTES};
}

static Estimate
estimate_column(const ByColumn *column)
{
	const ByTable *table = column->table;
	Estimate estimate = estimate_values(column);

	if (column->indexed)
		estimate.disk_bytes += table->price.estimated_rows *
								   table->price.estimate_factor *
								   BY_INDEX_ENTRY_BYTES +
							   RELATION_OVERHEAD_BYTES;
	return estimate;
}

static Estimate
estimate_rows(const ByTable *table)
{
	return (Estimate){table->price.estimated_rows *
							  table->price.estimate_factor *
							  BY_ROW_OVERHEAD_BYTES +
						  RELATION_OVERHEAD_BYTES,
					  BY_LOAD_OVERHEAD_BYTES};
}

/* The row headers, and either the copy's columns or all that can be loaded. */
static Estimate
estimate_table(const ByTable *table, bool copy_only)
{
	Estimate total = estimate_rows(table);

	by_foreach_column(column, table)
	{
		if (copy_only ? column->in_copy : column->fidelity.use != BY_USE_NONE)
		{
			Estimate estimate = estimate_column(column);

			total.disk_bytes += estimate.disk_bytes;
			total.wire_bytes += estimate.wire_bytes;
		}
	}
	return total;
}

static int64
set_price(const ByColumn *column, Estimate estimate, double disk_scale)
{
	/* The copy of an empty table may take no room at all. */
	double least_bytes = OidIsValid(column->table->copy.relation) ? 0 : 1;
	int64 size_bytes = (int64) Max(
		least_bytes, Min(floor(estimate.disk_bytes * disk_scale), 1e18));

	by_cache_set_price(by_cache, column->object, size_bytes,
					   estimate.wire_bytes * column->table->cost_per_byte);
	return size_bytes;
}

/* The share of its rows that a first load would take from the slices. */
static double
share_in_slices(const ByColumn *column)
{
	const ByTable *table = column->table;
	const ByTable *sliced = by_prices_lender(table);
	const ByColumn *held =
		sliced ? by_column_find(sliced, (AttrNumber) column->key.attnum)
			   : NULL;

	if (held == NULL || !held->in_copy)
		return 0;
	return Min(
		(double) (sliced->copy.fingerprint.rows - sliced->copy.evicted_rows) /
			Max(table->price.estimated_rows, 1),
		1);
}

/* The table's slices, if its first load can build on them. */
const ByTable *
by_prices_lender(const ByTable *table)
{
	const ByTable *sliced =
		table->key.is_sliced || OidIsValid(table->copy.relation)
			? NULL
			: by_table_twin(&table->key);

	return sliced && OidIsValid(sliced->copy.relation) &&
				   sliced->copy.traits.chunked &&
				   sliced->signature == table->signature
			   ? sliced
			   : NULL;
}

/* For a column that is not in the copy. */
void
by_prices_publish_column(ByColumn *column)
{
	const ByTable *table = column->table;
	Estimate estimate;

	if (!column->priced || table->whole)
		return;
	estimate = estimate_column(column);
	estimate.wire_bytes -= share_in_slices(column) *
						   (estimate.wire_bytes - COLUMN_STATEMENT_BYTES);
	(void) set_price(
		column, estimate,
		OidIsValid(table->copy.relation) ? 1.0 : table->price.disk_factor);
}

/* With the columns that are held, and those that the latest scan lacks. */
static Estimate
estimate_sliced_row(const ByTable *table)
{
	Estimate row = {BY_ROW_OVERHEAD_BYTES, POSITION_BYTES};

	by_foreach_column(column, table)
	{
		if (by_column_state(column) == BY_ABSENT && !column->requested &&
			column->last_request != table->self.last_request)
			continue;
		row.disk_bytes +=
			column->disk_width + (column->indexed ? BY_INDEX_ENTRY_BYTES : 0);
		row.wire_bytes += column->wire_width;
	}
	return row;
}

static int64
price_slice(const BySlice *slice, Estimate row)
{
	return set_price(
		&slice->part,
		(Estimate){slice->rows * row.disk_bytes,
				   slice->rows * row.wire_bytes + SLICE_STATEMENT_BYTES},
		1.0);
}

/* Before a decision on those that the table's latest scan has read. */
void
by_prices_publish_slices(const ByTable *table)
{
	Estimate row = estimate_sliced_row(table);

	by_foreach_slice(slice, table)
	{
		if (slice->part.priced && by_column_state(&slice->part) == BY_ABSENT &&
			slice->part.last_request == table->self.last_request)
			(void) price_slice(slice, row);
	}
}

static void
publish_sliced(ByTable *table)
{
	Estimate row = estimate_sliced_row(table);
	Estimate held_row = row;
	int64 unassigned_bytes = table->copy.size_bytes;
	double copied_rows =
		(double) (table->copy.fingerprint.rows - table->copy.evicted_rows);
	double held_rows = 0;
	double new_rows = 0;

	by_foreach_slice(slice, table)
	{
		if (slice->part.in_copy)
			held_rows += slice->rows;
		else if (by_column_state(&slice->part) == BY_LOADING)
			new_rows += slice->rows;
	}
	held_row.disk_bytes = (double) table->copy.size_bytes / Max(held_rows, 1);
	by_foreach_slice(slice, table)
	{
		if (slice->part.in_copy)
			unassigned_bytes -= price_slice(slice, held_row);
		else if (slice->part.priced)
			(void) price_slice(slice, row);
	}

	table->price.estimated_rows = copied_rows;
	table->price.disk_factor = 1.0;
	by_foreach_column(column, table)
	{
		by_column_place(table, column);
		if (column->in_copy)
			(void) set_price(column, estimate_values(column), 0);
		else
			by_prices_publish_column(column);
	}
	(void) set_price(&table->self,
					 (Estimate){OidIsValid(table->copy.relation)
									? (double) Max(unassigned_bytes, 0)
									: RELATION_OVERHEAD_BYTES,
								BY_LOAD_OVERHEAD_BYTES},
					 1.0);
	table->price.estimated_rows = copied_rows + new_rows;
}

static void
publish_unsliced(ByTable *table)
{
	bool has_copy = OidIsValid(table->copy.relation);
	double unassigned_bytes = (double) table->copy.size_bytes;

	Estimate own =
		table->whole ? estimate_table(table, has_copy) : estimate_rows(table);

	if (has_copy)
		table->price.disk_factor =
			unassigned_bytes / estimate_table(table, true).disk_bytes;

	by_foreach_column(column, table)
	{
		if (column->in_copy && !table->whole)
			unassigned_bytes -=
				(double) set_price(column, estimate_values(column),
								   Min(table->price.disk_factor, 1.0));
		else
			by_prices_publish_column(column);
	}
	if (has_copy)
		own.disk_bytes = unassigned_bytes;
	(void) set_price(&table->self, own,
					 has_copy ? 1.0 : table->price.disk_factor);
}

/* What the slices hold bears on the price of whole columns. */
void
by_prices_publish(ByTable *table)
{
	if (table->key.is_sliced)
	{
		if (table->self.priced)
			publish_sliced(table);
		table = by_table_twin(&table->key);
	}
	if (table && table->self.priced)
		publish_unsliced(table);
}

/*
 * What the last copy has taught of the table's size on disk holds for as many
 * rows as it had.  An empty one would otherwise make all later ones look free.
 */
void
by_prices_set_rows(ByTable *table, double rows)
{
	if (rows > table->price.estimated_rows)
		table->price.disk_factor = 1 + (table->price.disk_factor - 1) *
										   table->price.estimated_rows / rows;
	table->price.estimated_rows = rows;
}

/*
 * For a table that has proved far larger than its sample said.  Its widths are
 * as doubtful as its rows, so the next bypasses pay for a new sample.
 */
void
by_prices_doubt(ByTable *table)
{
	table->price.asked_at_bytes = 0;
}

/*
 * The estimate for the table's cached and loading objects, as the link sees
 * them: not scaled by how well the last copy was compressed.
 */
double
by_prices_uncompressed_bytes(const ByTable *table)
{
	double bytes = estimate_rows(table).disk_bytes;

	by_foreach_column(column, table)
	{
		if (by_column_state(column) != BY_ABSENT)
			bytes += estimate_column(column).disk_bytes;
	}
	return bytes;
}

/* What fetching the copy again would move. */
double
by_prices_copy_wire_bytes(const ByTable *table)
{
	return estimate_table(table, true).wire_bytes;
}

/* The room that the table's cached and loading objects hold. */
int64
by_prices_reserved_bytes(const ByTable *table)
{
	int64 bytes = 0;

	if (by_column_state(&table->self) != BY_ABSENT)
		bytes += by_cache_object_bytes(by_cache, table->self.object);
	by_foreach_object(part, table)
	{
		if (by_cache_state(by_cache, part->object) != BY_ABSENT)
			bytes += by_cache_object_bytes(by_cache, part->object);
	}
	return bytes;
}
