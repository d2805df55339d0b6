/*-------------------------------------------------------------------------
 *
 * codec_choice.h
 *	  Finds the codec that makes a sample of a column smallest.
 *
 *-------------------------------------------------------------------------
 */
#ifndef BY_REMOTE_CODEC_CHOICE_H
#define BY_REMOTE_CODEC_CHOICE_H

#include "remote/codec.h"

/* A sample is made of runs of so many neighbouring rows. */
#define BY_SAMPLE_RUN_ROWS 8

typedef struct ByColumnSample
{
	const ByRemoteType *type;
	const ByPacked *values;
	int nvalues;
	double rows; /* that will be sent */
	bool may_look_back;
} ByColumnSample;

extern ByCodec by_codec_choose(const ByColumnSample *sample);

#endif /* BY_REMOTE_CODEC_CHOICE_H */
