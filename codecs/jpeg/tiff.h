/* The little that Strata needs from the TIFF directories inside EXIF and multi-picture segments.
 * Each function is safe on any bytes. Any thread. */
#ifndef STRATA_CODECS_JPEG_TIFF_H
#define STRATA_CODECS_JPEG_TIFF_H

#include "base/buffer.h"

#include <stdbool.h>

enum {
    TIFF_EXIF_LABEL_BYTES = 6, /* before the TIFF header, in an EXIF segment */
    TIFF_ENTRY_BYTES = 12,
    TIFF_ENTRY_COUNT_OFFSET = 4,
    TIFF_ENTRY_VALUE_OFFSET = 8,
    TIFF_ORIENTATION_EXIF_BYTES = 32,
    TIFF_INDEX_LABEL_BYTES = 4, /* in a multi-picture segment */
    TIFF_PICTURE_RECORD_BYTES = 16,
    TIFF_PICTURE_LENGTH_OFFSET = 4,
    TIFF_PICTURE_START_OFFSET = 8,
};

/* Where the records of a multi-picture index lie, the main picture's first. */
struct picture_list {
    uint64_t start;
    uint64_t end;
};

/* In these five, `tiff` starts at the TIFF header, from which offsets count. */

/* A number of up to four bytes, in the header's byte order. Zero outside the data. */
uint32_t tiff_read_number(struct span tiff, uint64_t offset, size_t bytes);
uint64_t tiff_first_directory(struct span tiff);
/* The offset of the tag's entry, or zero. */
uint64_t tiff_find_entry(struct span tiff, uint64_t directory, uint32_t tag);
/* 1 to 8; 1 if the tag is missing or wrong. */
unsigned tiff_orientation(struct span tiff);
/* Empty if it is missing or does not fit. */
struct picture_list tiff_picture_list(struct span tiff);

/* The rest take a segment's payload. */

unsigned tiff_exif_orientation(struct span exif);
/* Makes an EXIF payload that holds the orientation and nothing else. */
void tiff_make_orientation_exif(uint8_t exif[TIFF_ORIENTATION_EXIF_BYTES], unsigned orientation);
/* Whether every picture that the index lists after the first is a preview. */
bool tiff_index_lists_only_previews(struct span index);

#endif
