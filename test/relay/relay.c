/*
 * relay.c
 *		A loopback TCP proxy that meters the link to a server and can break it.
 *
 * Usage: relay SERVER_PORT
 *
 * The relay prints the port that it listens on, then obeys one command a line
 * from standard input, and exits when that ends:
 *
 *		status		nothing but the reply
 *		delay N		add N microseconds to each round trip
 *		cut			reset every open connection
 *		refuse		cut, and reset new connections too
 *		stall N		forward N more bytes, then hold everything
 *		resume		undo refuse and stall; held bytes flow again
 *		target N	send new connections to port N
 *		detach		take no more commands, and run until killed
 *
 * The reply to each is one line of counter names and values.
 */
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define MAX_LINKS 256
#define READ_BYTES 65536
#define WINDOW_BYTES (4L * 1024 * 1024) /* in flight, each way */
#define UNLIMITED INT64_MAX

enum
{
	CLIENT,
	SERVER
};

/* The result of one read.  An empty packet is the end of the stream. */
typedef struct Packet
{
	struct Packet *next;
	int64_t due_us;
	int64_t size_bytes;
	int64_t sent_bytes;
	char data[];
} Packet;

/* One socket, and what it has said that its peer has not yet been told. */
typedef struct End
{
	int fd;
	bool finished;
	Packet *head;
	Packet *tail;
	int64_t queued_bytes;
} End;

typedef struct Link
{
	End ends[2];
	int last_speaker;
} Link;

static Link links[MAX_LINKS];
static int nlinks;

static int command_fd = STDIN_FILENO;
static int server_port;
static bool refusing;
static int64_t round_trip_us;
static int64_t allowance_bytes = UNLIMITED;

static int64_t bytes_from[2];
static int64_t connections;
static int64_t round_trips;
static int64_t goodbyes;

/* The message with which a PostgreSQL client leaves. */
static const char goodbye[] = {'X', 0, 0, 0, 4};

static int64_t
now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * INT64_C(1000000) + now.tv_nsec / 1000;
}

static struct sockaddr_in
loopback(int port)
{
	return (struct sockaddr_in){.sin_family = AF_INET,
								.sin_port = htons(port),
								.sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static int
listen_on_any_port(void)
{
	struct sockaddr_in address = loopback(0);
	socklen_t size = sizeof(address);
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);

	if (fd < 0 || bind(fd, (struct sockaddr *) &address, size) < 0 ||
		listen(fd, SOMAXCONN) < 0 ||
		getsockname(fd, (struct sockaddr *) &address, &size) < 0)
		err(EXIT_FAILURE, "could not listen");
	printf("%d\n", ntohs(address.sin_port));
	return fd;
}

static int
connect_to_server(void)
{
	struct sockaddr_in address = loopback(server_port);
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	if (fd < 0)
		err(EXIT_FAILURE, "could not create socket");
	if (connect(fd, (struct sockaddr *) &address, sizeof(address)) == 0)
		return fd;
	close(fd);
	return -1;
}

static void
reset_on_close(int fd)
{
	struct linger linger = {.l_onoff = 1, .l_linger = 0};

	setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof(linger));
}

static void
open_link(int listener)
{
	int on = 1;
	int client = accept(listener, NULL, NULL);
	int server;

	if (client < 0)
		return;
	connections++;
	server = refusing || nlinks == MAX_LINKS ? -1 : connect_to_server();
	if (server < 0)
	{
		reset_on_close(client);
		close(client);
		return;
	}
	setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	setsockopt(server, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	links[nlinks++] = (Link){.ends = {{.fd = client}, {.fd = server}},
							 .last_speaker = SERVER};
}

static void
drop_packet(End *end)
{
	Packet *packet = end->head;

	end->head = packet->next;
	end->queued_bytes -= packet->size_bytes;
	free(packet);
}

/* The last link moves into the gap, so loops that close links run backward. */
static void
close_link(Link *link)
{
	for (int side = CLIENT; side <= SERVER; side++)
	{
		close(link->ends[side].fd);
		while (link->ends[side].head != NULL)
			drop_packet(&link->ends[side]);
	}
	*link = links[--nlinks];
}

static void
cut_links(void)
{
	for (int i = nlinks - 1; i >= 0; i--)
	{
		reset_on_close(links[i].ends[CLIENT].fd);
		reset_on_close(links[i].ends[SERVER].fd);
		close_link(&links[i]);
	}
}

static bool
can_receive(const End *end)
{
	return !end->finished && end->queued_bytes < WINDOW_BYTES;
}

static void
receive(End *end)
{
	static char buffer[READ_BYTES];
	ssize_t size = recv(end->fd, buffer, sizeof(buffer), MSG_DONTWAIT);
	Packet *packet;

	if (size < 0 && errno == EAGAIN)
		return;
	if (size <= 0)
	{
		size = 0;
		end->finished = true;
	}
	packet = malloc(sizeof(Packet) + size);
	if (packet == NULL)
		err(EXIT_FAILURE, "could not queue a packet");
	*packet =
		(Packet){.due_us = now_us() + round_trip_us / 2, .size_bytes = size};
	memcpy(packet->data, buffer, size);

	if (end->head == NULL)
		end->head = packet;
	else
		end->tail->next = packet;
	end->tail = packet;
	end->queued_bytes += size;
}

/* A round trip begins each time that the client speaks after the server. */
static void
count(Link *link, int side, int64_t bytes)
{
	if (side == CLIENT && link->last_speaker == SERVER)
		round_trips++;
	link->last_speaker = side;
	bytes_from[side] += bytes;
	if (allowance_bytes != UNLIMITED)
		allowance_bytes -= bytes;
}

/* Passes on what one side has said.  Returns false when the link is over. */
static bool
forward(Link *link, int side)
{
	End *end = &link->ends[side];

	while (end->head != NULL && allowance_bytes > 0 &&
		   end->head->due_us <= now_us())
	{
		Packet *packet = end->head;
		int64_t bytes = packet->size_bytes - packet->sent_bytes;

		if (packet->size_bytes == 0)
			return false;
		if (bytes > allowance_bytes)
			bytes = allowance_bytes;
		bytes = send(link->ends[!side].fd, packet->data + packet->sent_bytes,
					 bytes, MSG_DONTWAIT | MSG_NOSIGNAL);
		if (bytes < 0)
			return errno == EAGAIN;
		count(link, side, bytes);
		goodbyes += bytes == sizeof(goodbye) &&
					memcmp(packet->data, goodbye, sizeof(goodbye)) == 0;
		packet->sent_bytes += bytes;
		if (packet->sent_bytes == packet->size_bytes)
			drop_packet(end);
	}
	return true;
}

static void
serve(Link *link, const struct pollfd *polled)
{
	for (int side = CLIENT; side <= SERVER; side++)
	{
		if ((polled[side].revents & ~POLLOUT) &&
			can_receive(&link->ends[side]))
			receive(&link->ends[side]);
		if (!forward(link, side))
		{
			close_link(link);
			return;
		}
	}
}

/* What to wait for on one socket.  Lowers *wait_us to its next delivery. */
static struct pollfd
interest(const Link *link, int side, int64_t *wait_us)
{
	const Packet *incoming = link->ends[!side].head;
	short events = can_receive(&link->ends[side]) ? POLLIN : 0;

	if (incoming != NULL && allowance_bytes > 0)
	{
		int64_t remaining_us = incoming->due_us - now_us();

		if (remaining_us <= 0)
			events |= POLLOUT;
		else if (remaining_us < *wait_us)
			*wait_us = remaining_us;
	}
	return (struct pollfd){.fd = events ? link->ends[side].fd : -1,
						   .events = events};
}

static void
obey(const char *command, int64_t argument)
{
	if (strcmp(command, "delay") == 0)
		round_trip_us = argument;
	else if (strcmp(command, "cut") == 0)
		cut_links();
	else if (strcmp(command, "refuse") == 0)
	{
		refusing = true;
		cut_links();
	}
	else if (strcmp(command, "stall") == 0)
		allowance_bytes = argument;
	else if (strcmp(command, "resume") == 0)
	{
		refusing = false;
		allowance_bytes = UNLIMITED;
	}
	else if (strcmp(command, "target") == 0)
		server_port = (int) argument;
	else if (strcmp(command, "detach") == 0)
	{
		command_fd = -1;
		setsid();
	}
	else if (strcmp(command, "status") != 0)
		errx(EXIT_FAILURE, "unknown command \"%s\"", command);
}

static void
reply(void)
{
	long long held_bytes = 0;

	for (int i = 0; i < nlinks && allowance_bytes == 0; i++)
		held_bytes += links[i].ends[CLIENT].queued_bytes +
					  links[i].ends[SERVER].queued_bytes;
	printf("sent %lld received %lld connections %lld round_trips %lld "
		   "goodbyes %lld open %d held %lld\n",
		   (long long) bytes_from[CLIENT], (long long) bytes_from[SERVER],
		   (long long) connections, (long long) round_trips,
		   (long long) goodbyes, nlinks, held_bytes);
}

static void
read_command(void)
{
	char line[64];
	size_t length;
	int64_t argument;

	if (fgets(line, sizeof(line), stdin) == NULL)
		exit(EXIT_SUCCESS);
	length = strcspn(line, " \n");
	argument = strtoll(line + length, NULL, 10);
	line[length] = '\0';
	obey(line, argument);
	reply();
}

static void
run_once(int listener)
{
	struct pollfd polled[2 * MAX_LINKS + 2];
	int64_t wait_us = UNLIMITED;
	struct timespec timeout;
	nfds_t n = 0;

	polled[n++] = (struct pollfd){.fd = command_fd, .events = POLLIN};
	polled[n++] = (struct pollfd){.fd = listener, .events = POLLIN};
	for (int i = 0; i < nlinks; i++)
	{
		polled[n++] = interest(&links[i], CLIENT, &wait_us);
		polled[n++] = interest(&links[i], SERVER, &wait_us);
	}
	timeout.tv_sec = wait_us / 1000000;
	timeout.tv_nsec = wait_us % 1000000 * 1000;
	if (ppoll(polled, n, wait_us == UNLIMITED ? NULL : &timeout, NULL) < 0 &&
		errno != EINTR)
		err(EXIT_FAILURE, "could not poll");

	for (int i = nlinks - 1; i >= 0; i--)
		serve(&links[i], &polled[2 + 2 * i]);
	if (polled[1].revents)
		open_link(listener);
	if (polled[0].revents)
		read_command();
}

int
main(int argc, char **argv)
{
	int listener;

	if (argc != 2)
		errx(EXIT_FAILURE, "usage: relay SERVER_PORT");
	server_port = (int) strtol(argv[1], NULL, 10);

	/* A command that stdio had read ahead would be invisible to poll. */
	setvbuf(stdin, NULL, _IONBF, 0);
	setvbuf(stdout, NULL, _IOLBF, 0);

	listener = listen_on_any_port();
	for (;;)
		run_once(listener);
}
