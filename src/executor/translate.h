/*-------------------------------------------------------------------------
 *
 * translate.h
 *	  Makes a query on the copies from a scan's remote SQL.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_EXECUTOR_TRANSLATE_H
#define BY_EXECUTOR_TRANSLATE_H

#include "executor/route.h"

/* For the remote's settings, which all tables of a scan share. */
static inline const ByTraits *
by_local_traits(const ByRoute *route)
{
	return &route->legs[0].copy.traits;
}

extern Query *by_translate(const ByRoute *route);
extern bool by_translation_needs_user(const ByRoute *route);
extern bool by_translation_is_certain(const ByRoute *route);
extern bool by_translation_succeeds(const ByRoute *route);

#endif /* BY_EXECUTOR_TRANSLATE_H */
