/*-------------------------------------------------------------------------
 *
 * footprints.h
 *	  Which rows the recent scans read, as far as their conditions tell.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_SHMEM_FOOTPRINTS_H
#define BY_SHMEM_FOOTPRINTS_H

#include "shmem/records.h"

#define BY_MAX_TERMS 5

/*
 * An expression lies in a range.  Any other condition is a subject of its own,
 * with an endless range.
 */
typedef struct ByTerm
{
	uint32 subject; /* a hash */
	double low;
	double high; /* is not in the range */
} ByTerm;

/* The rows of the source that pass all the terms, whose subjects differ. */
typedef struct ByFootprint
{
	uint64
		statement; /* a hash, with its values; zero if there is no footprint */
	uint32 source; /* a hash of the identity and the FROM clause */
	bool is_partial; /* the scan may have read only some of those rows */
	bool has_rerun;	 /* with parameters, which the terms then leave out */
	uint8 nterms;
	ByTerm terms[BY_MAX_TERMS];
} ByFootprint;

typedef struct ByScanFootprint
{
	int64 request;
	int64 yield_bytes;
	ByTableKey table; /* the first */
	ByFootprint footprint;
} ByScanFootprint;

/* The part that is in use. */
static inline size_t
by_footprint_size(const ByFootprint *footprint)
{
	return offsetof(ByFootprint, terms) + footprint->nterms * sizeof(ByTerm);
}

extern Size by_footprints_memory_size(void);
extern void by_footprints_attach(void);
extern void by_footprints_add(const ByTableKey *table,
							  const ByFootprint *footprint, int64 yield_bytes);
extern ByScanFootprint *by_footprints_read(int *count);

#endif /* BY_SHMEM_FOOTPRINTS_H */
