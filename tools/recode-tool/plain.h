/* The yardstick of the ladders: a JPEG decoded and encoded again, as by
 * `djpeg | cjpeg -quality Q -baseline -progressive`, with its metadata put back. The contract of
 * codecs/codec.h applies. */
#ifndef STRATA_RECODE_TOOL_PLAIN_H
#define STRATA_RECODE_TOOL_PLAIN_H

#include "codecs/codec.h"
#include "config/option_types.h"

/* A rung for each quality, which stands in the place of its layers. There are at most
 * LADDER_MAX_RUNGS, each from 1 to 100. A CMYK file gets no rungs. */
enum codec_status plain_measure(struct span original, const struct text_list *qualities,
                                struct ladder *ladder, struct codec_error *error);

#endif
