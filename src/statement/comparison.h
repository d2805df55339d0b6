/*-------------------------------------------------------------------------
 *
 * comparison.h
 *	  Reads comparisons in the raw form of a statement's remote SQL.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_COMPARISON_H
#define BY_STATEMENT_COMPARISON_H

#include "nodes/parsenodes.h"

#include "statement/key_test.h"

/* Stands for <>, beside the B-tree strategies. */
#define BY_UNEQUAL_STRATEGY (BTMaxStrategyNumber + 1)

extern StrategyNumber by_strategy_named(const char *name);
extern StrategyNumber by_comparison_strategy(const Node *node);
extern StrategyNumber by_strategy_negated(StrategyNumber strategy);
extern StrategyNumber by_strategy_commuted(StrategyNumber strategy);
extern Oid by_comparison_cast_type(const TypeCast *cast);
extern const ColumnRef *by_comparison_column(const Node *node,
											 ByKeyKind *kind);
extern bool by_comparison_operand(const Node *node, List *constants,
								  ByOperand *operand);
extern List *by_comparison_elements(const Node *node);
extern int by_comparison_flag(const Node *node);

#endif /* BY_STATEMENT_COMPARISON_H */
