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
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "accounts/prices.h"
#include "shmem/lookup.h"
#include "shmem/shared.h"

#define INDEX_ENTRY_BYTES 20

/* The unused ends of a relation's forks, or an index's metapage. */
#define RELATION_OVERHEAD_BYTES (2.0 * BLCKSZ)

/* A column's share of the statements that describe and fetch it. */
#define COLUMN_STATEMENT_BYTES 200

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
								   INDEX_ENTRY_BYTES +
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

/* For a column that is not in the copy. */
void
by_prices_publish_column(ByColumn *column)
{
	if (column->priced && !column->table->whole)
		(void) set_price(column, estimate_column(column),
						 OidIsValid(column->table->copy.relation)
							 ? 1.0
							 : column->table->price.disk_factor);
}

void
by_prices_publish(ByTable *table)
{
	bool has_copy = OidIsValid(table->copy.relation);
	double unassigned_bytes = (double) table->copy.size_bytes;

	Estimate own =
		table->whole ? estimate_table(table, has_copy) : estimate_rows(table);

	if (!table->self.priced)
		return;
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
	by_foreach_column(column, table)
	{
		if (by_cache_state(by_cache, column->object) != BY_ABSENT)
			bytes += by_cache_object_bytes(by_cache, column->object);
	}
	return bytes;
}
