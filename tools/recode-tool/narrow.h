/* shrink --max-width: scales a picture down in its own format, with next to no other loss, so that
 * any goal can then recode it. Orientation, colour profile and metadata stay. Any thread. */
#ifndef STRATA_RECODE_TOOL_NARROW_H
#define STRATA_RECODE_TOOL_NARROW_H

#include "tools/recode-tool/input.h"

/* If the input is a picture that is shown wider than `max_width`, replaces its bytes and sets
 * `was_scaled`, or declines it. Zero is no limit. */
enum codec_status narrow_input(struct input *input, unsigned max_width, bool strip,
                               struct codec_error *error);

#endif
