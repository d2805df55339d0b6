/*-------------------------------------------------------------------------
 *
 * footprint.c
 *	  Fills a statement's outline with the values of one execution.
 *
 * Every scan comes through here, so only the constants of its text are read.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "datatype/timestamp.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "statement/footprint.h"
#include "statement/key_value.h"
#include "statement/literal.h"

/* From here on, neighbouring integers are the same double. */
#define MAX_EXACT 0x1p53

/* The constants of one clause. */
typedef struct Constants
{
	const char *first;
	uint32 hash;
} Constants;

/* Returns a hash of them all. */
static uint64
read_constants(const ByOutline *outline, const char *sql, Constants *clauses)
{
	uint64 all = 0;

	memset(clauses, 0, outline->nclauses * sizeof(Constants));
	for (int i = 0; i < outline->nblanks; i++)
	{
		const ByBlank *blank = &outline->blanks[i];
		const char *start = sql + blank->gap_bytes;
		uint64 hash;

		sql = by_blank_end(start);
		hash = hash_bytes_extended((const unsigned char *) start,
								   (int) (sql - start), 0);
		all = hash_combine64(all, hash);
		if (blank->clause < 0)
			continue;
		if (clauses[blank->clause].first == NULL)
			clauses[blank->clause].first = start;
		clauses[blank->clause].hash =
			hash_combine(clauses[blank->clause].hash, (uint32) hash);
	}
	return all;
}

static uint32
hash_parameter(const ParamExternData *parameter)
{
	int16 length;
	bool by_value;

	if (parameter->isnull)
		return 0;
	get_typlenbyval(parameter->ptype, &length, &by_value);
	return datum_image_hash(parameter->value, by_value, length);
}

static uint64
hash_parameters(uint64 hash, ParamListInfo values)
{
	for (int i = 0; values && i < values->numParams; i++)
		hash = hash_combine64(hash, hash_parameter(&values->params[i]));
	return hash;
}

/* All times are in microseconds. */
static double
on_scale(ByKeyKind kind, int64 number)
{
	return (double) number *
		   (kind == BY_KEY_DATE ? (double) USECS_PER_DAY : 1);
}

/* These two give NaN for what they cannot read. */
static double
constant_value(const char *start, Oid type)
{
	ByKeyKind kind = by_key_kind_of_type(type);
	ByKeyValue value;
	ByLiteral literal;
	double number;
	char *end;

	if (kind != BY_KEY_NONE && kind != BY_KEY_INTEGER)
		return by_literal_read(start, &literal) &&
					   by_key_value_of_text(&value, by_literal_text(&literal),
											kind)
				   ? on_scale(kind, value.number)
				   : NAN;

	/* Most are integers, for which strtod() is slow. */
	start += *start == '\'';
	number = (double) strtoi64(start, &end, 10);
	if (*end == '.' || *end == 'e')
		number = strtod(start, &end);
	return end > start ? number : NAN;
}

static double
parameter_value(const ParamExternData *parameter, Oid type)
{
	Datum datum = parameter->value;

	if (parameter->isnull || parameter->ptype != type)
		return NAN;
	if (type == FLOAT4OID)
		return DatumGetFloat4(datum);
	if (type == NUMERICOID)
		datum = DirectFunctionCall1(numeric_float8_no_overflow, datum);
	if (type == NUMERICOID || type == FLOAT8OID)
		return DatumGetFloat8(datum);
	return on_scale(by_key_kind_of_type(type), by_key_number(datum, type));
}

/* False if the clause has to stand as a subject of its own. */
static bool
read_bound(const ByClause *clause, const Constants *constants,
		   ParamListInfo values, ByTerm *term)
{
	const ByBound *bound = &clause->bound;
	double value = NAN;
	double above;

	if (bound->strategy == InvalidStrategy)
		return false;
	if (constants->first)
		value =
			constant_value(constants->first - bound->sign_bytes, bound->type);
	else if (clause->parameters != NIL)
		value = parameter_value(
			&values->params[linitial_int(clause->parameters) - 1],
			bound->type);
	if (isnan(value) || fabs(value) >= MAX_EXACT)
		return false;
	above = bound->step > 0 ? (floor(value / bound->step) + 1) * bound->step
							: nextafter(value, INFINITY);

	*term = (ByTerm){bound->subject, -INFINITY, INFINITY};
	if (bound->strategy >= BTEqualStrategyNumber)
		term->low = bound->strategy == BTGreaterStrategyNumber ? above : value;
	if (bound->strategy <= BTEqualStrategyNumber)
		term->high = bound->strategy == BTLessStrategyNumber ? value : above;
	return true;
}

static uint32
hash_clause(const ByClause *clause, const Constants *constants,
			ParamListInfo values)
{
	uint32 hash = hash_combine(clause->form, constants->hash);
	ListCell *cell;

	foreach(cell, values ? clause->parameters : NIL)
		hash = hash_combine(
			hash, hash_parameter(&values->params[lfirst_int(cell) - 1]));
	return hash;
}

static uint32
hash_term(const ByTerm *term)
{
	const double range[] = {term->low, term->high};

	return hash_combine(
		term->subject,
		hash_bytes((const unsigned char *) range, sizeof(range)));
}

/* When there are too many, the last stands for the rest. */
static void
add_term(ByFootprint *footprint, const ByTerm *term)
{
	ByTerm *last = &footprint->terms[BY_MAX_TERMS - 1];

	for (int i = 0; i < footprint->nterms; i++)
	{
		ByTerm *own = &footprint->terms[i];

		if (own->subject != term->subject)
			continue;
		own->low = Max(own->low, term->low);
		own->high = Min(own->high, term->high);
		return;
	}
	if (footprint->nterms < BY_MAX_TERMS)
		footprint->terms[footprint->nterms++] = *term;
	else
		*last = (ByTerm){hash_combine(hash_term(last), hash_term(term)),
						 -INFINITY, INFINITY};
}

/* Without values, the conditions that need them are left out. */
static void
fill(ByFootprint *footprint, const ByOutline *outline,
	 const Constants *constants, ParamListInfo values)
{
	footprint->source = outline->tables;
	footprint->nterms = 0;
	for (int i = 0; i < outline->nclauses; i++)
	{
		const ByClause *clause = &outline->clauses[i];
		ByTerm term;

		if (clause->is_source)
			footprint->source += hash_clause(clause, &constants[i], values);
		else if (values || clause->parameters == NIL)
		{
			if (!read_bound(clause, &constants[i], values, &term))
				term = (ByTerm){hash_clause(clause, &constants[i], values),
								-INFINITY, INFINITY};
			add_term(footprint, &term);
		}
	}
}

/* For each time that a scan's statement runs.  The footprint starts zeroed. */
void
by_footprint_note_run(ByFootprint *footprint, const ByOutline *outline,
					  const char *sql, ParamListInfo values)
{
	Constants constants[BY_MAX_CLAUSES];

	if (footprint->statement == 0)
	{
		footprint->statement = hash_combine64(
			outline->shape, read_constants(outline, sql, constants));
		footprint->is_partial = outline->is_limited;
		fill(footprint, outline, constants, values);
	}
	else if (values && !footprint->has_rerun)
	{
		(void) read_constants(outline, sql, constants);
		footprint->is_partial = footprint->has_rerun = true;
		fill(footprint, outline, constants, NULL);
	}
	footprint->statement = hash_parameters(footprint->statement, values);
}
