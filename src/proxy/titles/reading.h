/* What a playlist or manifest says of ladders and of their segments. Any thread. */
#ifndef STRATA_PROXY_TITLES_READING_H
#define STRATA_PROXY_TITLES_READING_H

#include "proxy/titles/ladder_types.h"
#include "proxy/titles/stream_files.h"

/* Where one of the playlist's renditions stands. Those of one bit rate are each other's backups,
 * and share a rung. */
struct placing {
    size_t number; /* see struct rendition */
    size_t ladder; /* an index of the reading's */
    size_t rank;
};

struct listed_file {
    uint64_t rendition;
    uint64_t url_hash;
};

struct reading {
    bool is_live;
    struct buffer ladders;  /* of struct ladder_facts, with no client */
    struct buffer placings; /* of struct placing, ladder by ladder */
    struct buffer files;    /* of struct listed_file */
};

/* `query` is the playlist's own, if its key lacks a part of it; else NULL. */
struct reading reading_of(const struct playlist *playlist, const char *query);
void reading_free(struct reading *reading);

#endif
