/* Moves an HEVC stream's HDR metadata, captions and user data into its re-encode: Dolby Vision's
 * RPUs, HDR10, HDR10+ and the ambient light. They describe the pictures, not their coding, so they
 * still hold.
 */
#ifndef STRATA_CODECS_VIDEO_HEVC_METADATA_H
#define STRATA_CODECS_VIDEO_HEVC_METADATA_H

#include "codecs/video/track.h"

/* `encoded` has start codes, and frames with the timestamps of those in `source`. */
void hevc_metadata_carry(const struct track *source, struct track *encoded);

#endif
