/*-------------------------------------------------------------------------
 *
 * slicing.h
 *	  Whether slices hold all the rows that a scan needs.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_SLICING_H
#define BY_EXECUTOR_SLICING_H

#include "executor/route.h"

extern void by_slicing_consult(ByRoute *route, ByCoverage *coverage);
extern const ByForeignTable *by_slicing_hinges_on_values(const ByRoute *route);
extern bool by_slicing_still_covers(ByRoute *route, ParamListInfo values);
extern void by_slicing_leave(ByRoute *route);
extern bool by_slicing_wants_values(const ByRoute *route);
extern void by_slicing_note_bypass(ByRoute *route, ParamListInfo values);
extern ByReason by_slicing_explain(const ByRoute *route);
extern char *by_slicing_describe(const ByRoute *route);

#endif /* BY_EXECUTOR_SLICING_H */
