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

#include "remote/codec.h"
#include "remote/describe.h"

typedef struct ByRowFormat
{
	List *columns;	 /* of ByRemoteColumn */
	ByCodec *codecs; /* one for each */
} ByRowFormat;

typedef struct ByUnpacker ByUnpacker;

extern ByRowFormat by_plain_format(List *columns);
extern char *by_pack_alias(int position);
extern char *by_pack_select_sql(List *columns);
extern char *by_pack_codes_sql(const ByRowFormat *format, char *source);
extern void by_pack_values_sql(StringInfo sql, const ByRowFormat *format);
extern void by_pack_flags_sql(StringInfo sql, List *columns);
extern int by_pack_code_bytes(const ByRowFormat *format);
extern int by_pack_flags_per_row(List *columns);
extern void by_unpack_flags(List *columns, const StringInfoData *flags,
							int first, bool *nulls);
extern ByUnpacker *by_unpacker_make(const ByRowFormat *format);
extern void by_unpack_row(ByUnpacker *unpacker, StringInfo packed,
						  const bool *nulls, Datum *values);

#endif /* BY_REMOTE_PACKING_H */
