/* Finds a GPS position in a file of any format, by the ways in which cameras and phones write one:
 * EXIF, XMP, a clip's location tag, and a GoPro or GPX track. Such data inside a container counts,
 * unless it is compressed. Safe on any bytes. Any thread. */
#ifndef STRATA_RECODE_TOOL_POSITION_H
#define STRATA_RECODE_TOOL_POSITION_H

#include "base/buffer.h"

#include <stdbool.h>

bool position_in_bytes(struct span bytes);
/* False also if the file cannot be read. */
bool position_in_file(const char *path);

#endif
