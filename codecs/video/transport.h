/* MPEG transport streams, packet by packet. Any thread. */
#ifndef STRATA_CODECS_VIDEO_TRANSPORT_H
#define STRATA_CODECS_VIDEO_TRANSPORT_H

#include "codecs/codec.h"

bool transport_recognises(struct span start);
/* Fails if a packet is cut short or out of step. Declines a scrambled stream. */
enum codec_status transport_check(struct span stream, struct codec_error *error);
/* Renumbers the continuity counters so that each ends where it does in `original`. A player that
 * goes on to the origin's next segment then sees no lost packets. */
void transport_match_counters(struct buffer *stream, struct span original);

#endif
