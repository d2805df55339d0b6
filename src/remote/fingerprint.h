/*-------------------------------------------------------------------------
 *
 * fingerprint.h
 *	  The SQL that tells whether a remote table has changed.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_FINGERPRINT_H
#define BY_REMOTE_FINGERPRINT_H

#include "lib/stringinfo.h"

#include "accounts/staleness.h"
#include "config/foreign.h"

/*
 * Row hashes are added up modulo this, so that chunks add up to their table.
 */
#define BY_HASH_MODULUS (INT64CONST(1) << 62)

static inline int64
by_hash_add(int64 a, int64 b)
{
	return (int64) (((uint64) a + (uint64) b) & (BY_HASH_MODULUS - 1));
}

typedef enum ByCheckKind
{
	BY_TRY_ACCESS,	 /* may the identity still read the table? */
	BY_TRY_SNAPSHOT, /* has anything committed? */
	BY_TRY_CONTENT,	 /* that, and if so read the table */
	BY_TRY_FULL_SCAN /* read the table regardless */
} ByCheckKind;

extern char *by_sql_regclass(const ByForeignTable *foreign);
extern void by_sql_snapshot(StringInfo sql);
extern char *by_sql_members(const char *relations);
extern char *by_sql_names(List *names);
extern const char *by_sql_declarations(const ByForeignTable *foreign);
extern void by_sql_definition_hash(StringInfo sql,
								   const ByForeignTable *foreign,
								   const ByTraits *traits);
extern void by_sql_types_hash(StringInfo sql, const ByForeignTable *foreign,
							  const char *names);
extern char *by_member_layouts_sql(const ByForeignTable *foreign);
extern void by_sql_uncacheable(StringInfo sql, const ByForeignTable *foreign);
extern void by_sql_version_hash(StringInfo sql);
extern void by_sql_content_hash(StringInfo sql, List *column_names);

extern char *by_check_sql(const ByForeignTable *foreign, const ByCopy *copy,
						  const ByCheckScope *scope, ByCheckKind kind);
extern void by_check_parse(const char *reply, ByCheckResult *result);

#endif /* BY_REMOTE_FINGERPRINT_H */
