/*-------------------------------------------------------------------------
 *
 * selection.c
 *	  The SQL that picks the rows of a transfer.
 *
 * Several statements of a transfer must give their rows in one order: member
 * by member, and by position.  All rows are read by a sequential scan, since a
 * scan of a range of blocks has no buffer ring, and so flushes the remote's
 * cache.  Ranges of a key are left to the remote's planner, and sorted.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "remote/fingerprint.h"
#include "remote/selection.h"
#include "shmem/ranges.h"

/* A busy remote, and blocks that are full of narrow rows. */
#define SLOWEST_MS_PER_BLOCK 1

/* age() is good for twice as many transactions. */
#define MAX_HORIZON_AGE (UINT64CONST(1) << 30)

const char by_sql_true[] = "true";
const char by_sql_false[] = "false";

const char *
by_sql_and(const char *a, const char *b)
{
	if (a == by_sql_false || b == by_sql_true)
		return a;
	if (b == by_sql_false || a == by_sql_true)
		return b;
	return psprintf("(%s AND %s)", a, b);
}

const char *
by_sql_or(const char *a, const char *b)
{
	if (a == by_sql_true || b == by_sql_false)
		return a;
	if (b == by_sql_true || a == by_sql_false)
		return b;
	return psprintf("(%s OR %s)", a, b);
}

/* True for a NULL. */
const char *
by_sql_not(const char *condition)
{
	if (condition == by_sql_true)
		return by_sql_false;
	if (condition == by_sql_false)
		return by_sql_true;
	return psprintf("(%s IS NOT TRUE)", condition);
}

/* Here and below, a set of ranges that is NIL stands for all rows. */
bool
by_rows_contain(List *outer, List *inner)
{
	return outer == NIL || (inner != NIL && by_ranges_contain(outer, inner));
}

static const char *
rows_sql(const ByDescription *description, List *ranges)
{
	return ranges ? by_ranges_sql(description->foreign, ranges) : by_sql_true;
}

static char *
row_hash_sql(const ByDescription *description, List *columns)
{
	List *names = NIL;
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	foreach(cell, columns)
		names = lappend(names, ((const ByRemoteColumn *) lfirst(cell))->name);
	if (description->traits.chunked)
		by_sql_version_hash(&sql);
	else
		by_sql_content_hash(&sql, names);
	return sql.data;
}

/* For a transfer of these ByRemoteColumns that has no old copy. */
BySelection
by_selection_make(const ByDescription *description, List *columns,
				  List *wanted)
{
	return (BySelection){.description = description,
						 .row_hash = row_hash_sql(description, columns),
						 .wanted = rows_sql(description, wanted),
						 .unheld = by_sql_false,
						 .recent = by_sql_true,
						 .are_checked_wanted = true};
}

/* What is left of each range without the others on the same key. */
static List *
subtract(List *ranges, List *others)
{
	List *rest = NIL;
	ListCell *cell;
	ListCell *other_cell;

	foreach(cell, ranges)
	{
		ByRange left = *(const ByRange *) lfirst(cell);

		foreach(other_cell, others)
		{
			const ByRange *other = lfirst(other_cell);
			ByRange before = left;

			if (!by_range_overlaps(&left, other))
				continue;
			before.high = other->low;
			rest = by_ranges_append(rest, &before);
			left.low = other->high;
		}
		rest = by_ranges_append(rest, &left);
	}
	return rest;
}

static bool
has_only_key(List *ranges, AttrNumber key)
{
	return ((const ByRange *) linitial(ranges))->attnum == key &&
		   ((const ByRange *) llast(ranges))->attnum == key;
}

/*
 * Implies that the row is wanted.  It names the new ranges, so that an index
 * can find their rows without passing through the others.
 */
static const char *
unheld_sql(const ByDescription *description, List *wanted, List *held)
{
	List *added;
	AttrNumber key;

	if (held == NIL || wanted == NIL)
		return by_sql_not(rows_sql(description, held));
	added = subtract(wanted, held);
	if (added == NIL)
		return by_sql_false;
	key = ((const ByRange *) linitial(added))->attnum;
	if (has_only_key(added, key) && has_only_key(held, key))
		return rows_sql(description, added);
	return by_sql_and(rows_sql(description, added),
					  by_sql_not(rows_sql(description, held)));
}

/* Takes an old copy into account. */
void
by_selection_compare(BySelection *selection, List *wanted, List *held,
					 List *checked)
{
	selection->unheld = unheld_sql(selection->description, wanted, held);
	selection->are_checked_wanted = by_rows_contain(wanted, checked);
	if (!selection->are_checked_wanted || !by_rows_contain(held, checked))
		selection->checked = rows_sql(selection->description, checked);
}

/*
 * A row that the old snapshot did not see was made by a transaction, or a
 * subtransaction, whose ID is not below that snapshot's xmin.  A frozen row
 * from an earlier wraparound may pass for one, which only costs its bytes.
 */
void
by_selection_set_horizon(BySelection *selection, const ByHorizon *horizon)
{
	const ByDescription *description = selection->description;

	if (horizon->epoch == description->horizon.epoch &&
		horizon->xmin <= description->horizon.xmin &&
		description->xmax - horizon->xmin < MAX_HORIZON_AGE)
		selection->recent =
			psprintf("(age(r.xmin)BETWEEN 1 AND(SELECT age('%u'::xid)))",
					 (TransactionId) horizon->xmin);
}

const char *
by_selection_wanted_or_checked(const BySelection *selection)
{
	return selection->are_checked_wanted
			   ? selection->wanted
			   : by_sql_or(selection->wanted, selection->checked);
}

/* Can the remote be trusted to read the rows within its time-out? */
bool
by_selection_fits_one_statement(const BySelection *selection)
{
	const ByDescription *description = selection->description;

	return selection->wanted != by_sql_true ||
		   description->limits.statement_ms == 0 ||
		   description->total_blocks * SLOWEST_MS_PER_BLOCK <
			   description->limits.statement_ms;
}

/*
 * From " FROM" on.  A sample of everything is a sequential scan that cannot
 * begin in the middle, or give way to an index.  Only the members that the
 * snapshot knows count, whatever has been attached since.
 */
char *
by_sql_scan(const BySelection *selection, const char *condition)
{
	const ByDescription *description = selection->description;
	bool has_chunks = description->traits.chunked;

	if (by_has_members(description))
		condition = by_sql_and(
			psprintf("r.tableoid=ANY(%s)", description->members), condition);
	return psprintf(
		" FROM %s%s r%s%s",
		has_chunks && description->members == NULL ? "ONLY " : "",
		description->foreign->remote_name,
		has_chunks && selection->wanted == by_sql_true
			? " TABLESAMPLE SYSTEM(100)"
			: "",
		condition == by_sql_true ? "" : psprintf(" WHERE %s", condition));
}

/* Likewise, in the order of the chunks and of the positions in each. */
char *
by_sql_ordered_scan(const BySelection *selection, const char *condition)
{
	const ByDescription *description = selection->description;
	char *scan = by_sql_scan(selection, condition);

	if (!description->traits.chunked || selection->wanted == by_sql_true)
		return scan;
	return psprintf("%s ORDER BY %sr.ctid", scan,
					description->members ? "r.tableoid," : "");
}
