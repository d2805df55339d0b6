/*-------------------------------------------------------------------------
 *
 * listener.c
 *	  The worker that listens for remote servers to announce changes.
 *
 * A notification only makes the server's copies due for a check sooner than
 * they would have been, so no promise depends on this worker.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "foreign/foreign.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "accounts/staleness.h"
#include "accounts/sweeps.h"
#include "compat.h"
#include "remote/connection.h"
#include "worker/process.h"

#define RETRY_MS 5000

typedef struct Channel
{
	Oid server;
	uint32 endpoint;
	NameData name;
	ByConnection connection; /* closed while the server cannot be reached */
	TimestampTz retry_at;
	bool has_failed;
} Channel;

static List *channels = NIL;

static Channel *
channel_for(Oid server)
{
	MemoryContext context;
	Channel *channel;
	ListCell *cell;

	foreach(cell, channels)
	{
		channel = lfirst(cell);
		if (channel->server == server)
			return channel;
	}
	context = MemoryContextSwitchTo(TopMemoryContext);
	channel = palloc0(sizeof(Channel));
	channel->server = server;
	channels = lappend(channels, channel);
	MemoryContextSwitchTo(context);
	return channel;
}

/*
 * Listens as the server's owner, or failing that, as a role that reads from
 * it.
 */
static Oid
choose_user(const ForeignServer *server)
{
	if (OidIsValid(by_mapping_for(server->owner, server->serverid)))
		return server->owner;
	return by_sweep_find_reader(server->serverid, server->owner);
}

static void
tune_in(void *arg)
{
	Channel *channel = arg;
	ByConnection *connection = &channel->connection;
	const ForeignServer *server;
	ByConfig config;
	ByLogin login;
	bool has_login;
	bool needs_password;
	Oid user;

	by_process_begin();
	server = GetForeignServer(channel->server);
	by_config_read(&config, server->servername, InvalidOid);
	user = choose_user(server);
	has_login = by_login_read(&login, by_mapping_for(user, server->serverid));
	needs_password = has_login && by_login_needs_password(&login, user);
	by_process_commit();

	if (connection->conn)
		by_seat_yield(&connection->seat, connection->server_name);
	if (!has_login || config.notify_channel == NULL)
	{
		by_connection_close(connection);
		return;
	}
	if (connection->signature == login.signature &&
		namestrcmp(&channel->name, config.notify_channel) == 0 &&
		(connection->conn || GetCurrentTimestamp() < channel->retry_at))
		return;

	channel->endpoint = login.endpoint;
	namestrcpy(&channel->name, config.notify_channel);
	by_connection_open(connection, &login, needs_password);
	by_connection_command(
		connection,
		psprintf("LISTEN %s", quote_identifier(config.notify_channel)));
	channel->has_failed = false;

	/* Whatever was announced until now has been missed. */
	by_endpoint_changed(channel->endpoint);
}

static void
try_tune_in(Channel *channel)
{
	const ErrorData *error = by_process_try(tune_in, channel);

	if (error == NULL)
		return;
	by_connection_close(&channel->connection);
	ereport(channel->has_failed ? DEBUG1 : LOG, errcode(error->sqlerrcode),
			errmsg("bypass_yield could not listen for changes: %s",
				   error->message));
	channel->has_failed = true;
	channel->retry_at =
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), RETRY_MS);
}

/* False if no server has a channel. */
static bool
follow_configuration(void)
{
	List *servers;
	ListCell *cell;

	by_process_begin();
	servers = by_config_notifying_servers();
	by_process_commit();

	foreach(cell, channels)
	{
		Channel *channel = lfirst(cell);

		if (list_member_oid(servers, channel->server))
			continue;
		by_connection_close(&channel->connection);
		channels = foreach_delete_current(channels, cell);
		pfree(channel);
	}
	foreach(cell, servers)
		try_tune_in(channel_for(lfirst_oid(cell)));
	return servers != NIL;
}

static void
receive(Channel *channel)
{
	PGconn *conn = channel->connection.conn;
	bool has_news = false;
	bool is_alive = PQconsumeInput(conn);
	PGnotify *notification;

	while ((notification = PQnotifies(conn)) != NULL)
	{
		has_news = true;
		PQfreemem(notification);
	}
	if (has_news)
		by_endpoint_changed(channel->endpoint);
	if (!is_alive)
		by_connection_close(&channel->connection);
}

/* Returns when the configuration should be looked at again. */
static void
listen_for_news(void)
{
	WaitEventSet *set = by_create_wait_event_set(list_length(channels) + 2);
	bool is_complete = true;
	WaitEvent event = {0};
	ListCell *cell;

	AddWaitEventToSet(set, WL_LATCH_SET, PGINVALID_SOCKET, MyLatch, NULL);
	AddWaitEventToSet(set, WL_EXIT_ON_PM_DEATH, PGINVALID_SOCKET, NULL, NULL);
	foreach(cell, channels)
	{
		Channel *channel = lfirst(cell);

		if (channel->connection.conn)
			receive(channel);
		if (channel->connection.conn)
			AddWaitEventToSet(set, WL_SOCKET_READABLE,
							  PQsocket(channel->connection.conn), NULL,
							  channel);
		else
			is_complete = false;
	}

	while (WaitEventSetWait(set, is_complete ? -1 : RETRY_MS, &event, 1,
							PG_WAIT_EXTENSION) == 1 &&
		   event.user_data)
	{
		receive(event.user_data);
		if (!is_complete ||
			((Channel *) event.user_data)->connection.conn == NULL)
			break;
	}
	FreeWaitEventSet(set);
}

void
by_listener_main(Datum slot_number)
{
	MemoryContext context;
	uint64 seen_version = 0;

	by_process_start(slot_number);
	context = AllocSetContextCreate(TopMemoryContext, "bypass_yield listener",
									ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(context);
	for (;;)
	{
		MemoryContextReset(context);
		ResetLatch(MyLatch);
		by_process_reload();
		if (!follow_configuration())
			proc_exit(0);
		if (by_sweep_listener_acknowledged(&seen_version))
			listen_for_news();
	}
}
