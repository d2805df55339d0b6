/*-------------------------------------------------------------------------
 *
 * selection.h
 *	  The SQL that picks the rows of a transfer.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_SELECTION_H
#define BY_REMOTE_SELECTION_H

#include "remote/description.h"

/* The functions below fold these, which they know by their addresses. */
extern const char by_sql_true[];
extern const char by_sql_false[];

/* Conditions on the table "r", which hold only if they are true. */
typedef struct BySelection
{
	const ByDescription *description;
	const char *row_hash; /* as a check computes it */
	const char *wanted;

	/* These are only to be asked of wanted rows. */
	const char *unheld; /* outside the old copy's ranges */
	const char *recent; /* perhaps made since the old copy's snapshot */

	/*
	 * The rows that the old fingerprint covers.  NULL if they are the wanted
	 * ones that are not unheld.
	 */
	const char *checked;

	bool are_checked_wanted;
} BySelection;

/* Do its rows say which of several tables they are in? */
static inline bool
by_has_members(const ByDescription *description)
{
	return description->traits.chunked && description->members != NULL;
}

extern const char *by_sql_and(const char *a, const char *b);
extern const char *by_sql_or(const char *a, const char *b);
extern const char *by_sql_not(const char *condition);

extern bool by_rows_contain(List *outer, List *inner);
extern BySelection by_selection_make(const ByDescription *description,
									 List *columns, List *wanted);
extern void by_selection_compare(BySelection *selection, List *wanted,
								 List *held, List *checked);
extern void by_selection_set_horizon(BySelection *selection,
									 const ByHorizon *horizon);
extern const char *by_selection_wanted_or_checked(
	const BySelection *selection);
extern bool by_selection_fits_one_statement(const BySelection *selection);
extern char *by_sql_scan(const BySelection *selection, const char *condition);
extern char *by_sql_ordered_scan(const BySelection *selection,
								 const char *condition);

#endif /* BY_REMOTE_SELECTION_H */
