/*-------------------------------------------------------------------------
 *
 * zones.h
 *	  Makes an expression's use of the session's time zone explicit.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_PLANNER_ZONES_H
#define BY_PLANNER_ZONES_H

#include "nodes/nodes.h"

extern bool by_is_session_zone(const Node *node);
extern Node *by_zone_rewrite(const Node *node);

#endif /* BY_PLANNER_ZONES_H */
