/* What `measure` found, and the forms in which it is given. Each function appends to `out`. */
#ifndef STRATA_RECODE_TOOL_STUDY_H
#define STRATA_RECODE_TOOL_STUDY_H

#include "codecs/codec.h"

enum {
    LADDER_KINDS = LADDER_REQUANTISED + 1
};

struct studied_file {
    const char *path; /* borrowed */
    size_t original_bytes;
    bool is_reencoded;
    bool is_photo;                       /* a JPEG; anything else has one ladder, the first */
    struct ladder ladders[LADDER_KINDS]; /* empty if not measured */
    /* Empty unless the viewer is to show it. For LADDER_REQUANTISED, as series_make() gives it. */
    struct buffer layered[LADDER_KINDS];
};

struct study {
    struct studied_file *files;
    size_t count;
};

void study_as_table(const struct study *study, struct buffer *out);
void study_as_csv(const struct study *study, struct buffer *out);
/* A whole page that fetches nothing. */
void study_as_html(const struct study *study, struct buffer *out);
/* Part of that page. */
void study_append_charts(const struct study *study, struct buffer *out);

#endif
