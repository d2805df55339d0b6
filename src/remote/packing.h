/*-------------------------------------------------------------------------
 *
 * packing.h
 *	  The packed form in which rows cross the link.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_PACKING_H
#define BY_REMOTE_PACKING_H

#include "fmgr.h"
#include "lib/stringinfo.h"

#include "remote/describe.h"

/* Reads the values of one column. */
typedef struct ByUnpacker
{
	const ByRemoteColumn *column;
	FmgrInfo input;
	Oid input_parameter;
} ByUnpacker;

extern char *by_pack_alias(int position);
extern void by_pack_values_sql(StringInfo sql, List *columns);
extern void by_pack_flags_sql(StringInfo sql, List *columns);
extern int by_pack_flags_per_row(List *columns);
extern ByUnpacker *by_unpackers_make(List *columns);
extern Datum by_unpack(ByUnpacker *unpacker, StringInfo values);

#endif /* BY_REMOTE_PACKING_H */
