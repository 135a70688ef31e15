/* The rows of recode-tool measure's CSV. */
#ifndef STRATA_SIM_LADDER_TABLE_H
#define STRATA_SIM_LADDER_TABLE_H

#include "codecs/floors.h"
#include "codecs/format.h"

enum {
    /* Between these lie the ids of the reencoded formats. */
    JPEG_GROUP = 0,
    VIDEO_GROUP = FORMAT_ID_LIMIT,
    /* For a photo's ladder of a name that we do not know. */
    OTHER_LADDER = LADDER_REQUANTISED + 1,
};

struct ladder_row {
    uint64_t ladder_id; /* the same for the rungs of one file's one ladder */
    unsigned group;
    unsigned kind; /* an enum ladder_kind, or OTHER_LADDER */
    uint64_t original_bytes;
    uint64_t bytes;
    double ssim;
    double floor_met;
    float ssimulacra2;   /* 0 if it has none */
    struct floors asked; /* what it was made for, where the file says */
};

/* Empty when zeroed. */
struct ladder_table {
    const char *path; /* borrowed; NULL for the built-in table */
    /* By group, then by the original's size, then by ladder, and in it the largest rung first. */
    struct ladder_row *rows;
    size_t count;
};

/* Ended by NULL. */
extern const char *const ladder_names[];

/* OTHER_LADDER if there is none of that name. */
unsigned ladder_kind_named(const char *name);
/* False after telling the user why. The caller frees the table whatever the result. */
bool ladder_table_load(struct ladder_table *table, const char *path);
void ladder_table_free(struct ladder_table *table);

#endif
