/*-------------------------------------------------------------------------
 *
 * bypass.c
 *	  Puts a meter on a running ForeignScan.
 *
 * The node keeps its plan and its state, and gets a copy of postgres_fdw's
 * callbacks in which a few are wrapped.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "executor/executor.h"
#include "foreign/fdwapi.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "executor/bypass.h"
#include "executor/meter.h"
#include "executor/shipment.h"
#include "executor/slicing.h"
#include "executor/unchecked_reads.h"
#include "executor/values.h"

typedef struct Bypass
{
	FdwRoutine routine; /* first, so that the node's pointer leads here */
	const FdwRoutine *original;
	ByMeter *meter;
	ByRoute *route;
	int fetch_size; /* the one that the scan has */

	/* Made once the values of the parameters are wanted. */
	List *parameter_states;
	ParamListInfo parameters;
	ExprContext *parameter_context;
} Bypass;

static Bypass *
bypass_of(const ForeignScanState *node)
{
	return (Bypass *) node->fdwroutine;
}

/*
 * Gives the scan the meter's batch size.  No fetch is in flight when the scan
 * has just returned a row, or has been restarted.
 */
static void
resize(ForeignScanState *node)
{
	Bypass *bypass = bypass_of(node);
	ByMeterBatch *batch = &bypass->meter->batch;

	if (batch->size != bypass->fetch_size &&
		(bypass->meter->run ? by_shipment_set_fetch_size
							: by_fdw_set_fetch_size)(node, batch->size))
		bypass->fetch_size = batch->size;
	batch->size = bypass->fetch_size;
}

static void
count_row(ForeignScanState *node, TupleTableSlot *slot)
{
	ByMeter *meter = bypass_of(node)->meter;

	if (TTS_IS_HEAPTUPLE(slot) && ((HeapTupleTableSlot *) slot)->tuple)
		meter->batch.tuple_bytes +=
			((HeapTupleTableSlot *) slot)->tuple->t_len -
			SizeofHeapTupleHeader;
	by_meter_row(meter, slot);
	if (by_meter_is_at_edge(meter))
		resize(node);
}

/* postgres_fdw is about to compute the same values. */
static ParamListInfo
find_values(ForeignScanState *node)
{
	Bypass *bypass = bypass_of(node);
	List *expressions = bypass->route->scan->fdw_exprs;
	EState *estate = node->ss.ps.state;

	if (bypass->meter->run)
		return bypass->meter->run->values;
	if (bypass->parameters == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);

		bypass->parameter_states = ExecInitExprList(expressions, &node->ss.ps);
		bypass->parameters = by_values_make(expressions, 0);
		bypass->parameter_context = CreateExprContext(estate);
		MemoryContextSwitchTo(caller);
	}
	by_values_evaluate(bypass->parameter_states, bypass->parameter_context,
					   bypass->parameters);
	return bypass->parameters;
}

static void
open_statement(ForeignScanState *node)
{
	const Bypass *bypass = bypass_of(node);
	bool is_sliced = by_slicing_wants_values(bypass->route);
	ParamListInfo values = NULL;

	if (is_sliced || (bypass->route->scan->fdw_exprs != NIL &&
					  by_meter_takes_footprint(bypass->meter)))
		values = find_values(node);
	if (is_sliced)
	{
		by_slicing_note_bypass(bypass->route, values);
		bypass->meter->record.reason = bypass->route->reason;
	}
	by_meter_open(bypass->meter, values);
}

static TupleTableSlot *
iterate(ForeignScanState *node)
{
	Bypass *bypass = bypass_of(node);
	ByMeter *meter = bypass->meter;
	bool is_at_edge = by_meter_is_at_edge(meter);
	TupleTableSlot *slot;

	if (!meter->is_open)
		open_statement(node);

	/* Only a call at the edge of a batch can wait for the link. */
	if (is_at_edge)
		by_meter_start_clock(bypass->meter);
	slot = bypass->original->IterateForeignScan(node);
	if (is_at_edge && !(TupIsNull(slot) && node->ss.ps.async_capable))
		by_meter_stop_clock(meter, 1);

	/* An asynchronous scan also returns nothing between batches. */
	if (!TupIsNull(slot))
		count_row(node, slot);
	else if (!is_at_edge || !node->ss.ps.async_capable)
		meter->is_exhausted = true;
	return slot;
}

/*
 * An asynchronous scan waits between this and its next row, and may have none.
 */
static void
request(AsyncRequest *async)
{
	Bypass *bypass = bypass_of((ForeignScanState *) async->requestee);

	if (!bypass->meter->is_open)
		open_statement((ForeignScanState *) async->requestee);
	if (by_meter_is_at_edge(bypass->meter))
		by_meter_start_clock(bypass->meter);
	bypass->original->ForeignAsyncRequest(async);
}

/*
 * Reads to the end of the batch, which is already in memory, to see how long
 * it was.
 */
static void
count_unread_rows(ForeignScanState *node)
{
	const Bypass *bypass = bypass_of(node);
	int64 most = by_meter_unread_rows(bypass->meter);
	int64 rows = 0;

	while (rows < most &&
		   !TTS_EMPTY(bypass->original->IterateForeignScan(node)))
		rows++;
	by_meter_add_unread(bypass->meter, rows);
}

static void
rescan(ForeignScanState *node)
{
	const Bypass *bypass = bypass_of(node);

	count_unread_rows(node);
	(void) by_meter_rescan(bypass->meter, node->ss.ps.chgParam != NULL);
	bypass->original->ReScanForeignScan(node);
	resize(node);
}

/* Closing a cursor is no work for the remote, and so times the link. */
static void
end(ForeignScanState *node)
{
	const Bypass *bypass = bypass_of(node);
	ByMeter *meter = bypass->meter;
	TimestampTz closed_at;

	count_unread_rows(node);
	closed_at = GetCurrentTimestamp();
	bypass->original->EndForeignScan(node);
	if (meter->is_open && !(meter->run && meter->run->refusal))
		meter->record.round_trip_ms =
			(double) (GetCurrentTimestamp() - closed_at) / 1000;
	by_meter_finish(meter);
}

/* Hits are explained through here too, by a scan that has not been started. */
static void
explain(ForeignScanState *node, ExplainState *es)
{
	const Bypass *bypass = bypass_of(node);
	const ByRoute *route = bypass->meter->route;
	ByReason reason = by_slicing_explain(route);
	char *rows = by_slicing_describe(route);

	bypass->original->ExplainForeignScan(node, es);
	ExplainPropertyText("Cache Route", route->hit ? "hit" : "bypass", es);
	ExplainPropertyText("Cache Reason", by_reason_text(&reason), es);
	if (rows)
		ExplainPropertyText("Cache Slice", rows, es);
}

void
by_bypass_attach(ForeignScanState *node, ByRoute *route)
{
	Bypass *bypass;

	/* A subplan is reached once for each reference to it. */
	if (node->fdwroutine->IterateForeignScan == iterate)
		return;

	bypass = MemoryContextAlloc(route->context, sizeof(Bypass));
	*bypass = (Bypass){*node->fdwroutine, node->fdwroutine,
					   by_meter_create(route, node->ss.ps.state), route,
					   route->remote.fetch_size};
	bypass->routine.IterateForeignScan = iterate;
	bypass->routine.ForeignAsyncRequest = request;
	bypass->routine.ReScanForeignScan = rescan;
	bypass->routine.EndForeignScan = end;
	bypass->routine.ExplainForeignScan = explain;
	node->fdwroutine = &bypass->routine;
	if (node->fdw_state)
		by_reads_note_scan(route);
}
