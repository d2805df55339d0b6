/*-------------------------------------------------------------------------
 *
 * packing.h
 *	  The packed form in which columns cross the link.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_PACKING_H
#define BY_REMOTE_PACKING_H

#include "fmgr.h"
#include "lib/stringinfo.h"

#include "remote/describe.h"

/* Reads one column of one piece. */
typedef struct ByUnpacker
{
	const ByRemoteColumn *column;
	FmgrInfo input;
	Oid input_parameter;
	StringInfoData values;
	const uint8 *null_map; /* NULL if no value is */
} ByUnpacker;

extern void by_pack_value_sql(StringInfo sql, const ByRemoteColumn *column,
							  int position);
extern void by_pack_array_sql(StringInfo sql, List *columns);
extern ByUnpacker *by_unpackers_make(List *columns);
extern void by_unpackers_load(ByUnpacker *unpackers, int ncolumns,
							  StringInfo piece, int64 rows);
extern Datum by_unpack(ByUnpacker *unpacker, int64 row, bool *isnull);

#endif /* BY_REMOTE_PACKING_H */
