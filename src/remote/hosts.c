/*-------------------------------------------------------------------------
 *
 * hosts.c
 *	  The list of hosts that a connection tries in turn.
 *
 * libpq moves on from a host that is silent only when it connects by blocking.
 * Otherwise the way to the next is to start again without that host.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "commands/defrem.h"
#include "lib/stringinfo.h"
#include "nodes/makefuncs.h"

#include "remote/hosts.h"

/* Changes whenever libpq moves on by itself. */
char *
by_host_being_tried(const PGconn *conn)
{
	return psprintf("%s %s %s", PQhost(conn), PQhostaddr(conn), PQport(conn));
}

/* Includes what came from a service file or the environment. */
static List *
effective_options(PGconn *conn)
{
	PQconninfoOption *options = PQconninfo(conn);
	List *list = NIL;

	for (PQconninfoOption *option = options; option && option->keyword;
		 option++)
	{
		if (option->val)
			list = lappend(
				list,
				makeDefElem(pstrdup(option->keyword),
							(Node *) makeString(pstrdup(option->val)), -1));
	}
	PQconninfoFree(options);
	return list;
}

static DefElem *
find_option(List *options, const char *name)
{
	ListCell *cell;

	foreach(cell, options)
	{
		if (strcmp(lfirst_node(DefElem, cell)->defname, name) == 0)
			return lfirst(cell);
	}
	return NULL;
}

static List *
split_option(DefElem *option)
{
	char *rest = option ? pstrdup(defGetString(option)) : NULL;
	List *items = NIL;

	while (rest)
		items = lappend(items, strsep(&rest, ","));
	return items;
}

/* A single item is for every host, and an empty one stands for a default. */
static bool
item_matches(List *items, int host, const char *value)
{
	const char *item = list_length(items) > 1 ? list_nth(items, host) : "";

	return item[0] == '\0' || strcmp(item, value) == 0;
}

static void
remove_item(DefElem *option, int host)
{
	List *items = split_option(option);
	StringInfoData rest;
	ListCell *cell;

	if (list_length(items) < 2)
		return;
	items = list_delete_nth_cell(items, host);
	initStringInfo(&rest);
	foreach(cell, items)
		appendStringInfo(&rest, "%s%s",
						 foreach_current_index(cell) > 0 ? "," : "",
						 (char *) lfirst(cell));
	option->arg = (Node *) makeString(rest.data);
}

/* As DefElems.  NIL if the host that is being tried is the only one. */
List *
by_options_for_other_hosts(PGconn *conn)
{
	List *options = effective_options(conn);
	DefElem *name = find_option(options, "host");
	DefElem *address = find_option(options, "hostaddr");
	DefElem *port = find_option(options, "port");
	List *names = split_option(name);
	List *addresses = split_option(address);
	List *ports = split_option(port);
	int nhosts = Max(list_length(names), list_length(addresses));

	for (int host = 0; host < nhosts && nhosts > 1; host++)
	{
		if (item_matches(names, host, PQhost(conn)) &&
			item_matches(addresses, host, PQhostaddr(conn)) &&
			item_matches(ports, host, PQport(conn)))
		{
			remove_item(name, host);
			remove_item(address, host);
			remove_item(port, host);
			return options;
		}
	}
	return NIL;
}
