/* Measures one video against another, at each of the original's frames. The contract of
 * codecs/codec.h applies. */
#ifndef STRATA_RECODE_TOOL_CLIP_PAIR_H
#define STRATA_RECODE_TOOL_CLIP_PAIR_H

#include "tools/recode-tool/pair_measures.h"

/* Sound is not compared, and there is no MS-SSIM or perceptual score. */
enum codec_status clip_pair_measure(struct span original, struct span changed,
                                    struct pair_measures *measures, struct codec_error *error);

#endif
