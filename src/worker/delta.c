/*-------------------------------------------------------------------------
 *
 * delta.c
 *	  Works out which rows a new copy can take from an old one.
 *
 * A chunk whose hash is the same stays.  In any other, a row that is not
 * recent was there at the old snapshot, in the same position, so the old copy
 * has it.  These are the known rows.  If they are fewer than the old copy's,
 * we find out which have gone.  All other rows are fetched.
 *
 * Under row security an old row can surface, since a policy may read other
 * tables.  Counting then proves nothing, and the known rows are listed.
 *
 * The result is the new copy's manifest, whose maps give each row's TID in the
 * old copy, or BY_NO_TID.
 *
 *-------------------------------------------------------------------------
 */
#include "postgres.h"

#include "remote/fingerprint.h"
#include "remote/positions.h"
#include "remote/sketch.h"
#include "worker/delta.h"

/* The chunks whose known rows have yet to be told from the others. */
typedef struct Search
{
	List *chunks;
	ByInclusion *inclusions; /* for every chunk of the manifest */
	int64 *known_rows;		 /* likewise, and zero for the others */
	int64 gone_rows;
	double list_bytes;
	bool prefers_sketch;
} Search;

static int64
kept_rows(const ByDelta *delta, int chunk)
{
	const ByTally *tally = &delta->tallies[chunk];

	if (delta->fates[chunk] == BY_KEEP_NONE)
		return 0;
	return delta->fates[chunk] == BY_KEEP_ALL ? tally->held_rows
											  : tally->known_rows;
}

static void
add_up(ByDelta *delta)
{
	delta->rows = delta->content = delta->new_rows = 0;
	for (int i = 0; i < delta->manifest.nchunks; i++)
	{
		delta->rows += delta->tallies[i].wanted_rows;
		delta->content =
			by_hash_add(delta->content, delta->manifest.chunks[i].hash);
		delta->new_rows += delta->tallies[i].wanted_rows - kept_rows(delta, i);
	}
}

/* The old chunk that has this one's blocks, and perhaps more. */
static ByChunk *
old_chunk_for(const ByManifest *old, const ByChunk *chunk)
{
	ByChunk *found = by_manifest_find(
		old, chunk->member,
		old->chunk_blocks == BY_WHOLE_MEMBER ? 0 : chunk->range);

	return found && found->storage == chunk->storage ? found : NULL;
}

/* Takes the rows of a range of blocks, at or after the reader's place. */
static ByRowMap
cut_range(ByMapReader *row, int64 chunk_blocks, uint32 range)
{
	ByMapWriter map = {0};

	(void) by_map_seek(row, Max((range * chunk_blocks) << 16, 1));
	for (; BY_BLOCK_OF(row->position) / chunk_blocks == range;
		 (void) by_map_next(row))
		by_map_add(&map, row->position, row->tid);
	return by_map_finish(&map);
}

static ByFate
fate_of(const ByTally *tally, int64 old_rows, bool has_same_hash)
{
	if (has_same_hash && tally->held_rows == old_rows)
		return BY_KEEP_ALL;
	return tally->known_rows > 0 && tally->known_rows <= old_rows
			   ? BY_KEEP_KNOWN
			   : BY_KEEP_NONE;
}

/* Gives each chunk a fate, and the old rows that may be among its own. */
static void
match_chunks(const ByDelta *delta, ByManifest old)
{
	const ByManifest *manifest = &delta->manifest;
	int64 *hashes = palloc0(old.nchunks * sizeof(int64));
	ByMapReader row = {0};

	by_manifest_sort(&old);
	for (int i = 0; i < manifest->nchunks; i++)
	{
		const ByChunk *then = old_chunk_for(&old, &manifest->chunks[i]);

		if (then)
			hashes[then - old.chunks] = by_hash_add(
				hashes[then - old.chunks], delta->tallies[i].checked_hash);
	}
	for (int i = 0; i < manifest->nchunks; i++)
	{
		ByChunk *chunk = &manifest->chunks[i];
		const ByChunk *then = old_chunk_for(&old, chunk);
		ByRowMap map;

		if (then == NULL)
			continue;
		if (i == 0 || chunk[-1].member != chunk->member)
			row = (ByMapReader){then->map};
		map = old.chunk_blocks == manifest->chunk_blocks
				  ? then->map
				  : cut_range(&row, manifest->chunk_blocks, chunk->range);
		delta->fates[i] = fate_of(&delta->tallies[i], map.rows,
								  hashes[then - old.chunks] == then->hash);
		if (delta->fates[i] != BY_KEEP_NONE)
			chunk->map = map;
	}
}

/*
 * Lists the remote's chunks, which tells the price.  The old manifest may be
 * empty.  Its chunks are cut as the new ones, or are whole members.
 */
void
by_delta_survey(ByDelta *delta, const ByManifest *old)
{
	delta->tallies = by_chunks_list(delta->connection, &delta->selection,
									&delta->manifest, &delta->check_ms);
	delta->fates = palloc0(delta->manifest.nchunks * sizeof(ByFate));
	match_chunks(delta, *old);
	add_up(delta);
}

/* In the place of a survey, if nothing has committed on the remote. */
void
by_delta_assume_unchanged(ByDelta *delta, const ByManifest *old)
{
	delta->manifest.nchunks = old->nchunks;
	delta->manifest.chunks = palloc(old->nchunks * sizeof(ByChunk));
	delta->tallies = palloc(old->nchunks * sizeof(ByTally));
	delta->fates = palloc(old->nchunks * sizeof(ByFate));
	for (int i = 0; i < old->nchunks; i++)
	{
		int64 rows = old->chunks[i].map.rows;

		delta->manifest.chunks[i] = old->chunks[i];
		delta->tallies[i] = (ByTally){rows, rows};
		delta->fates[i] = BY_KEEP_ALL;
	}
	delta->selection.recent = by_sql_true;
	add_up(delta);
}

static Search
plan_search(const ByDelta *delta, bool may_surface)
{
	int nchunks = delta->manifest.nchunks;
	Search search = {.inclusions = palloc(nchunks * sizeof(ByInclusion)),
					 .known_rows = palloc0(nchunks * sizeof(int64))};
	int64 surviving_rows = 0;

	for (int i = 0; i < nchunks; i++)
	{
		ByChunk *chunk = &delta->manifest.chunks[i];
		int64 known_rows = delta->tallies[i].known_rows;

		search.inclusions[i] = known_rows > 0 ? BY_EXCLUDED : BY_EITHER_WAY;
		if (delta->fates[i] != BY_KEEP_KNOWN ||
			(known_rows == chunk->map.rows && !may_surface))
			continue;
		search.chunks = lappend(search.chunks, chunk);
		search.inclusions[i] = BY_INCLUDED;
		search.known_rows[i] = known_rows;
		search.gone_rows += chunk->map.rows - known_rows;
		search.list_bytes += by_positions_bytes(&chunk->map);
		surviving_rows += known_rows;
	}
	search.prefers_sketch =
		!may_surface &&
		by_sketch_bytes(search.gone_rows) < search.list_bytes &&
		by_sketch_is_possible(&delta->selection, search.gone_rows,
							  surviving_rows);
	return search;
}

/* What by_delta_find_gone() should move. */
double
by_delta_search_bytes(const ByDelta *delta, bool may_surface)
{
	Search search = plan_search(delta, may_surface);

	return search.prefers_sketch ? by_sketch_bytes(search.gone_rows)
								 : search.list_bytes;
}

static const char *
in_chunks_sql(const ByDelta *delta, const ByInclusion *inclusions)
{
	return by_sql_in_chunks(delta->selection.description, &delta->manifest,
							inclusions);
}

/*
 * Leaves in the maps just the rows that stay.  If a row has surfaced, its
 * chunk is given up, and so there are more rows to fetch.
 */
void
by_delta_find_gone(ByDelta *delta, bool may_surface)
{
	const BySelection *selection = &delta->selection;
	Search search = plan_search(delta, may_surface);
	const char *is_known = by_sql_and(
		by_sql_and(selection->wanted, by_sql_not(selection->unheld)),
		by_sql_and(by_sql_not(selection->recent),
				   in_chunks_sql(delta, search.inclusions)));
	const ByRowMap *known;

	if (search.chunks == NIL ||
		(search.prefers_sketch &&
		 by_sketch_remove_gone(delta->connection, selection, is_known,
							   search.chunks, search.gone_rows)))
		return;

	known = by_positions_list(delta->connection, selection, is_known,
							  &delta->manifest, search.known_rows);
	for (int i = 0; i < delta->manifest.nchunks; i++)
	{
		ByChunk *chunk = &delta->manifest.chunks[i];

		if (search.inclusions[i] == BY_INCLUDED &&
			!by_map_restrict(&chunk->map, known[i]))
		{
			delta->fates[i] = BY_KEEP_NONE;
			chunk->map = (ByRowMap){0};
		}
	}
	add_up(delta);
}

static ByInclusion
inclusion_of(int64 rows, bool is_included)
{
	if (rows == 0)
		return BY_EITHER_WAY;
	return is_included ? BY_INCLUDED : BY_EXCLUDED;
}

/*
 * Which rows in the old copy's ranges are to be fetched?  Mostly it is the
 * recent ones, and no chunk needs naming.
 */
static const char *
is_renewed_sql(const ByDelta *delta)
{
	int nchunks = delta->manifest.nchunks;
	ByInclusion *if_recent = palloc(nchunks * sizeof(ByInclusion));
	ByInclusion *if_known = palloc(nchunks * sizeof(ByInclusion));
	const char *recent = delta->selection.recent;
	bool keeps_any = false;

	for (int i = 0; i < nchunks; i++)
	{
		const ByTally *tally = &delta->tallies[i];

		if_recent[i] = inclusion_of(tally->held_rows - tally->known_rows,
									delta->fates[i] != BY_KEEP_ALL);
		if_known[i] =
			inclusion_of(tally->known_rows, delta->fates[i] == BY_KEEP_NONE);
		keeps_any |= kept_rows(delta, i) > 0;
	}
	if (!keeps_any)
		return by_sql_true;
	return by_sql_or(
		by_sql_and(recent, in_chunks_sql(delta, if_recent)),
		by_sql_and(by_sql_not(recent), in_chunks_sql(delta, if_known)));
}

/* A condition for the rows that are to be fetched. */
const char *
by_delta_new_rows_sql(const ByDelta *delta)
{
	const BySelection *selection = &delta->selection;
	const char *is_renewed = is_renewed_sql(delta);

	if (is_renewed == by_sql_false)
		return selection->unheld;
	return by_sql_and(selection->wanted,
					  by_sql_or(selection->unheld, is_renewed));
}

/* And one for the others. */
const char *
by_delta_kept_rows_sql(const ByDelta *delta)
{
	const BySelection *selection = &delta->selection;

	return by_sql_and(
		selection->wanted,
		by_sql_not(by_sql_or(selection->unheld, is_renewed_sql(delta))));
}

/* Adds the rows that are to be fetched to the maps. */
void
by_delta_find_new(ByDelta *delta)
{
	const ByManifest *manifest = &delta->manifest;
	int64 *new_rows = palloc(manifest->nchunks * sizeof(int64));
	const ByRowMap *maps;

	/* Rows without positions come after the others. */
	if (manifest->chunk_blocks == 0)
	{
		if (manifest->nchunks > 0)
			by_map_extend(&manifest->chunks[0].map, delta->new_rows);
		return;
	}

	for (int i = 0; i < manifest->nchunks; i++)
		new_rows[i] = delta->tallies[i].wanted_rows - kept_rows(delta, i);
	maps = by_positions_list(delta->connection, &delta->selection,
							 by_delta_new_rows_sql(delta), manifest, new_rows);
	for (int i = 0; i < manifest->nchunks; i++)
	{
		ByRowMap *map = &manifest->chunks[i].map;

		if (!by_map_unite(map, maps[i]) ||
			map->rows != delta->tallies[i].wanted_rows)
			by_report_unstable_snapshot(delta->selection.description);
	}
}
