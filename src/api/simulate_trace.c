/*-------------------------------------------------------------------------
 *
 * simulate_trace.c
 *	  Assembles a trace's rows into scans.
 *
 * Nothing may depend on the order in which the rows were read.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "api/simulate.h"

/* Arrays with an entry for each row, which the scans point into. */
typedef struct ByTraceBuilder
{
	const char *trace_name;
	int nobjects;
	ByObjectId *parents;
	int nreferences;
	ByObjectId *objects;
	ByTraceState *states;
	double *weights;
} ByTraceBuilder;

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* Of an object's rows in one request, the first is the one that counts. */
static int
compare_rows(const void *left, const void *right)
{
	const ByInputRow *a = left;
	const ByInputRow *b = right;

	CHECK_FOR_INTERRUPTS();
	if (a->request != b->request)
		return COMPARE(a->request, b->request);
	if (a->is_alternative != b->is_alternative)
		return COMPARE(a->is_alternative, b->is_alternative);
	if (a->object != b->object)
		return strcmp(a->object->text, b->object->text);
	if (a->state.size_bytes != b->state.size_bytes)
		return COMPARE(b->state.size_bytes, a->state.size_bytes);
	if (a->state.fetch_bytes != b->state.fetch_bytes)
		return COMPARE(b->state.fetch_bytes, a->state.fetch_bytes);
	if (a->state.was_reread != b->state.was_reread)
		return COMPARE(b->state.was_reread, a->state.was_reread);
	if (a->state.is_slice != b->state.is_slice)
		return COMPARE(b->state.is_slice, a->state.is_slice);
	return COMPARE(a->state.version, b->state.version);
}

static void
reject(const ByTraceBuilder *builder, const ByInputRow *row,
	   const char *problem)
{
	by_reject_trace_row(ERRCODE_INVALID_PARAMETER_VALUE, builder->trace_name,
						psprintf(INT64_FORMAT, row->request),
						row->object->text, problem);
}

/* Of objects that serve a scan together. */
static void
check_parents(const ByTraceBuilder *builder, const ByInputRow *rows, int count)
{
	for (const ByInputRow *row = rows; row < rows + count; row++)
	{
		if (row->object->seen && row->object->parent != row->parent)
			reject(builder, row,
				   "parent differs from that in another row of the object");
		row->object->seen = true;
		row->object->parent = row->parent;
		row->object->last_set = rows;
	}
	for (const ByInputRow *row = rows; row < rows + count; row++)
	{
		if (!row->parent)
			continue;
		if (row->parent->last_set != rows)
			reject(builder, row, "parent has no row in the request");
		if (row->parent->parent)
			reject(builder, row, "parent has a parent of its own");
	}
}

static void
check_request(const ByTraceBuilder *builder, const ByInputRow *rows, int count)
{
	int nown = 0;

	for (const ByInputRow *row = rows; row < rows + count; row++)
	{
		if (row->yield_bytes != rows->yield_bytes)
			reject(builder, row,
				   "yield differs from that of another row of the request");
		nown += !row->is_alternative;
	}
	if (nown == 0)
		reject(builder, rows, "every row of the request is an alternative");
	check_parents(builder, rows, nown);
	check_parents(builder, rows + nown, count - nown);
}

static ByObjectId
object_id(ByTraceBuilder *builder, ByTraceName *name)
{
	if (name && name->id == BY_NO_OBJECT)
	{
		ByObjectId parent = object_id(builder, name->parent);

		name->id = builder->nobjects++;
		builder->parents[name->id] = parent;
	}
	return name ? name->id : BY_NO_OBJECT;
}

/* Where its rows disagree on a delay, a time or a cost, the largest holds. */
static ByTraceScan
build_scan(ByTraceBuilder *builder, const ByInputRow *rows, int count)
{
	ByTraceScan scan = {.objects = &builder->objects[builder->nreferences],
						.states = &builder->states[builder->nreferences],
						.weights = &builder->weights[builder->nreferences],
						.yield_bytes = rows->yield_bytes,
						.delay_ms = -1,
						.time_s = NAN};

	check_request(builder, rows, count);
	for (const ByInputRow *row = rows; row < rows + count; row++)
	{
		scan.cost_per_byte = fmax(scan.cost_per_byte, row->cost_per_byte);
		scan.delay_ms = fmax(scan.delay_ms, row->delay_ms);
		scan.yield_ms = fmax(scan.yield_ms, row->yield_ms);
		scan.weighs_time |= row->weighs_time;
		scan.time_s = fmax(scan.time_s, row->time_s);
		if (row > rows && row->object == row[-1].object &&
			row->is_alternative == row[-1].is_alternative)
			continue;
		if (isnan(row->weight))
			scan.weights = NULL;
		builder->objects[builder->nreferences] =
			object_id(builder, row->object);
		builder->states[builder->nreferences] = row->state;
		if (row->has_version)
			row->object->version = row->state.version;
		builder->states[builder->nreferences].version = row->object->version;
		builder->weights[builder->nreferences] = row->weight;
		builder->nreferences++;
		if (row->is_alternative)
			scan.nalternatives++;
		else
			scan.nobjects++;
	}
	return scan;
}

/* A hit has no measured delay, so it gets the trace's mean for each byte. */
static void
estimate_delays(ByTraceScan *scans, int nscans)
{
	double delay_ms = 0;
	double bytes = 0;

	for (int i = 0; i < nscans; i++)
		if (scans[i].delay_ms >= 0)
		{
			delay_ms += scans[i].delay_ms;
			bytes += (double) Max(scans[i].yield_bytes, 1);
		}
	for (int i = 0; bytes > 0 && i < nscans; i++)
		if (scans[i].delay_ms < 0)
			scans[i].delay_ms =
				delay_ms / bytes * (double) Max(scans[i].yield_bytes, 1);
}

/* A scan with no time comes one second after the one before. */
static void
estimate_times(ByTraceScan *scans, int nscans)
{
	for (int i = 0; i < nscans; i++)
		if (isnan(scans[i].time_s))
			scans[i].time_s = i > 0 ? scans[i - 1].time_s + 1 : 0;
}

ByTrace
by_read_trace(Oid relation, const ByRegionList *regions)
{
	ByInputRows input = by_read_trace_rows(relation, regions);
	void *(*allocate)(size_t) = by_simulation_host.allocate;
	ByTraceBuilder builder = {
		.trace_name = input.trace_name,
		.parents = allocate(input.count * sizeof(ByObjectId)),
		.objects = allocate(input.count * sizeof(ByObjectId)),
		.states = allocate(input.count * sizeof(ByTraceState)),
		.weights = allocate(input.count * sizeof(double))};
	ByTraceScan *scans = allocate(input.count * sizeof(ByTraceScan));
	int nscans = 0;

	qsort(input.rows, input.count, sizeof(ByInputRow), compare_rows);
	for (int start = 0, end = 0; start < input.count; start = end)
	{
		CHECK_FOR_INTERRUPTS();
		while (end < input.count &&
			   input.rows[end].request == input.rows[start].request)
			end++;
		scans[nscans++] =
			build_scan(&builder, &input.rows[start], end - start);
	}
	pfree(input.rows);
	estimate_delays(scans, nscans);
	estimate_times(scans, nscans);
	return (ByTrace){.nobjects = builder.nobjects,
					 .parents = builder.parents,
					 .nscans = nscans,
					 .scans = scans,
					 .has_versions = input.has_versions};
}
