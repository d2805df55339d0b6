/*-------------------------------------------------------------------------
 *
 * template.h
 *	  Turns the keys that a statement looks up into parameters.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_TEMPLATE_H
#define BY_STATEMENT_TEMPLATE_H

#include "nodes/params.h"
#include "nodes/parsenodes.h"

/* A statement's text, with gaps for its keys. */
typedef struct ByTemplate ByTemplate;

extern ByTemplate *by_template_make(Query *query, const char *sql,
									int nparameters);
extern ByTemplate *by_template_copy(const ByTemplate *template);
extern bool by_template_fits(const ByTemplate *template, const char *sql,
							 int nparameters);
extern bool by_template_needs_settings(const ByTemplate *template);
extern ParamListInfo by_template_read_keys(const ByTemplate *template,
										   const char *sql);

#endif /* BY_STATEMENT_TEMPLATE_H */
