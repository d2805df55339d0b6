/*-------------------------------------------------------------------------
 *
 * pieces.h
 *	  The SQL that joins a stream of small rows into large ones.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_PIECES_H
#define BY_REMOTE_PIECES_H

#include "remote/cursor.h"

/* What is known of the rows beforehand. */
typedef struct ByRowEstimate
{
	int64 rows;
	double row_bytes;
	int side_bytes; /* that the remote holds with a row, and sends far fewer of
					 */
	bool is_count_exact;
	bool is_width_fixed; /* and so row_bytes is not exceeded */
} ByRowEstimate;

typedef struct ByPieceShape
{
	int64 rows;			 /* in each piece but the last */
	int64 max_row_bytes; /* a longer row must be split */
	bool is_whole;		 /* there is only one */
} ByPieceShape;

extern ByPieceShape by_piece_shape(const ByRemoteLimits *limits,
								   const ByRowEstimate *estimate);
extern const char *by_sql_pieces(const char *source, const char *joined,
								 const char *summed,
								 const ByPieceShape *shape);

#endif /* BY_REMOTE_PIECES_H */
