/*-------------------------------------------------------------------------
 *
 * types.h
 *	  How a remote type is sent, and what stands for it locally.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_TYPES_H
#define BY_REMOTE_TYPES_H

typedef enum ByPacking
{
	BY_PACK_FIXED, /* binary values, end to end */
	BY_PACK_BYTES, /* each value after its length */
	BY_PACK_TEXT   /* text, with a zero byte after each value */
} ByPacking;

typedef enum ByTypeClass
{
	BY_TYPE_NATIVE, /* the same type exists here */
	BY_TYPE_OPAQUE, /* kept as the remote's text, only to be handed on */
	BY_TYPE_CATALOG /* its text names catalog entries, and changes with them */
} ByTypeClass;

typedef struct ByRemoteType
{
	ByTypeClass class;
	Oid local_type;
	ByPacking packing;
	const char *send_function; /* unless it is text or a bytea */
	int packed_width;		   /* for BY_PACK_FIXED */
	int disk_width;			   /* negative if variable */
	bool holds_text;		   /* what it means depends on the encoding */
	bool sorts_by_default_collation;
	bool needs_default_collation; /* even to tell what is equal */
	bool is_built_in;
	bool is_row; /* for which IS NULL tests the fields */
} ByRemoteType;

extern ByRemoteType by_remote_type(Oid remote_type, int server_version,
								   bool knows_lc_monetary);

#endif /* BY_REMOTE_TYPES_H */
