/* Where the samples of an MP4 track lie, and when each is decoded. Any thread. */
#ifndef STRATA_CODECS_VIDEO_SAMPLE_TABLE_H
#define STRATA_CODECS_VIDEO_SAMPLE_TABLE_H

#include "codecs/video/box.h"

struct stored_sample {
    size_t offset;
    size_t size;
    uint64_t time;
    bool starts_chunk;
};

struct sample_table {
    struct stored_sample *samples; /* the caller frees them, whatever the result */
    size_t count;
};

/* From the body of the "stbl" box of a file of `file_bytes`. False unless there are samples, and
 * they lie in the file in their order. */
bool sample_table_read(struct sample_table *table, struct span boxes, size_t file_bytes);

#endif
