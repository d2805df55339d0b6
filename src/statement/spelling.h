/*-------------------------------------------------------------------------
 *
 * spelling.h
 *	  Values and names as the remote's parser reads them.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_SPELLING_H
#define BY_STATEMENT_SPELLING_H

extern char *by_spell_value(Oid type, Datum value, bool isnull);
extern char *by_spell_type(Oid type, int32 typmod);
extern const char *by_spell_function(Oid function);
extern const char *by_spell_operator(Oid operator_id);

#endif /* BY_STATEMENT_SPELLING_H */
