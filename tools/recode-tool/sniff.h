/* Tells what a file is from its first bytes. Any thread. */
#ifndef STRATA_RECODE_TOOL_SNIFF_H
#define STRATA_RECODE_TOOL_SNIFF_H

#include "codecs/format.h"

struct sniff {
    const struct format *format;   /* FORMAT_OTHER for most clips */
    const struct codec_ops *codec; /* NULL if it is not media */
    bool is_clip;                  /* video or audio */
    bool is_pnm;                   /* a PPM or PGM, which can only be compared */
    bool is_binary;                /* it has a zero byte there */
};

/* The file is a regular one. False, with errno set, if it cannot be read. */
bool sniff_file(const char *path, struct sniff *sniff);

#endif
