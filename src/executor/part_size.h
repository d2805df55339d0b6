/*-------------------------------------------------------------------------
 *
 * part_size.h
 *	  Weighs a part against the other ways to get its rows.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_PART_SIZE_H
#define BY_EXECUTOR_PART_SIZE_H

#include "executor/fallback.h"
#include "executor/part_run.h"

extern double by_size_key_allowance(const ByFdwPlan *remote,
									const ByPartRun *run, int row_width);
extern bool by_size_is_unknown(const ByFdwPlan *remote, const ByPartRun *run);
extern bool by_size_exceeds_inputs(const ByFdwPlan *remote,
								   const ByPartRun *run,
								   PlannedStmt *fallback);
extern bool by_size_doubts_claims(const ByFdwPlan *remote,
								  const ByPartRun *run);
extern void by_size_weigh_claims(const ByFdwPlan *remote, const ByPartRun *run,
								 PlannedStmt *fallback);
extern void by_size_observe(const ByFdwPlan *remote, const ByPartRun *run,
							bool was_asked);

#endif /* BY_EXECUTOR_PART_SIZE_H */
