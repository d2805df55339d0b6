/*-------------------------------------------------------------------------
 *
 * saved_state.c
 *	  Keeps the shared state over a clean restart.
 *
 * The postmaster writes the file as it exits, and reads and removes it as
 * it starts.  The file names the shutdown checkpoint that it goes with, so it
 * is never applied to copies that a crash has emptied.
 *
 * After the header come the policy's clock, the databases and the tables,
 * each with its columns.  If any table has slices, their entries follow in the
 * same form, with a count before them and each one's slices at its end.  Last
 * comes a checksum.  The transfer functions define the format, field by field.
 *
 * Fields come in groups, each of which begins with its length.  A new field
 * goes at the end of its group: it keeps its default when an older file is
 * read, and an older build skips it.  So only a field that changes its meaning
 * needs a new version.  Version 1 has no lengths, and its groups end at
 * END_OF_VERSION_1.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "access/xlog.h"
#include "catalog/pg_control.h"
#include "common/controldata_utils.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "port/pg_crc32c.h"
#include "storage/fd.h"
#include "storage/ipc.h"
#include "utils/memutils.h"

#include "shmem/lookup.h"
#include "shmem/queue.h"
#include "shmem/registry.h"
#include "shmem/saved_state.h"
#include "shmem/shared.h"

#define STATE_FILE PGSTAT_STAT_PERMANENT_DIRECTORY "/bypass_yield.state"
#define STATE_MAGIC 0x42595354
#define STATE_VERSION 2
#define CAUSE_LABEL_BYTES 24

typedef struct Header
{
	uint32 magic;
	uint32 version;
	uint64 unused;
	XLogRecPtr checkpoint;
	int32 ndatabases;
	int32 ntables;
} Header;

/*
 * Comes before a table, so that one for which there is no room can be skipped.
 */
typedef struct TableHeader
{
	Oid database;
	Oid relation;
	Oid mapping;
	int32 ncolumns;
	int32 length;
} TableHeader;

typedef struct Stream
{
	StringInfoData data; /* when reading, it ends with the group in hand */
	bool reading;
	uint32 version;
} Stream;

typedef struct Group
{
	int start;
	int outer_end;
} Group;

#define TRANSFER(field) transfer(stream, &(field), sizeof(field))
#define END_OF_VERSION_1()                                                    \
	do                                                                        \
	{                                                                         \
		if (stream->version == 1)                                             \
			return;                                                           \
	} while (0)

/* Reading past the end leaves the field as it is. */
static void
transfer(void *arg, void *field, size_t size)
{
	Stream *stream = arg;
	StringInfo data = &stream->data;

	if (!stream->reading)
		appendBinaryStringInfo(data, field, (int) size);
	else
	{
		size = Min(size, (size_t) (data->len - data->cursor));
		memcpy(field, data->data + data->cursor, size);
		data->cursor += (int) size;
	}
}

static Group
begin_group(Stream *stream)
{
	StringInfo data = &stream->data;
	Group group = {data->len, data->len};
	uint32 length = 0;

	if (stream->version == 1)
		return group;
	TRANSFER(length);
	if (stream->reading)
		data->len = (int) Min((int64) data->cursor + length, data->len);
	return group;
}

static void
end_group(Stream *stream, Group group)
{
	StringInfo data = &stream->data;

	if (!stream->reading)
	{
		uint32 length = data->len - group.start - (int) sizeof(uint32);

		memcpy(data->data + group.start, &length, sizeof(length));
	}
	else if (stream->version > 1)
	{
		data->cursor = data->len;
		data->len = group.outer_end;
	}
}

#define TRANSFER_GROUP(call)                                                  \
	do                                                                        \
	{                                                                         \
		Group group = begin_group(stream);                                    \
                                                                              \
		call;                                                                 \
		end_group(stream, group);                                             \
	} while (0)

static void
transfer_clock(Stream *stream)
{
	by_cache_transfer_clock(by_cache, transfer, stream);
	END_OF_VERSION_1();
	by_cache_transfer_bets(by_cache, transfer, stream);
}

static void
transfer_cause(Stream *stream, ByCause *cause)
{
	char label[CAUSE_LABEL_BYTES] = {0};

	strlcpy(label, by_cause_label(*cause), sizeof(label));
	TRANSFER(label);
	*cause = by_cause_from_label(label);
}

static void
transfer_fidelity(Stream *stream, ByFidelity *fidelity)
{
	TRANSFER(fidelity->use);
	transfer_cause(stream, &fidelity->limited_by);
	TRANSFER(fidelity->collation);
	END_OF_VERSION_1();
	TRANSFER(fidelity->declaration);
}

static void
transfer_traits(Stream *stream, ByTraits *traits)
{
	TRANSFER(traits->chunked);
	TRANSFER(traits->computed);
	TRANSFER(traits->transactional);
	TRANSFER(traits->fully_readable);
	TRANSFER(traits->encoding);
	TRANSFER(traits->default_collation);
	TRANSFER(traits->escapes_bytea);
	TRANSFER(traits->datestyle);
	TRANSFER(traits->lc_monetary);
	END_OF_VERSION_1();
	TRANSFER(traits->listed);
	TRANSFER(traits->extensions);
	TRANSFER(traits->delegated);
}

static void
transfer_copy(Stream *stream, ByCopy *copy)
{
	TRANSFER(copy->relation);
	TRANSFER(copy->filenode);
	TRANSFER(copy->nindexes);
	TRANSFER(copy->size_bytes);
	TRANSFER_GROUP(transfer_traits(stream, &copy->traits));
	TRANSFER(copy->fingerprint.snapshot);
	TRANSFER(copy->fingerprint.columns);
	TRANSFER(copy->fingerprint.types);
	TRANSFER(copy->fingerprint.content);
	TRANSFER(copy->fingerprint.rows);
	TRANSFER(copy->used_password);
	TRANSFER(copy->current_since);
	TRANSFER(copy->validated_at);
	TRANSFER(copy->authorized_at);
	TRANSFER(copy->logged_in_at);
	TRANSFER(copy->stale);
	TRANSFER(copy->scan_ms);
	END_OF_VERSION_1();
	TRANSFER(copy->build_ms);
	TRANSFER(copy->remote_is_idle);
	TRANSFER(copy->latest_delta);
	TRANSFER(copy->evicted_rows);
}

static void
transfer_column(Stream *stream, ByColumn *column)
{
	TRANSFER(column->name_hash);
	TRANSFER(column->priced);
	TRANSFER(column->indexed);
	TRANSFER(column->disk_width);
	TRANSFER(column->wire_width);
	TRANSFER_GROUP(transfer_fidelity(stream, &column->fidelity));
	TRANSFER(column->in_copy);
	TRANSFER(column->fingerprinted);
	TRANSFER_GROUP(transfer_fidelity(stream, &column->copy_fidelity));
	TRANSFER(column->copy_definition);
	TRANSFER_GROUP(by_cache_transfer_object(
		by_cache, column->object, stream->reading, transfer, stream));
	END_OF_VERSION_1();
	TRANSFER(column->lacks_index);
	by_cache_transfer_bet(by_cache, column->object, transfer, stream);
	TRANSFER(column->as_key.kind);
	TRANSFER(column->as_key.is_counted);
	TRANSFER(column->as_key.density);
}

static void
transfer_range(Stream *stream, ByRange *range)
{
	TRANSFER(range->attnum);
	TRANSFER(range->kind);
	TRANSFER(range->low);
	TRANSFER(range->high);
}

static void
transfer_slice(Stream *stream, BySlice *slice)
{
	TRANSFER_GROUP(transfer_column(stream, &slice->part));
	TRANSFER(slice->rows);
	TRANSFER(slice->is_counted);
	TRANSFER(slice->was_read);
	TRANSFER(slice->was_reread);
	TRANSFER(slice->read_from);
	TRANSFER(slice->read_to);
}

static void
transfer_gauge(Stream *stream, ByGauge *gauge)
{
	TRANSFER(gauge->count);
	TRANSFER(gauge->samples);
}

/* It goes with each table, since the endpoints are not saved. */
static void
transfer_pace(Stream *stream, ByPace *pace)
{
	TRANSFER_GROUP(transfer_gauge(stream, &pace->round_trip_ms));
	TRANSFER_GROUP(transfer_gauge(stream, &pace->scan_ms_per_byte));
	TRANSFER_GROUP(transfer_gauge(stream, &pace->load_ms_per_byte));
}

static void
transfer_table(Stream *stream, ByTable *table)
{
	TRANSFER(table->server);
	TRANSFER(table->endpoint);
	TRANSFER(table->login_signature);
	TRANSFER(table->user);
	TRANSFER(table->whole);
	TRANSFER(table->pinned);
	TRANSFER(table->region);
	TRANSFER(table->cost_per_byte);
	if (stream->reading)
		table->weight = table->cost_per_byte;
	TRANSFER_GROUP(transfer_traits(stream, &table->price.traits));
	transfer_cause(stream, &table->price.refusal);
	TRANSFER(table->price.estimated_rows);
	TRANSFER(table->price.estimate_factor);
	TRANSFER(table->price.disk_factor);
	TRANSFER(table->rent.bytes);
	TRANSFER(table->rent.ms);
	TRANSFER(table->price.asked_at_bytes);
	TRANSFER(table->rent.typical.ms);
	TRANSFER_GROUP(transfer_copy(stream, &table->copy));
	TRANSFER(table->staleness.version);
	TRANSFER(table->staleness.invalidated_at);
	TRANSFER(table->staleness.changes.count);
	TRANSFER(table->staleness.changes.times);
	TRANSFER(table->refreshes.earned_bytes);
	TRANSFER(table->refreshes.rent_bytes);
	TRANSFER(table->refreshes.price_bytes);
	TRANSFER(table->refreshes.penalty);
	TRANSFER(table->checks.credit_bytes);
	TRANSFER(table->failures.sqlstate);
	TRANSFER(table->failures.message);
	TRANSFER_GROUP(transfer_column(stream, &table->self));
	END_OF_VERSION_1();
	TRANSFER(table->signature);
	TRANSFER(table->rent.typical.bytes);
	TRANSFER(table->staleness.read_for_write_at);
	TRANSFER(table->slicing.saved_bytes);
	TRANSFER(table->slicing.bypassed_bytes);
	TRANSFER(table->weight);
	TRANSFER(table->weighs_time);
	TRANSFER_GROUP(transfer_pace(stream, &by_endpoint(table->endpoint)->pace));
}

static void
transfer_database(Stream *stream, ByDatabase *database)
{
	ByCounters *counters = &database->counters;

	TRANSFER(counters->hits);
	TRANSFER(counters->bypasses);
	TRANSFER(counters->hit_bytes);
	TRANSFER(counters->bypass_bytes);
	TRANSFER(counters->load_bytes);
	TRANSFER(counters->validation_bytes);
	TRANSFER(counters->loads);
	TRANSFER(counters->refreshes);
	TRANSFER(counters->evictions);
	TRANSFER(counters->checks);
	TRANSFER(counters->objects_refused);
	TRANSFER(counters->trace_overwritten);
	TRANSFER(database->reset_at);
	TRANSFER(database->sample_stride);
	TRANSFER(database->nsamples);
	for (int i = 0; i < Min(database->nsamples, BY_HISTORY_SAMPLES); i++)
	{
		BySample *sample = &database->samples[i];

		TRANSFER(sample->time);
		TRANSFER(sample->scans);
		TRANSFER(sample->hit_bytes);
		TRANSFER(sample->bypass_bytes);
		TRANSFER(sample->load_bytes);
		TRANSFER(sample->validation_bytes);
	}
	END_OF_VERSION_1();
	TRANSFER(counters->bypass_ms);
	TRANSFER(counters->saved_ms);
	for (int i = 0; i < Min(database->nsamples, BY_HISTORY_SAMPLES); i++)
		TRANSFER(database->samples[i].saved_ms);
}

static void
write_table(Stream *stream, ByTable *table)
{
	TableHeader header = {table->key.database, table->key.relation,
						  table->key.mapping};
	int start = stream->data.len;

	/* The endpoints are not saved. */
	if (by_table_is_invalidated(table))
		table->staleness.invalidated_at = table->copy.validated_at;

	TRANSFER(header);
	TRANSFER_GROUP(transfer_table(stream, table));
	by_foreach_column(column, table)
	{
		TRANSFER(column->key.attnum);
		TRANSFER_GROUP(transfer_column(stream, column));
		header.ncolumns++;
	}
	if (table->key.is_sliced)
		TRANSFER(table->nslices);
	by_foreach_slice(slice, table)
	{
		transfer_range(stream, &slice->range);
		TRANSFER_GROUP(transfer_slice(stream, slice));
	}
	header.length = stream->data.len - start - (int32) sizeof(header);
	memcpy(stream->data.data + start, &header, sizeof(header));
}

/* Returns how many there are.  With no stream, it only counts them. */
static int32
write_tables(Stream *stream, bool sliced)
{
	HASH_SEQ_STATUS status;
	ByTable *table;
	int32 count = 0;

	hash_seq_init(&status, by_tables);
	while ((table = hash_seq_search(&status)) != NULL)
	{
		if (table->key.is_sliced != sliced)
			continue;
		if (stream)
			write_table(stream, table);
		count++;
	}
	return count;
}

/* Without all its slices, it is not known which rows the copy has. */
static void
read_slices(Stream *stream, ByTable *table, int end, int *nobjects)
{
	int nslices = 0;

	TRANSFER(nslices);
	if (*nobjects + nslices > by_max_objects ||
		hash_get_num_entries(by_slices) + nslices > BY_MAX_ALL_SLICES)
	{
		table->copy.filenode = InvalidOid;
		stream->data.cursor = end;
		return;
	}
	*nobjects += nslices;
	for (int i = 0; i < nslices; i++)
	{
		ByRange range = {0};
		BySlice *slice;

		transfer_range(stream, &range);
		slice = by_slice_add(table, &range);
		TRANSFER_GROUP(transfer_slice(stream, slice));
	}
}

static void
read_table(Stream *stream, bool sliced, int *nobjects)
{
	TableHeader header = {0};
	ByTable *table = NULL;
	int end;

	TRANSFER(header);
	end = stream->data.cursor + header.length;
	if (by_database_find(header.database) &&
		*nobjects + header.ncolumns < by_max_objects)
		table = by_table_add(&(ByTableKey){header.database, header.relation,
										   header.mapping, sliced});
	if (table == NULL)
	{
		stream->data.cursor = end;
		return;
	}

	*nobjects += header.ncolumns + 1;
	TRANSFER_GROUP(transfer_table(stream, table));
	for (int i = 0; i < header.ncolumns; i++)
	{
		int32 attnum = 0;
		ByColumn *column;

		TRANSFER(attnum);
		column = by_column_add(table, (AttrNumber) attnum);
		TRANSFER_GROUP(transfer_column(stream, column));
	}
	if (sliced)
		read_slices(stream, table, end, nobjects);
	by_foreach_object(part, table)
	{
		if (part->in_copy && by_column_state(part) == BY_ABSENT)
			by_queue_work(table, BY_WORK_SHRINK);
	}
}

static pg_crc32c
checksum(const char *data, size_t length)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, data, length);
	FIN_CRC32C(crc);
	return crc;
}

/* InvalidXLogRecPtr unless the server was shut down cleanly as a primary. */
static XLogRecPtr
shutdown_checkpoint(void)
{
	bool is_sound;
	const ControlFileData *control = get_controlfile(DataDir, &is_sound);

	return is_sound && control->state == DB_SHUTDOWNED ? control->checkPoint
													   : InvalidXLogRecPtr;
}

static void
write_file(const StringInfoData *data)
{
	FILE *file = AllocateFile(STATE_FILE ".tmp", PG_BINARY_W);
	bool written = file && fwrite(data->data, data->len, 1, file) == 1;

	if ((file && FreeFile(file) != 0) || !written)
	{
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not write file \"%s\": %m", STATE_FILE ".tmp"));
		unlink(STATE_FILE ".tmp");
		return;
	}
	(void) durable_rename(STATE_FILE ".tmp", STATE_FILE, LOG);
}

static void
save(int code, Datum arg)
{
	Header header = {STATE_MAGIC, STATE_VERSION, 0,
					 code == 0 ? shutdown_checkpoint() : InvalidXLogRecPtr};
	Stream output = {.version = STATE_VERSION};
	Stream *stream = &output;
	HASH_SEQ_STATUS status;
	ByDatabase *database;
	int32 nsliced = write_tables(NULL, true);
	pg_crc32c crc;

	if (XLogRecPtrIsInvalid(header.checkpoint))
		return;

	header.ndatabases = (int32) hash_get_num_entries(by_databases);
	header.ntables = by_shared->ntables - nsliced;
	initStringInfo(&stream->data);
	TRANSFER(header);
	TRANSFER_GROUP(transfer_clock(stream));

	hash_seq_init(&status, by_databases);
	while ((database = hash_seq_search(&status)) != NULL)
	{
		TRANSFER(database->database);
		TRANSFER_GROUP(transfer_database(stream, database));
	}
	(void) write_tables(stream, false);
	if (nsliced > 0)
		TRANSFER(nsliced);
	(void) write_tables(stream, true);

	crc = checksum(stream->data.data, stream->data.len);
	TRANSFER(crc);
	write_file(&stream->data);
}

static bool
exists(const char *path)
{
	struct stat status;

	return stat(path, &status) == 0;
}

static void
read_file(StringInfo data)
{
	FILE *file = AllocateFile(STATE_FILE, PG_BINARY_R);
	char block[BLCKSZ];
	size_t length;

	initStringInfo(data);
	if (file == NULL)
		return;
	while (data->len < (int) (MaxAllocSize / 2) &&
		   (length = fread(block, 1, sizeof(block), file)) > 0)
		appendBinaryStringInfo(data, block, (int) length);
	FreeFile(file);
}

/* Reads the header, and returns what is wrong with the file, if anything. */
static const char *
vet(Stream *stream, Header *header)
{
	int length = stream->data.len - (int) sizeof(pg_crc32c);
	pg_crc32c crc;

	if (length < (int) sizeof(Header))
		return "It is unreadable or too short.";
	TRANSFER(*header);
	stream->version = header->version;
	if (header->magic != STATE_MAGIC || header->version < 1 ||
		header->version > STATE_VERSION)
		return "Its format is unknown.";
	crc = checksum(stream->data.data, length);
	if (memcmp(&crc, stream->data.data + length, sizeof(crc)) != 0)
		return "It is damaged.";
	if (header->checkpoint != shutdown_checkpoint())
		return "The server has run since it was written.";
	if (exists(STANDBY_SIGNAL_FILE) || exists(RECOVERY_SIGNAL_FILE) ||
		exists(BACKUP_LABEL_FILE))
		return "Recovery will empty the copies.";
	return NULL;
}

static void
restore(Stream *stream, const Header *header)
{
	int nobjects = 0;
	int32 nsliced = 0;

	stream->data.len -= sizeof(pg_crc32c);

	TRANSFER_GROUP(transfer_clock(stream));
	for (int i = 0; i < header->ndatabases; i++)
	{
		ByDatabase skipped = {0};
		ByDatabase *database;

		TRANSFER(skipped.database);
		database = by_database_track(skipped.database);
		TRANSFER_GROUP(
			transfer_database(stream, database ? database : &skipped));
	}
	for (int i = 0; i < header->ntables; i++)
		read_table(stream, false, &nobjects);
	TRANSFER(nsliced);
	for (int i = 0; i < nsliced; i++)
		read_table(stream, true, &nobjects);
	by_shared->requests = by_cache_clock(by_cache);
}

/* Runs before there is any other process, and so without the lock. */
void
by_saved_state_start(void)
{
	Stream stream = {.reading = true};
	Header header = {0};
	const char *problem;

	on_shmem_exit(save, 0);
	if (!exists(STATE_FILE))
		return;

	read_file(&stream.data);
	problem = vet(&stream, &header);
	if (problem)
		ereport(LOG,
				errmsg("ignoring saved state of bypass_yield in file \"%s\"",
					   STATE_FILE),
				errdetail_internal("%s", problem));
	else
		restore(&stream, &header);
	pfree(stream.data.data);
	(void) durable_unlink(STATE_FILE, LOG);
}
