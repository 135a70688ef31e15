/* A made-up layered picture format, which shows that one struct and one line add a format.
 *
 * A file is "STRIPES", a digit that counts its layers, and then the layers, all of one size. */
#ifndef STRATA_TESTS_MADE_UP_FORMAT_STRIPES_H
#define STRATA_TESTS_MADE_UP_FORMAT_STRIPES_H

#include "codecs/format.h"

extern const struct format stripes_format;

#endif
