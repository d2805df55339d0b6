/*-------------------------------------------------------------------------
 *
 * session.c
 *	  The settings under which postgres_fdw runs its SQL on a remote server.
 *
 * A load makes them on the remote server, and a hit makes them here.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "utils/guc.h"

#include "remote/session.h"

typedef struct Setting
{
	const char *name;
	const char *value;
} Setting;

const ByTraits by_any_remote = {.datestyle = "ISO, MDY"};

static const Setting settings[] = {
	{"search_path", "pg_catalog,pg_temp"},
	{"timezone", "GMT"},
	{"datestyle", "ISO"},
	{"intervalstyle", "postgres"},
	{"extra_float_digits", "3"},
};

/*
 * Those that postgres_fdw leaves alone, and that a local session may have
 * changed.
 */
static const Setting defaults[] = {
	{"array_nulls", "on"},
	{"quote_all_identifiers", "off"},
	{"timezone_abbreviations", "Default"},
	{"transform_null_equals", "off"},
};

/* LOCAL, since behind a transaction pooler the session is not ours to keep. */
void
by_session_append_settings(StringInfo sql)
{
	for (int i = 0; i < (int) lengthof(settings); i++)
		appendStringInfo(sql, "SET LOCAL %s=%s;", settings[i].name,
						 settings[i].value);
}

/*
 * For the life of a worker, which reads values that were written under them.
 */
void
by_session_adopt(void)
{
	for (int i = 0; i < (int) lengthof(settings); i++)
		SetConfigOption(settings[i].name, settings[i].value, PGC_SUSET,
						PGC_S_OVERRIDE);
	for (int i = 0; i < (int) lengthof(defaults); i++)
		SetConfigOption(defaults[i].name, defaults[i].value, PGC_SUSET,
						PGC_S_OVERRIDE);
}

static void
apply(const Setting *list, int count)
{
	for (int i = 0; i < count; i++)
	{
		if (strcmp(GetConfigOption(list[i].name, false, false),
				   list[i].value) != 0)
			(void) set_config_option(list[i].name, list[i].value, PGC_USERSET,
									 PGC_S_SESSION, GUC_ACTION_SAVE, true, 0,
									 false);
	}
}

/* An error undoes this along with the transaction or subtransaction. */
int
by_session_enter(const ByTraits *remote)
{
	Setting bytea_output = {"bytea_output",
							remote->escapes_bytea ? "escape" : "hex"};
	Setting lc_monetary = {"lc_monetary", NameStr(remote->lc_monetary)};
	Setting datestyle = {"datestyle", remote->datestyle};
	int nest_level = NewGUCNestLevel();

	apply(settings, lengthof(settings));
	apply(defaults, lengthof(defaults));
	apply(&datestyle, 1);
	apply(&bytea_output, 1);
	if (lc_monetary.value[0] != '\0')
		apply(&lc_monetary, 1);
	return nest_level;
}

void
by_session_leave(int nest_level)
{
	AtEOXact_GUC(true, nest_level);
}
