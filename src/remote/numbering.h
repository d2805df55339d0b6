/*-------------------------------------------------------------------------
 *
 * numbering.h
 *	  Values as integers, on the remote server and here.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_NUMBERING_H
#define BY_REMOTE_NUMBERING_H

#include "lib/stringinfo.h"

#include "remote/types.h"

/* A scale is a count of decimal places, or this for the packed bytes. */
#define BY_BINARY_SCALE (-1)
#define BY_MAX_SCALE 15

/* A value as it is packed.  A NULL has no bytes. */
typedef struct ByPacked
{
	const char *data;
	int length;
} ByPacked;

extern bool by_type_has_scale(const ByRemoteType *type, int scale);
extern char *by_number_sql(const ByRemoteType *type, int scale,
						   const char *value);
extern char *by_number_check_sql(const ByRemoteType *type, int scale,
								 const char *value, const char *number);
extern bool by_number_of(const ByRemoteType *type, int scale, ByPacked value,
						 int64 *number);
extern void by_number_pack(const ByRemoteType *type, int scale, int64 number,
						   StringInfo packed);

#endif /* BY_REMOTE_NUMBERING_H */
