#include "codecs/jpeg/tiff.h"

#include <string.h>

enum {
    INDEX_LABEL_BYTES = 4,
    TAG_ORIENTATION = 0x0112,
    TAG_PICTURE_LIST = 0xb002,
    PICTURE_RECORD_BYTES = 16,
    PICTURE_CLASS_PREVIEW = 1,
};

static struct span after_label(struct span payload, size_t label_bytes)
{
    if (payload.size < label_bytes)
        return (struct span){0};
    return (struct span){payload.data + label_bytes, payload.size - label_bytes};
}

uint32_t tiff_read_number(struct span tiff, uint64_t offset, size_t bytes)
{
    if (offset + bytes > tiff.size)
        return 0;
    const bool big_endian = tiff.data[0] == 'M';
    uint32_t value = 0;
    for (size_t i = 0; i < bytes; i++)
        value = value << 8 | tiff.data[offset + (big_endian ? i : bytes - 1 - i)];
    return value;
}

uint64_t tiff_first_directory(struct span tiff)
{
    return tiff_read_number(tiff, 4, 4);
}

uint64_t tiff_find_entry(struct span tiff, uint64_t directory, uint32_t tag)
{
    uint64_t entry = directory + 2;
    for (uint32_t left = tiff_read_number(tiff, directory, 2); left > 0 && entry < tiff.size;
         left--) {
        if (tiff_read_number(tiff, entry, 2) == tag)
            return entry;
        entry += TIFF_ENTRY_BYTES;
    }
    return 0;
}

unsigned tiff_exif_orientation(struct span exif)
{
    const struct span tiff = after_label(exif, TIFF_EXIF_LABEL_BYTES);
    const uint64_t entry = tiff_find_entry(tiff, tiff_first_directory(tiff), TAG_ORIENTATION);
    const uint32_t value = entry ? tiff_read_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 2) : 1;
    return value >= 1 && value <= 8 ? value : 1;
}

void tiff_make_orientation_exif(uint8_t exif[TIFF_ORIENTATION_EXIF_BYTES], unsigned orientation)
{
    static const char before[] = "Exif\0\0"
                                 "MM\0*\0\0\0\x08"             /* big-endian; directory at 8 */
                                 "\0\x01"                      /* one entry */
                                 "\x01\x12\0\x03\0\0\0\x01\0"; /* orientation: one short */
    memset(exif, 0, TIFF_ORIENTATION_EXIF_BYTES);              /* padding; no next directory */
    memcpy(exif, before, sizeof before - 1);
    exif[sizeof before - 1] = (uint8_t)orientation;
}

bool tiff_index_lists_only_previews(struct span index)
{
    const struct span tiff = after_label(index, INDEX_LABEL_BYTES);
    const uint64_t entry = tiff_find_entry(tiff, tiff_first_directory(tiff), TAG_PICTURE_LIST);
    if (!entry)
        return false;
    const uint64_t size = tiff_read_number(tiff, entry + TIFF_ENTRY_COUNT_OFFSET, 4);
    const uint64_t list = tiff_read_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 4);
    for (uint64_t record = PICTURE_RECORD_BYTES; record < size; record += PICTURE_RECORD_BYTES)
        if ((tiff_read_number(tiff, list + record, 4) >> 16 & 0xff) != PICTURE_CLASS_PREVIEW)
            return false;
    return true;
}
