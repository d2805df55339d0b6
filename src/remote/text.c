/*-------------------------------------------------------------------------
 *
 * text.c
 *	  Judges how far local text can stand in for the remote's.
 *
 * A column with the remote's default collation has the local default in the
 * copy, since only a default yields to other collations in an expression.
 * store/collate.c then puts the right one in its place.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "common/hashfn.h"
#include "mb/pg_wchar.h"

#include "remote/answers.h"
#include "remote/collation.h"
#include "remote/text.h"

/* In these, the order of the bytes is the order of the code points. */
static bool
is_in_unicode_order(int encoding)
{
	return encoding == PG_UTF8 || encoding == PG_LATIN1;
}

static ByUse
use_across_encodings(int encoding, const ByCollationMatch *collation)
{
	if (encoding == GetDatabaseEncoding())
		return BY_USE_ANY;

	/* The bytes are the same, but one side takes each for a character. */
	if (encoding == PG_SQL_ASCII || GetDatabaseEncoding() == PG_SQL_ASCII)
		return BY_USE_EQUALITY;
	return collation->bytewise && is_in_unicode_order(encoding) &&
				   is_in_unicode_order(GetDatabaseEncoding())
			   ? BY_USE_ORDER
			   : BY_USE_CHARACTERS;
}

/* All deterministic collations agree on what is equal. */
static ByUse
use_of_collation(const ByCollationMatch *collation)
{
	if (OidIsValid(collation->local))
		return collation->searches_alike ? BY_USE_ANY : BY_USE_EQUALITY;
	if (collation->bytewise)
		return BY_USE_ORDER;
	return collation->deterministic ? BY_USE_CHARACTERS : BY_USE_PRESENCE;
}

static Oid
nearest_collation(const ByCollationMatch *collation)
{
	if (OidIsValid(collation->local))
		return collation->local;
	return collation->bytewise ? C_COLLATION_OID : DEFAULT_COLLATION_OID;
}

/* Text is a key only if what is equal is so byte for byte, on both sides. */
static ByKeyKind
kind_as_key(const ByRemoteColumn *column, int encoding,
			const ByCollationMatch *collation)
{
	ByKeyKind kind = column->type.class == BY_TYPE_NATIVE &&
							 column->fidelity.use >= BY_USE_CHARACTERS
						 ? by_key_kind_of_type(column->type.local_type)
						 : BY_KEY_NONE;

	if (kind != BY_KEY_TEXT)
		return kind;
	if (encoding != GetDatabaseEncoding() || !collation->deterministic)
		return BY_KEY_NONE;
	return collation->bytewise ? BY_KEY_TEXT : BY_KEY_LABEL;
}

static void
judge_column(ByRemoteColumn *column, const ByTraits *traits, List *collations)
{
	const ByCollationMatch *collation =
		by_collation_find(collations, column->remote_collation);

	if (OidIsValid(column->remote_collation))
	{
		by_limit_use(column, use_of_collation(collation), BY_CAUSE_COLLATION);
		column->fidelity.collation =
			column->remote_collation == DEFAULT_COLLATION_OID
				? DEFAULT_COLLATION_OID
				: nearest_collation(collation);
		column->definition =
			hash_combine64(column->definition, nearest_collation(collation));
	}
	if (column->type.sorts_by_default_collation &&
		traits->default_collation != DEFAULT_COLLATION_OID)
		by_limit_use(column, BY_USE_CHARACTERS, BY_CAUSE_DEFAULT_COLLATION);
	if (column->type.needs_default_collation &&
		traits->default_collation != DEFAULT_COLLATION_OID)
		by_limit_use(column, BY_USE_PRESENCE, BY_CAUSE_DEFAULT_COLLATION);
	if (column->type.needs_default_collation &&
		traits->encoding != GetDatabaseEncoding())
		by_limit_use(column, BY_USE_PRESENCE, BY_CAUSE_ENCODING);
	if (column->type.holds_text)
		by_limit_use(column, use_across_encodings(traits->encoding, collation),
					 BY_CAUSE_ENCODING);
	column->key_kind = kind_as_key(column, traits->encoding, collation);
}

static List *
match_collations(ByConnection *connection, const ByDescription *description)
{
	int version = description->server_version;
	List *used = NIL;

	for (int i = 0; i < description->ncolumns; i++)
	{
		if (OidIsValid(description->columns[i].remote_collation))
			used = list_append_unique_oid(
				used, description->columns[i].remote_collation);
	}
	return by_collations_read(
		by_catalog_query(connection, description,
						 by_collations_sql(used, version)),
		version);
}

/*
 * Sets the encoding and default collation, and limits the use of each column.
 */
void
by_describe_text(ByConnection *connection, ByDescription *description)
{
	const char *encoding =
		PQparameterStatus(connection->conn, "server_encoding");
	List *collations = match_collations(connection, description);
	const ByCollationMatch *standard =
		by_collation_find(collations, DEFAULT_COLLATION_OID);
	ByTraits *traits = &description->traits;

	traits->encoding = encoding ? pg_valid_server_encoding(encoding) : -1;
	by_connection_expect(connection, traits->encoding >= 0);
	if (Min(use_of_collation(standard),
			use_across_encodings(traits->encoding, standard)) >= BY_USE_ORDER)
		traits->default_collation = nearest_collation(standard);
	for (int i = 0; i < description->ncolumns; i++)
		judge_column(&description->columns[i], traits, collations);
}
