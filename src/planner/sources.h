/*-------------------------------------------------------------------------
 *
 * sources.h
 *	  What a query reads, at all its levels.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_SOURCES_H
#define BY_PLANNER_SOURCES_H

#include "nodes/parsenodes.h"

typedef void (*ByEntryVisitor)(Query *query, RangeTblEntry *entry,
							   void *context);

extern bool by_is_foreign_table(const RangeTblEntry *entry);
extern void by_visit_relations(Query *query, ByEntryVisitor visitor,
							   void *context);
extern Oid by_main_server(const Query *query);
extern bool by_reads_only(Query *query, Oid server);
extern bool by_lacks_privilege(Query *query);
extern bool by_refers_outside(Node *node);
extern bool by_is_flat(const Query *query);
extern bool by_has_late_outputs(const RangeTblEntry *entry);
extern bool by_reads_late_outputs(const Query *query);
extern bool by_only_appends(const Node *node);
extern RangeTblRef *by_entry_reference(int rtindex);
extern RangeTblEntry *by_relation_entry(Oid relation, Alias *names);
extern void by_keep_relation(Query *to, Query *from, RangeTblEntry *entry);

#endif /* BY_PLANNER_SOURCES_H */
