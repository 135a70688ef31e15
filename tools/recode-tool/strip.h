/* shrink --strip for a picture that is not recoded: drops its metadata and changes no pixel. Any
 * thread. */
#ifndef STRATA_RECODE_TOOL_STRIP_H
#define STRATA_RECODE_TOOL_STRIP_H

#include "tools/recode-tool/input.h"

/* Fills the empty `out`, which the caller frees. False if there is nothing to drop, or if the file
 * is not a whole JPEG or PNG, or needs its metadata, as a motion photo does. */
bool strip_picture(const struct item *item, struct buffer *out);

#endif
