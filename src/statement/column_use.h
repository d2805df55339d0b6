/*-------------------------------------------------------------------------
 *
 * column_use.h
 *	  What each node of the remote SQL does with its operands.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_COLUMN_USE_H
#define BY_STATEMENT_COLUMN_USE_H

#include "nodes/nodes.h"

#include "accounts/needs.h"

extern ByUse by_use_below(const Node *node, ByUse use_of_result);
extern bool by_use_reads_catalogs(const Node *node);
extern void by_use_note_settings(const Node *node, ByNeeds *needs);

#endif /* BY_STATEMENT_COLUMN_USE_H */
