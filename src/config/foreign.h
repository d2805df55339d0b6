/*-------------------------------------------------------------------------
 *
 * foreign.h
 *	  What the local catalogs say of a foreign table and one remote identity.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_CONFIG_FOREIGN_H
#define BY_CONFIG_FOREIGN_H

#include "access/attnum.h"
#include "nodes/pg_list.h"

#include "config/config.h"
#include "config/listed.h"

typedef struct ByForeignColumn
{
	char *remote_name; /* NULL if dropped */
	uint64 name_hash;
	int16 declared_width; /* negative if variable */
	Oid type;
	uint64 declaration; /* the type's signature; zero if it is built in */
} ByForeignColumn;

/* How to reach a server as one remote identity. */
typedef struct ByLogin
{
	Oid server;
	Oid mapping;
	char *server_name;
	List *options; /* libpq's, as DefElems; includes the password */
	bool has_password;
	bool password_required; /* of ordinary roles */
	bool passes_scram;		/* logs in with the keys of the local session */
	uint64 signature;		/* of the options */
	uint64 identity;		/* of those that choose the data and the role */
	uint32 endpoint; /* equal for servers that name the same remote database */
	uint32 cluster;	 /* likewise, for the same remote cluster */
} ByLogin;

/* The options that bear on postgres_fdw's plans. */
typedef struct ByPlanOptions
{
	bool asks_estimates; /* use_remote_estimate */
	bool is_async;
	int fetch_size; /* zero unless the user has set one */
} ByPlanOptions;

typedef struct ByForeignTable
{
	Oid relation;
	ByLogin login;
	char *remote_schema;
	char *remote_table;
	char *remote_name;		/* qualified and quoted */
	uint64 signature;		/* changes when a copy would be of another table */
	uint64 login_signature; /* and also with any other connection option */
	int natts;
	ByForeignColumn *columns;
	List *options;	  /* its own, as DefElems */
	List *extensions; /* of ByListedExtension */
	uint64 listed;	  /* their signature */
	ByPlanOptions planning;
	ByConfig config;

	/* The cache holds a table's slices as if they were another table. */
	bool is_sliced;
	const struct ByForeignTable *twin;
} ByForeignTable;

extern bool by_is_postgres_fdw_handler(Oid function);
extern bool by_is_postgres_fdw(Oid server);
extern Oid by_server_of(Oid relation);
extern uint32 by_endpoint_of(Oid server);
extern uint32 by_cluster_of(Oid server);
extern char *by_remote_name_of(Oid relation);
extern Oid by_mapping_for(Oid user, Oid server);
extern bool by_login_read(ByLogin *login, Oid mapping);
extern bool by_login_needs_password(const ByLogin *login, Oid user);
extern ByForeignTable *by_foreign_table_read(Oid relation, Oid mapping);
extern AttrNumber by_foreign_attnum(const ByForeignTable *table,
									const char *remote_name);

static inline const ByForeignColumn *
by_foreign_column(const ByForeignTable *table, AttrNumber attnum)
{
	return &table->columns[attnum - 1];
}

#endif /* BY_CONFIG_FOREIGN_H */
