/* Measures any picture of decoded.h against another. The contract of codecs/codec.h applies. */
#ifndef STRATA_RECODE_TOOL_PICTURE_PAIR_H
#define STRATA_RECODE_TOOL_PICTURE_PAIR_H

#include "tools/recode-tool/pair_measures.h"

/* Pictures are turned upright if their orientations differ, and brought to sRGB if their profiles
 * do. An animation gets the lowest measures of the original's frames, each against the frame that
 * is shown at its time. Sets `measures` whatever the result. */
enum codec_status picture_pair_measure(struct span original, struct span changed,
                                       struct pair_measures *measures, struct codec_error *error);

#endif
