#include "codecs/jpeg/tiff.h"

#include "base/span.h"

enum {
    TAG_ORIENTATION = 0x0112,
    TAG_PICTURE_LIST = 0xb002,
    PICTURE_CLASS_PREVIEW = 1,
};

uint32_t tiff_read_number(struct span tiff, uint64_t offset, size_t bytes)
{
    return span_number(tiff, offset, bytes, tiff.size > 0 && tiff.data[0] == 'M');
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

unsigned tiff_orientation(struct span tiff)
{
    const uint64_t entry = tiff_find_entry(tiff, tiff_first_directory(tiff), TAG_ORIENTATION);
    const uint32_t value = entry ? tiff_read_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 2) : 1;
    return value >= 1 && value <= 8 ? value : 1;
}

unsigned tiff_exif_orientation(struct span exif)
{
    return tiff_orientation(span_after(exif, TIFF_EXIF_LABEL_BYTES));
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

struct picture_list tiff_picture_list(struct span tiff)
{
    const uint64_t entry = tiff_find_entry(tiff, tiff_first_directory(tiff), TAG_PICTURE_LIST);
    const uint64_t start = tiff_read_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 4);
    const uint64_t end = start + tiff_read_number(tiff, entry + TIFF_ENTRY_COUNT_OFFSET, 4);
    return entry && end <= tiff.size ? (struct picture_list){start, end} : (struct picture_list){0};
}

bool tiff_index_lists_only_previews(struct span index)
{
    const struct span tiff = span_after(index, TIFF_INDEX_LABEL_BYTES);
    const struct picture_list list = tiff_picture_list(tiff);
    for (uint64_t record = list.start + TIFF_PICTURE_RECORD_BYTES; record < list.end;
         record += TIFF_PICTURE_RECORD_BYTES)
        if ((tiff_read_number(tiff, record, 4) >> 16 & 0xff) != PICTURE_CLASS_PREVIEW)
            return false;
    return list.end > 0;
}
