/*-------------------------------------------------------------------------
 *
 * codec.h
 *	  Short codes that stand for a column's usual values.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_CODEC_H
#define BY_REMOTE_CODEC_H

#include "remote/numbering.h"

/* The code of a value that is sent in full, or is NULL. */
#define BY_NO_CODE 0

/* What code 1 stands for, and those after it. */
typedef enum ByCoding
{
	BY_CODING_NONE,
	BY_CODING_RANGE,	  /* the number "least", and on by "step" */
	BY_CODING_DIFFERENCE, /* likewise, added to the last row's number */
	BY_CODING_REPEAT,	  /* the last row's value */
	BY_CODING_DICTIONARY  /* the entries */
} ByCoding;

typedef struct ByCodec
{
	ByCoding coding;
	int bits; /* 0 with BY_CODING_NONE */
	int64 last_code;
	int scale;
	int64 least;
	int64 step;
	ByPacked *entries;
	double saved_bytes; /* expected of each row, net of its code */
} ByCodec;

/* What the SQL calls a column's value, its number, and so on. */
typedef struct ByCodedNames
{
	const char *value;
	const char *number;
	const char *earlier; /* the last row's number or value */
} ByCodedNames;

extern const char *by_bytes_sql(const ByRemoteType *type, const char *value);
extern char *by_plain_sql(const ByRemoteType *type, const char *value);
extern ByPacked by_plain_read(const ByRemoteType *type, StringInfo values);

extern char *by_codec_number_sql(const ByCodec *codec,
								 const ByRemoteType *type,
								 const ByCodedNames *names);
extern char *by_codec_earlier_sql(const ByCodec *codec,
								  const ByCodedNames *names);
extern char *by_codec_code_sql(const ByCodec *codec, const ByRemoteType *type,
							   const ByCodedNames *names);
extern ByPacked by_codec_decode(const ByCodec *codec, const ByRemoteType *type,
								int64 code, StringInfo values,
								StringInfo last);

#endif /* BY_REMOTE_CODEC_H */
