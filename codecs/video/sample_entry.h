/* The box that describes the pictures of an MP4 track. Any thread. */
#ifndef STRATA_CODECS_VIDEO_SAMPLE_ENTRY_H
#define STRATA_CODECS_VIDEO_SAMPLE_ENTRY_H

#include "codecs/video/box.h"

/* Borrowed. */
struct sample_entry {
    struct box box; /* empty unless the track has just one */
    unsigned width;
    unsigned height;
    struct span children;
};

/* From a "trak" box. */
struct sample_entry sample_entry_of(struct box track);
/* Whether a child of the entry describes how the pictures are coded, and not what they show. */
bool sample_entry_is_coding(struct box child);
/* Whether it is a crop that cuts nothing off. */
bool sample_entry_is_idle_crop(const struct sample_entry *entry, struct box child);
/* Appends an entry with the coding and size of `encoded` and all else of `original`. A crop goes if
 * the size differs. */
void sample_entry_merge(const struct sample_entry *original, const struct sample_entry *encoded,
                        bool recoloured, struct buffer *out);

#endif
