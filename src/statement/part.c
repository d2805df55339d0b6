/*-------------------------------------------------------------------------
 *
 * part.c
 *	  What a shipped part of a query assumes of the remote server.
 *
 * The planner assumes that the remote is as declared, unless a hint says
 * otherwise.  Each execution proves that, from the remote or from the copies,
 * and leaves a hint if it fails.  So no answer rests on a hint.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "pgtime.h"
#include "utils/array.h"

#include "config/listed.h"
#include "remote/text.h"
#include "shmem/hints.h"
#include "statement/part.h"

enum
{
	UNLIKE_TYPE,
	UNLIKE_COLLATION
};

uint64
by_part_hint_key(const ByPart *part, ByStatementHint hint)
{
	return hash_combine64(part->statement_key, hint);
}

static const char *
column_objection(const ByPart *part, const ByPartColumn *column)
{
	int64 unlikeness;

	if (!column->is_computed || !by_hint_read(column->key, &unlikeness))
		return NULL;
	if (unlikeness == UNLIKE_TYPE)
		return "a column is declared otherwise on the remote server";
	if (part->assumptions & BY_ASSUMES_COLLATIONS)
		return "a column has another collation on the remote server";
	return NULL;
}

static bool
assumes_wrongly(const ByPart *part, ByAssumption assumption)
{
	return (part->assumptions & assumption) &&
		   by_hint_read(hash_combine64(part->server_key, assumption), NULL);
}

/* timezone() takes a name such as CET for an abbreviation, without its DST. */
static bool
time_zone_is_ambiguous(void)
{
	const char *name = pg_get_timezone_name(session_timezone);

	return strlen(name) <= 3 && pg_strcasecmp(name, "UTC") != 0 &&
		   pg_strcasecmp(name, "GMT") != 0;
}

static const char *
claims_objection(const ByPart *part)
{
	int64 pay = true;

	if (by_hint_read(by_part_hint_key(part, BY_HINT_CLAIMS_FAILED), NULL))
		return "a type or an extension differs on the remote server";
	(void) by_hint_read(by_part_hint_key(part, BY_HINT_CLAIMS_PAY), &pay);
	return pay ? NULL : "the rows take fewer bytes than proving their types";
}

/* What is known to speak against shipping it now, if anything. */
const char *
by_part_objection(const ByPart *part)
{
	const char *objection = NULL;

	if (!Array_nulls)
		return "array_nulls is off";
	if (part->uses_time_zone && time_zone_is_ambiguous())
		return "the name of the time zone is also an abbreviation";
	if (assumes_wrongly(part, BY_ASSUMES_ENCODING))
		return "the remote database has another encoding";
	if (assumes_wrongly(part, BY_ASSUMES_COLLATIONS))
		return "the remote database has another collation";
	if (assumes_wrongly(part, BY_ASSUMES_VERSION))
		return "the remote server has another major version";
	if (by_hint_read(by_part_hint_key(part, BY_HINT_REFUSED), NULL))
		return "the remote server has refused the statement";
	if (part->has_claims)
		objection = claims_objection(part);
	if (by_hint_read(by_part_hint_key(part, BY_HINT_MULTIPLIES), NULL))
		return "the result of the join is larger than its inputs";
	for (int i = 0; objection == NULL && i < part->ncolumns; i++)
		objection = column_objection(part, &part->columns[i]);
	return objection;
}

/*
 * Would postgres_fdw read each value of this remote type as it is?  For a type
 * that is not built in, the part's claims say the rest.
 */
bool
by_part_accepts_type(const ByPartColumn *column, Oid type, int32 typmod)
{
	if (by_is_plain_text(column->type) && by_is_plain_text(type))
		return column->typmod < 0 || (typmod >= 0 && typmod <= column->typmod);
	return (type == column->type || !by_is_built_in(column->type)) &&
		   (column->typmod < 0 || typmod == column->typmod);
}

/* Also for a collation that has its own idea of equality. */
void
by_part_note_unlike_type(const ByPartColumn *column)
{
	by_hint_write(column->key, UNLIKE_TYPE);
}

void
by_part_note_unlike_collation(const ByPartColumn *column)
{
	by_hint_write(column->key, UNLIKE_COLLATION);
}

void
by_part_note_unlike_server(const ByPart *part, ByAssumption assumption)
{
	by_hint_write(hash_combine64(part->server_key, assumption), 0);
}
