/*-------------------------------------------------------------------------
 *
 * options.h
 *	  The options of one foreign table or server.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_OPTIONS_H
#define BY_CONFIG_OPTIONS_H

#include "access/htup.h"
#include "access/tupdesc.h"

/* Those that a table can have come first. */
typedef enum ByOption
{
	BY_OPTION_CACHE,
	BY_OPTION_IMMUTABLE,
	BY_OPTION_MAX_STALENESS,
	BY_OPTION_TRUSTED,
	BY_OPTION_GRANULARITY,
	BY_OPTION_REGION,
	BY_OPTION_STALE_IF_ERROR,
	BY_OPTION_COST_PER_BYTE,
	BY_OPTION_NOTIFY_CHANNEL,
	BY_OPTION_OBJECTIVE
} ByOption;

#define BY_TABLE_OPTIONS (BY_OPTION_STALE_IF_ERROR + 1)
#define BY_SERVER_OPTIONS (BY_OPTION_OBJECTIVE + 1)

typedef struct ByOptionKind
{
	const char *name;
	Oid type;
	bool (*is_valid)(Datum value);
	const char *hint;
} ByOptionKind;

/* All zeroes is a valid start: nothing is set, and nothing is trusted. */
typedef struct ByOptions
{
	bool is_set[BY_SERVER_OPTIONS];
	Datum values[BY_SERVER_OPTIONS];
} ByOptions;

extern const ByOptionKind by_option_kinds[BY_SERVER_OPTIONS];

extern int by_option_named(const char *name);
extern char *by_option_text(ByOption option, Datum value);
extern void by_options_set(ByOptions *options, ByOption option, Datum value);
extern void by_options_check(const ByOptions *options, int sqlstate);
extern bool by_options_drop_forbidden(ByOptions *options);
extern ByOptions by_options_from_row(HeapTuple row, TupleDesc desc);
extern char *by_options_to_json(const ByOptions *options, const char *server);
extern ByOptions by_options_from_json(const char *json, char **server);

#endif /* BY_CONFIG_OPTIONS_H */
