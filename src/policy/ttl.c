/*-------------------------------------------------------------------------
 *
 * ttl.c
 *	  Equations 11 and 12 of Shim, Scheuermann and Vingralek.
 *
 *-------------------------------------------------------------------------
 */
#include <math.h>

#include "policy/ttl.h"

void
by_changes_note(ByChangeHistory *history, double time)
{
	if (history->count > 0 && time <= history->times[0])
		return;
	for (int i = BY_CHANGE_SAMPLES - 1; i > 0; i--)
		history->times[i] = history->times[i - 1];
	history->times[0] = time;
	if (history->count < BY_CHANGE_SAMPLES)
		history->count++;
}

double
by_changes_ttl(const ByChangeHistory *history, double received_time)
{
	if (history->count == 0)
		return HUGE_VAL;
	return fmax(received_time - history->times[history->count - 1], 0) /
		   history->count;
}
