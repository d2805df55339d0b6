/*-------------------------------------------------------------------------
 *
 * containment.c
 *	  Whether each recent scan's rows lay within those of earlier scans.
 *
 * Malik, Burns and Chaudhary bound query containment from above, by the
 * identifiers in the results.  This goes by the conditions instead, and so
 * finds only what follows from them.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "accounts/rent.h"
#include "api/rows.h"
#include "shmem/footprints.h"
#include "shmem/startup.h"

/* The scans before it that each is compared with.  The report says so. */
#define WINDOW_SCANS 1000

typedef enum Containment
{
	REPEATED,
	IN_ONE,
	IN_SEVERAL,
	IN_NONE
} Containment;

static const char *const containment_names[] = {[REPEATED] = "repeat",
												[IN_ONE] = "one",
												[IN_SEVERAL] = "several",
												[IN_NONE] = "none"};

/* The terms of earlier scans that each hold a scan but for that term. */
typedef struct Pieces
{
	int count;
	const ByTerm *terms[WINDOW_SCANS];
} Pieces;

PG_FUNCTION_INFO_V1(by_containment_rows);

static const ByTerm *
term_on(const ByFootprint *footprint, uint32 subject)
{
	for (int i = 0; i < footprint->nterms; i++)
	{
		if (footprint->terms[i].subject == subject)
			return &footprint->terms[i];
	}
	return NULL;
}

/* If not, the outer one may still have a piece of it. */
static bool
holds(const ByFootprint *outer, const ByFootprint *inner, Pieces *pieces)
{
	const ByTerm *narrower = NULL;

	if (outer->source != inner->source || outer->is_partial)
		return false;
	for (int i = 0; i < outer->nterms; i++)
	{
		const ByTerm *term = &outer->terms[i];
		const ByTerm *own = term_on(inner, term->subject);

		if (own && term->low <= own->low && term->high >= own->high)
			continue;
		if (own == NULL || narrower || term->low >= own->high ||
			term->high <= own->low)
			return false;
		narrower = term;
	}
	if (narrower)
		pieces->terms[pieces->count++] = narrower;
	return narrower == NULL;
}

static bool
is_covered(const ByTerm *term, const Pieces *pieces)
{
	double reached = term->low;
	bool has_grown = true;

	while (has_grown)
	{
		has_grown = false;
		for (int i = 0; i < pieces->count; i++)
		{
			const ByTerm *piece = pieces->terms[i];

			if (piece->subject != term->subject || piece->low > reached ||
				piece->high <= reached)
				continue;
			if (piece->high >= term->high)
				return true;
			reached = piece->high;
			has_grown = true;
		}
	}
	return false;
}

static Containment
classify(const ByScanFootprint *scans, int position)
{
	const ByFootprint *own = &scans[position].footprint;
	bool is_held = false;
	Pieces pieces;

	pieces.count = 0;
	for (int i = Max(position - WINDOW_SCANS, 0); i < position; i++)
	{
		if (scans[i].footprint.statement == own->statement)
			return REPEATED;
		is_held = is_held || holds(&scans[i].footprint, own, &pieces);
	}
	if (is_held)
		return IN_ONE;
	for (int i = 0; i < own->nterms; i++)
	{
		if (is_covered(&own->terms[i], &pieces))
			return IN_SEVERAL;
	}
	return IN_NONE;
}

/* Scans that the caller may not see hold none of those that it may. */
Datum
by_containment_rows(PG_FUNCTION_ARGS)
{
	ByScanFootprint *scans;
	int nvisible = 0;
	ByRows rows;
	int count;

	by_require_preload();
	by_rent_catch_up();
	scans = by_footprints_read(&count);
	by_rows_begin(&rows, fcinfo);
	for (int i = 0; i < count; i++)
	{
		if (!by_rows_subject(&rows, &scans[i].table)->is_visible)
			continue;
		scans[nvisible] = scans[i];
		by_rows_int64(&rows, scans[i].request);
		by_rows_int64(&rows, scans[i].yield_bytes);
		by_rows_text(&rows, containment_names[classify(scans, nvisible++)]);
		by_rows_emit(&rows);
	}
	by_rows_end(&rows);
	return (Datum) 0;
}
