/*-------------------------------------------------------------------------
 *
 * key_value.h
 *	  The values that a key is compared with, and the ranges that result.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_STATEMENT_KEY_VALUE_H
#define BY_STATEMENT_KEY_VALUE_H

#include "access/stratnum.h"

#include "shmem/ranges.h"

typedef struct ByKeyValue
{
	ByKeyKind kind;
	int64 number;	   /* as by_key_number() gives it */
	const char *bytes; /* of a uuid or a text */
	int length;
} ByKeyValue;

extern bool by_key_value_of_datum(ByKeyValue *value, Datum datum, Oid type);
extern bool by_key_value_of_text(ByKeyValue *value, const char *text,
								 ByKeyKind kind);
extern bool by_key_value_range(const ByKeyValue *value,
							   StrategyNumber strategy, AttrNumber attnum,
							   ByKeyKind key, ByRange *range);

#endif /* BY_STATEMENT_KEY_VALUE_H */
