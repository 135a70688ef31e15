/* What `measure` found, and the forms in which it is given. Each function appends to `out`. */
#ifndef STRATA_RECODE_TOOL_STUDY_H
#define STRATA_RECODE_TOOL_STUDY_H

#include "tools/recode-tool/provenance.h"
#include "tools/recode-tool/series.h"

enum {
    LADDER_KINDS = LADDER_REQUANTISED + 1,
    STUDY_PLAIN = LADDER_KINDS, /* the plain re-encode, whose layers are its qualities */
    STUDY_LADDERS,
};

struct studied_file {
    const char *path; /* borrowed */
    size_t original_bytes;
    bool is_reencoded;
    bool is_photo;                        /* a JPEG; anything else has one ladder, the first */
    struct ladder ladders[STUDY_LADDERS]; /* empty if not measured */
    /* Empty unless the viewer is to show it. For a series, as series_make() gives it. */
    struct buffer layered[LADDER_KINDS];
};

struct study {
    struct studied_file *files;
    size_t count;
    struct series series;
    bool has_own_floors; /* every ladder is then that series */
    bool has_plain;
    struct provenance provenance;
};

/* Whether a photo's rungs of this kind are numbers in the study's series, and each a file. */
static inline bool study_is_series(const struct study *study, size_t kind)
{
    return kind == LADDER_REQUANTISED || (study->has_own_floors && kind != STUDY_PLAIN);
}

static inline const char *study_ladder_name(size_t kind)
{
    return kind == STUDY_PLAIN ? "plain" : LADDER_NAMES[kind];
}

void study_as_table(const struct study *study, struct buffer *out);
void study_as_csv(const struct study *study, struct buffer *out);
/* A whole page that fetches nothing. */
void study_as_html(const struct study *study, struct buffer *out);
/* Part of that page. */
void study_append_charts(const struct study *study, struct buffer *out);
/* The ladders beside the plain re-encode: as text, as CSV for each photo, and as part of the page.
 */
void study_plain_as_table(const struct study *study, struct buffer *out);
void study_plain_as_csv(const struct study *study, struct buffer *out);
void study_plain_append_html(const struct study *study, struct buffer *out);

#endif
