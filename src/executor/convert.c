/*-------------------------------------------------------------------------
 *
 * convert.c
 *	  Turns rows of the remote's types into rows of the foreign table's.
 *
 * postgres_fdw has each value written as text under the remote session's
 * settings, and reads it as the declared type under the local ones, a batch
 * at a time.  So does this, down to the rows whose errors a LIMIT lets
 * through; but where the trip would change nothing, values are handed on as
 * they are.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "utils/array.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "compat.h"
#include "executor/convert.h"
#include "remote/session.h"
#include "remote/text.h"

typedef struct Field
{
	int target; /* in the scan tuple */
	bool is_varlena;
	bool goes_through_text;
	FmgrInfo output;
} Field;

struct ByConverter
{
	ByLocalScan *local;
	int nfields;
	Field *fields;

	/* The rest is used only if rows have to be made in batches. */
	AttInMetadata *inputs;
	MemoryContext batch_context;
	List *batch; /* of Row */
	int next_row;
	bool is_exhausted;
	const Field *field_in_hand;
};

typedef struct Row
{
	Datum *values;
	bool *nulls;
} Row;

/* May the local settings read the text as another value? */
static bool
may_be_misread(Oid type)
{
	return type == MONEYOID || (!Array_nulls && type_is_array(type));
}

static bool
survives_as_is(Form_pg_attribute result, Form_pg_attribute declared)
{
	if (may_be_misread(result->atttypid))
		return false;
	if (result->atttypid == declared->atttypid)
		return declared->atttypmod < 0 ||
			   declared->atttypmod == result->atttypmod;
	return by_is_plain_text(result->atttypid) &&
		   by_is_plain_text(declared->atttypid) && declared->atttypmod < 0;
}

ByConverter *
by_converter_create(ByLocalScan *local, TupleDesc declared)
{
	List *attnums = local->route->remote.retrieved_attrs;
	ByConverter *converter = palloc0(sizeof(ByConverter));
	bool needs_batches = local->plan.needs_settings;

	converter->local = local;
	converter->nfields = list_length(attnums);
	converter->fields = palloc0(converter->nfields * sizeof(Field));
	if (converter->nfields > local->result->natts)
		elog(ERROR, "remote query result does not match the foreign table");

	for (int i = 0; i < converter->nfields; i++)
	{
		Form_pg_attribute result = TupleDescAttr(local->result, i);
		Field *field = &converter->fields[i];

		field->target = list_nth_int(attnums, i) - 1;
		field->is_varlena = result->attlen == -1;
		field->goes_through_text =
			!survives_as_is(result, TupleDescAttr(declared, field->target));
		if (field->goes_through_text)
		{
			Oid function;

			getTypeOutputInfo(result->atttypid, &function, &field->is_varlena);
			fmgr_info(function, &field->output);
			needs_batches = true;
		}
	}
	if (needs_batches)
	{
		converter->inputs = TupleDescGetAttInMetadata(declared);
		converter->batch_context = AllocSetContextCreate(
			CurrentMemoryContext, "bypass_yield rows", ALLOCSET_DEFAULT_SIZES);
	}
	return converter;
}

void
by_converter_restart(ByConverter *converter)
{
	converter->batch = NIL;
	converter->next_row = 0;
	converter->is_exhausted = false;
}

/* A pointer into a copy's TOAST table could outlive the copy. */
static inline bool
is_toasted(const Field *field, Datum value)
{
	return field->is_varlena && (VARATT_IS_EXTERNAL(DatumGetPointer(value)) ||
								 VARATT_IS_COMPRESSED(DatumGetPointer(value)));
}

static Datum
detoast(Datum value)
{
	return PointerGetDatum(
		detoast_attr((struct varlena *) DatumGetPointer(value)));
}

static Row *
write_row(ByConverter *converter, const TupleTableSlot *source)
{
	Row *row = palloc(sizeof(Row));

	*row = (Row){palloc0(converter->nfields * sizeof(Datum)),
				 palloc(converter->nfields * sizeof(bool))};
	for (int i = 0; i < converter->nfields; i++)
	{
		Form_pg_attribute result = TupleDescAttr(converter->local->result, i);
		Field *field = &converter->fields[i];
		Datum value = source->tts_values[i];

		row->nulls[i] = source->tts_isnull[i];
		if (row->nulls[i])
			continue;
		if (field->goes_through_text)
			row->values[i] =
				CStringGetDatum(OutputFunctionCall(&field->output, value));
		else
			row->values[i] =
				is_toasted(field, value)
					? detoast(value)
					: datumCopy(value, result->attbyval, result->attlen);
	}
	return row;
}

static void
name_the_field(void *arg)
{
	const ByConverter *converter = arg;
	const ByRoute *route = converter->local->route;
	Oid relation = route->shape->needs.tables[0].foreign->relation;
	int position = converter->field_in_hand->target + 1;

	if (route->scan->scan.scanrelid > 0)
		errcontext(
			"column \"%s\" of foreign table \"%s\"",
			NameStr(TupleDescAttr(converter->inputs->tupdesc, position - 1)
						->attname),
			get_rel_name(relation));
	else
		errcontext("processing expression at position %d in select list",
				   position);
}

/* NULLs are read too, since a domain may forbid them. */
static void
read_row(ByConverter *converter, const Row *row)
{
	AttInMetadata *inputs = converter->inputs;

	for (int i = 0; i < converter->nfields; i++)
	{
		const Field *field = converter->field_in_hand = &converter->fields[i];
		char *text = row->nulls[i] ? NULL : DatumGetCString(row->values[i]);

		if (field->goes_through_text)
			row->values[i] =
				InputFunctionCall(&inputs->attinfuncs[field->target], text,
								  inputs->attioparams[field->target],
								  inputs->atttypmods[field->target]);
	}
}

static void
make_batch(ByConverter *converter)
{
	ErrorContextCallback context = {error_context_stack, name_the_field,
									converter};
	int nest_level =
		by_session_enter(by_local_traits(converter->local->route));
	MemoryContext caller = CurrentMemoryContext;
	ListCell *cell;

	by_converter_restart(converter);
	MemoryContextReset(converter->batch_context);
	while (list_length(converter->batch) <
			   converter->local->route->remote.fetch_size &&
		   !converter->is_exhausted)
	{
		const TupleTableSlot *source = by_local_next(converter->local);

		converter->is_exhausted = source == NULL;
		MemoryContextSwitchTo(converter->batch_context);
		if (source)
			converter->batch =
				lappend(converter->batch, write_row(converter, source));
		MemoryContextSwitchTo(caller);
	}
	by_session_leave(nest_level);

	MemoryContextSwitchTo(converter->batch_context);
	converter->field_in_hand = converter->fields;
	error_context_stack = &context;
	foreach(cell, converter->batch)
		read_row(converter, lfirst(cell));
	error_context_stack = context.previous;
	MemoryContextSwitchTo(caller);
}

static bool
next_from_batch(ByConverter *converter, Row *row)
{
	if (converter->next_row == list_length(converter->batch) &&
		!converter->is_exhausted)
		make_batch(converter);
	if (converter->next_row == list_length(converter->batch))
		return false;
	*row = *(Row *) list_nth(converter->batch, converter->next_row++);
	return true;
}

static bool
next_from_plan(ByConverter *converter, Row *row)
{
	const TupleTableSlot *source =
		converter->is_exhausted ? NULL : by_local_next(converter->local);

	converter->is_exhausted = source == NULL;
	if (source)
		*row = (Row){source->tts_values, source->tts_isnull};
	return source != NULL;
}

/*
 * Sets the slot's retrieved columns and leaves the others alone.  False after
 * the last row.
 */
bool
by_converter_next(ByConverter *converter, TupleTableSlot *slot,
				  MemoryContext row_context)
{
	Row row;

	if (!(converter->inputs ? next_from_batch(converter, &row)
							: next_from_plan(converter, &row)))
		return false;

	for (int i = 0; i < converter->nfields; i++)
	{
		const Field *field = &converter->fields[i];
		Datum value = row.values[i];

		if (!row.nulls[i] && !field->goes_through_text &&
			unlikely(is_toasted(field, value)))
		{
			MemoryContext caller = MemoryContextSwitchTo(row_context);

			value = detoast(value);
			MemoryContextSwitchTo(caller);
		}
		slot->tts_values[field->target] = value;
		slot->tts_isnull[field->target] = row.nulls[i];
	}
	return true;
}
