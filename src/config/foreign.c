/*-------------------------------------------------------------------------
 *
 * foreign.c
 *	  What the local catalogs say of a foreign table and one remote identity.
 *
 * Nothing here locks the foreign table, so that a worker never holds up
 * DDL. A worker that races with DDL gets a signature that matches nothing.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/reloptions.h"
#include "catalog/pg_attribute.h"
#include "catalog/pg_class.h"
#include "catalog/pg_foreign_table.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "catalog/pg_user_mapping.h"
#include "commands/defrem.h"
#include "common/hashfn.h"
#include "common/string.h"
#include "foreign/foreign.h"
#include "libpq-fe.h"
#include "miscadmin.h"
#include "parser/scansup.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "config/foreign.h"
#include "config/local_types.h"

static uint64
hash_string_with(uint64 seed, const char *string)
{
	return hash_bytes_extended((const unsigned char *) string,
							   (int) strlen(string) + 1, seed);
}

static List *
catalog_options(int cache_id, HeapTuple tuple, AttrNumber attnum)
{
	bool isnull;
	Datum options = SysCacheGetAttr(cache_id, tuple, attnum, &isnull);

	return isnull ? NIL : untransformRelOptions(options);
}

static DefElem *
find_option(List *options, const char *name)
{
	ListCell *cell;

	foreach(cell, options)
	{
		DefElem *option = lfirst_node(DefElem, cell);

		if (strcmp(option->defname, name) == 0)
			return option;
	}
	return NULL;
}

/* A name as the remote's parser will read it. */
static char *
remote_identifier(List *options, const char *option_name,
				  const char *local_name)
{
	DefElem *option = find_option(options, option_name);
	char *name = pstrdup(option ? defGetString(option) : local_name);

	truncate_identifier(name, (int) strlen(name), false);
	return name;
}

static bool
is_libpq_option(const char *name)
{
	static PQconninfoOption *known = NULL;

	if (known == NULL)
		known = PQconninfoParse("", NULL);
	if (known == NULL)
		ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY),
				errmsg("out of memory"));

	for (const PQconninfoOption *option = known; option->keyword; option++)
	{
		if (strcmp(option->keyword, name) == 0)
			return true;
	}
	return false;
}

static char *
function_text(HeapTuple tuple, AttrNumber attnum)
{
	bool isnull;
	Datum value = SysCacheGetAttr(PROCOID, tuple, attnum, &isnull);

	return isnull ? "" : TextDatumGetCString(value);
}

/* Quick for a function that is no handler at all. */
bool
by_is_postgres_fdw_handler(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	Form_pg_proc form;
	bool result;

	if (!HeapTupleIsValid(tuple))
		return false;
	form = (Form_pg_proc) GETSTRUCT(tuple);
	result = form->prorettype == FDW_HANDLEROID &&
			 form->prolang == ClanguageId &&
			 strcmp(function_text(tuple, Anum_pg_proc_prosrc),
					"postgres_fdw_handler") == 0 &&
			 pg_str_endswith(function_text(tuple, Anum_pg_proc_probin),
							 "postgres_fdw");
	ReleaseSysCache(tuple);
	return result;
}

/* Goes by the handler, since a wrapper can have any name. */
bool
by_is_postgres_fdw(Oid server)
{
	ForeignServer *definition =
		GetForeignServerExtended(server, FSV_MISSING_OK);

	return definition &&
		   by_is_postgres_fdw_handler(
			   GetForeignDataWrapper(definition->fdwid)->fdwhandler);
}

/* InvalidOid if the relation is not a foreign table. */
Oid
by_server_of(Oid relation)
{
	HeapTuple tuple =
		SearchSysCache1(FOREIGNTABLEREL, ObjectIdGetDatum(relation));
	Oid server;

	if (!HeapTupleIsValid(tuple))
		return InvalidOid;
	server = ((Form_pg_foreign_table) GETSTRUCT(tuple))->ftserver;
	ReleaseSysCache(tuple);
	return server;
}

/* Each of these counts takes in the options before it. */
static const char *const identifying_options[] = {
	"host",	  "hostaddr", "port",	 "service",
	"dbname", "user",	  "options", "target_session_attrs"};
#define CLUSTER_OPTIONS 4
#define ENDPOINT_OPTIONS 5

static uint64
hash_options(List *options, int count)
{
	uint64 hash = 0;

	for (int i = 0; i < count; i++)
	{
		DefElem *option = find_option(options, identifying_options[i]);

		hash = hash_string_with(hash, option ? defGetString(option) : "");
	}
	return hash;
}

uint32
by_endpoint_of(Oid server)
{
	return (uint32) hash_options(GetForeignServer(server)->options,
								 ENDPOINT_OPTIONS);
}

uint32
by_cluster_of(Oid server)
{
	return (uint32) hash_options(GetForeignServer(server)->options,
								 CLUSTER_OPTIONS);
}

/* The mapping that postgres_fdw would pick, or InvalidOid. */
Oid
by_mapping_for(Oid user, Oid server)
{
	Oid mapping =
		GetSysCacheOid2(USERMAPPINGUSERSERVER, Anum_pg_user_mapping_oid,
						ObjectIdGetDatum(user), ObjectIdGetDatum(server));

	if (!OidIsValid(mapping) && OidIsValid(user))
		return by_mapping_for(InvalidOid, server);
	return mapping;
}

static bool
passes_scram_through(List *options)
{
	DefElem *option = find_option(options, "use_scram_passthrough");

	return option != NULL && defGetBoolean(option);
}

/* False if the mapping is gone or is not postgres_fdw's. */
bool
by_login_read(ByLogin *login, Oid mapping)
{
	HeapTuple tuple =
		SearchSysCache1(USERMAPPINGOID, ObjectIdGetDatum(mapping));
	ForeignServer *server;
	List *mapping_options;
	DefElem *option;
	ListCell *cell;

	if (!HeapTupleIsValid(tuple))
		return false;
	*login = (ByLogin){.server =
						   ((Form_pg_user_mapping) GETSTRUCT(tuple))->umserver,
					   .mapping = mapping};
	mapping_options =
		catalog_options(USERMAPPINGOID, tuple, Anum_pg_user_mapping_umoptions);
	ReleaseSysCache(tuple);

	if (!by_is_postgres_fdw(login->server))
		return false;
	server = GetForeignServer(login->server);
	login->server_name = server->servername;

	foreach(cell, list_concat_copy(server->options, mapping_options))
	{
		option = lfirst_node(DefElem, cell);
		if (!is_libpq_option(option->defname))
			continue;
		login->options = lappend(login->options, option);
		login->signature = hash_string_with(
			hash_string_with(login->signature, option->defname),
			defGetString(option));
	}

	login->cluster = (uint32) hash_options(login->options, CLUSTER_OPTIONS);
	login->endpoint = (uint32) hash_options(login->options, ENDPOINT_OPTIONS);
	login->identity =
		hash_options(login->options, lengthof(identifying_options));

	option = find_option(login->options, "password");
	login->has_password = option != NULL && defGetString(option)[0] != '\0';
	option = find_option(mapping_options, "password_required");
	login->password_required = option == NULL || defGetBoolean(option);

	/* Then the password that counts is the session's, which no worker has. */
	login->passes_scram = passes_scram_through(server->options) ||
						  passes_scram_through(mapping_options);
	if (login->passes_scram)
		login->has_password = false;
	return true;
}

bool
by_login_needs_password(const ByLogin *login, Oid user)
{
	return login->passes_scram ||
		   (login->password_required && !superuser_arg(user));
}

static void
read_column(const ByForeignTable *table, AttrNumber attnum)
{
	HeapTuple tuple = SearchSysCacheAttNum(table->relation, attnum);
	ByForeignColumn *column = &table->columns[attnum - 1];
	Form_pg_attribute attribute;

	if (!HeapTupleIsValid(tuple))
		return;
	attribute = (Form_pg_attribute) GETSTRUCT(tuple);
	column->remote_name = remote_identifier(
		catalog_options(ATTNUM, tuple, Anum_pg_attribute_attfdwoptions),
		"column_name", NameStr(attribute->attname));
	column->name_hash = hash_string_with(0, column->remote_name);
	column->declared_width = attribute->attlen;
	column->type = attribute->atttypid;
	column->declaration = by_type_signature(column->type, table->extensions);
	ReleaseSysCache(tuple);
}

/* False if the table is gone. */
static bool
read_names(ByForeignTable *table)
{
	HeapTuple tuple =
		SearchSysCache1(FOREIGNTABLEREL, ObjectIdGetDatum(table->relation));
	Form_pg_class class;
	char *schema;

	if (!HeapTupleIsValid(tuple))
		return false;
	table->options = catalog_options(FOREIGNTABLEREL, tuple,
									 Anum_pg_foreign_table_ftoptions);
	ReleaseSysCache(tuple);

	tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(table->relation));
	if (!HeapTupleIsValid(tuple))
		return false;
	class = (Form_pg_class) GETSTRUCT(tuple);
	schema = get_namespace_name(class->relnamespace);
	table->remote_schema =
		remote_identifier(table->options, "schema_name", schema ? schema : "");
	table->remote_table = remote_identifier(table->options, "table_name",
											NameStr(class->relname));
	table->remote_name =
		quote_qualified_identifier(table->remote_schema, table->remote_table);
	table->natts = class->relnatts;
	ReleaseSysCache(tuple);
	return true;
}

/* Qualified and quoted.  NULL if the relation is not a foreign table. */
char *
by_remote_name_of(Oid relation)
{
	ByForeignTable table = {relation};

	return read_names(&table) ? table.remote_name : NULL;
}

/* A table's option comes before its server's. */
static ByPlanOptions
read_plan_options(const ByForeignTable *table)
{
	List *options = list_concat_copy(
		table->options, GetForeignServer(table->login.server)->options);
	DefElem *estimates = find_option(options, "use_remote_estimate");
	DefElem *async = find_option(options, "async_capable");
	DefElem *fetch_size = find_option(options, "fetch_size");
	ByPlanOptions planning = {.asks_estimates =
								  estimates && defGetBoolean(estimates),
							  .is_async = async && defGetBoolean(async)};

	if (fetch_size)
		(void) parse_int(defGetString(fetch_size), &planning.fetch_size, 0,
						 NULL);
	return planning;
}

static uint64
hash_names_with(uint64 seed, const ByForeignTable *table)
{
	return hash_string_with(hash_string_with(seed, table->remote_schema),
							table->remote_table);
}

/* NULL if either object is gone, or they do not make a postgres_fdw table. */
ByForeignTable *
by_foreign_table_read(Oid relation, Oid mapping)
{
	ByForeignTable *table = palloc0(sizeof(ByForeignTable));
	ByForeignTable *sliced = palloc(sizeof(ByForeignTable));

	table->relation = relation;
	if (!by_login_read(&table->login, mapping) ||
		by_server_of(relation) != table->login.server || !read_names(table))
		return NULL;

	table->signature = hash_names_with(table->login.identity, table);
	table->login_signature = hash_names_with(table->login.signature, table);
	table->extensions = by_listed_extensions(table->login.server);
	table->listed = by_listed_signature(table->extensions);
	table->columns = palloc0(table->natts * sizeof(ByForeignColumn));
	for (int i = 0; i < table->natts; i++)
		read_column(table, (AttrNumber) (i + 1));
	table->planning = read_plan_options(table);
	by_config_read(&table->config, table->login.server_name, relation);

	*sliced = *table;
	sliced->is_sliced = true;
	sliced->twin = table;
	table->twin = sliced;
	return table;
}

/*
 * Several local columns may name one remote column.  The first stands for them
 * all, so that it is cached once.
 */
AttrNumber
by_foreign_attnum(const ByForeignTable *table, const char *remote_name)
{
	uint64 hash = hash_string_with(0, remote_name);

	for (int i = 0; i < table->natts; i++)
	{
		const ByForeignColumn *column = &table->columns[i];

		if (column->name_hash == hash && column->remote_name &&
			strcmp(column->remote_name, remote_name) == 0)
			return (AttrNumber) (i + 1);
	}
	return InvalidAttrNumber;
}
