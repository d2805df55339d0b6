/*-------------------------------------------------------------------------
 *
 * types.c
 *	  How a remote type is sent, and what stands for it locally.
 *
 * Only types with hand-assigned OIDs are the same on every server.  Domains
 * have been reduced to their base types by now.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "parser/parse_coerce.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "remote/types.h"

typedef struct FixedType
{
	Oid type;
	int width;
	const char *send_function;
} FixedType;

/*
 * Not interval: its infinities would pass for finite values on an older
 * server.
 */
static const FixedType fixed_types[] = {
	{BOOLOID, 1, "boolsend"},
	{CHAROID, 1, "charsend"},
	{INT2OID, 2, "int2send"},
	{INT4OID, 4, "int4send"},
	{INT8OID, 8, "int8send"},
	{MONEYOID, 8, "cash_send"},
	{OIDOID, 4, "oidsend"},
	{FLOAT4OID, 4, "float4send"},
	{FLOAT8OID, 8, "float8send"},
	{DATEOID, 4, "date_send"},
	{TIMEOID, 8, "time_send"},
	{TIMETZOID, 12, "timetz_send"},
	{TIMESTAMPOID, 8, "timestamp_send"},
	{TIMESTAMPTZOID, 8, "timestamptz_send"},
	{UUIDOID, 16, "uuid_send"},
	{MACADDROID, 6, "macaddr_send"},
	{MACADDR8OID, 8, "macaddr8_send"},
	{PG_LSNOID, 8, "pg_lsn_send"},
	{POINTOID, 16, "point_send"},
};

static ByTypeClass
classify(Oid type)
{
	switch (type)
	{
		case REGPROCOID:
		case REGPROCEDUREOID:
		case REGOPEROID:
		case REGOPERATOROID:
		case REGCLASSOID:
		case REGCOLLATIONOID:
		case REGTYPEOID:
		case REGROLEOID:
		case REGNAMESPACEOID:
		case REGCONFIGOID:
		case REGDICTIONARYOID:
		case ACLITEMOID:
			return BY_TYPE_CATALOG;

			/*
			 * The text of these is read under local settings, or loses its
			 * nesting.
			 */
		case XMLOID:
		case TSQUERYOID:
			return BY_TYPE_OPAQUE;
		default:
			break;
	}
	if (type >= FirstGenbkiObjectId)
		return BY_TYPE_OPAQUE;

	/* A newer server's own type may name objects too, as regdatabase does. */
	if (!get_typisdefined(type))
		return BY_TYPE_CATALOG;
	if (get_typtype(type) == TYPTYPE_PSEUDO ||
		get_typtype(type) == TYPTYPE_COMPOSITE ||
		TypeCategory(type) == TYPCATEGORY_INTERNAL)
		return type == CHAROID ? BY_TYPE_NATIVE : BY_TYPE_OPAQUE;
	return BY_TYPE_NATIVE;
}

static bool
holds_text(Oid type)
{
	return type_is_collatable(type) || type == JSONOID || type == JSONBOID ||
		   type == JSONPATHOID || type == TSVECTOROID;
}

ByRemoteType
by_remote_type(Oid remote_type, int server_version, bool knows_lc_monetary)
{
	bool is_built_in = remote_type < FirstGenbkiObjectId;
	Oid element = is_built_in ? get_element_type(remote_type) : InvalidOid;
	Oid scalar = OidIsValid(element) ? element : remote_type;
	ByRemoteType type = {.class = classify(scalar),
						 .local_type = TEXTOID,
						 .packing = BY_PACK_TEXT,
						 .disk_width = -1,
						 .is_built_in = is_built_in};

	/* An array of money would arrive as text, in the remote's format. */
	if (scalar == MONEYOID && (OidIsValid(element) || !knows_lc_monetary))
		type.class = BY_TYPE_OPAQUE;
	if (!by_type_prints_alike(scalar, server_version))
		type.class = BY_TYPE_OPAQUE;
	if (type.class != BY_TYPE_NATIVE)
		return type;

	type.local_type = remote_type;
	type.disk_width = get_typlen(remote_type);
	type.holds_text = holds_text(scalar);
	type.sorts_by_default_collation = scalar == JSONBOID;
	if (remote_type == BYTEAOID)
		type.packing = BY_PACK_BYTES;
	for (int i = 0; i < (int) lengthof(fixed_types); i++)
	{
		if (fixed_types[i].type == remote_type)
		{
			type.packing = BY_PACK_FIXED;
			type.send_function = fixed_types[i].send_function;
			type.packed_width = fixed_types[i].width;
		}
	}
	return type;
}
