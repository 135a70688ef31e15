#include "tools/recode-tool/position.h"

#include "base/alloc.h"
#include "base/span.h"
#include "codecs/jpeg/tiff.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    TAG_GPS_DIRECTORY = 0x8825,
    TAG_LATITUDE = 2,
    TAG_LONGITUDE = 4,
    /* A directory with more is a chance match, and would be slow to search. */
    MAX_ENTRIES = 512,
    COORDINATE_BYTES = 24,
    RATIONAL_BYTES = 8,
};

static uint64_t find_entry(struct span tiff, uint64_t directory, uint32_t tag)
{
    return tiff_read_number(tiff, directory, 2) <= MAX_ENTRIES
               ? tiff_find_entry(tiff, directory, tag)
               : 0;
}

/* A camera with no fix leaves the tags out, or writes zeros. */
static bool has_coordinate(struct span tiff, uint64_t directory, uint32_t tag)
{
    const uint64_t entry = find_entry(tiff, directory, tag);
    const uint64_t value = tiff_read_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 4);
    for (uint64_t at = value; entry && at < value + COORDINATE_BYTES; at += RATIONAL_BYTES)
        if (tiff_read_number(tiff, at, 4) != 0)
            return true;
    return false;
}

static bool has_coordinates(struct span tiff, uint64_t directory)
{
    return has_coordinate(tiff, directory, TAG_LATITUDE) ||
           has_coordinate(tiff, directory, TAG_LONGITUDE);
}

static bool tiff_has_position(struct span tiff)
{
    const uint64_t entry = find_entry(tiff, tiff_first_directory(tiff), TAG_GPS_DIRECTORY);
    return entry &&
           has_coordinates(tiff, tiff_read_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 4));
}

/* Canon's CR3 keeps the GPS directory as a TIFF block of its own. */
static bool canon_box_has_position(struct span box)
{
    const struct span tiff = span_after(box, strlen("CMT4"));
    return has_coordinates(tiff, tiff_first_directory(tiff));
}

/* In a pattern, 9 is any digit and ~ is a sign. */
static bool starts_like(struct span text, const char *pattern)
{
    for (size_t i = 0; pattern[i]; i++) {
        const int byte = i < text.size ? text.data[i] : 0;
        if (pattern[i] == '9'   ? !isdigit(byte)
            : pattern[i] == '~' ? byte != '+' && byte != '-'
                                : byte != pattern[i])
            return false;
    }
    return true;
}

static bool xmp_has_value(struct span property)
{
    const struct span rest = span_after(property, strlen("Latitude"));
    const struct span value = span_after(rest, starts_like(rest, ">") ? 1 : 2);
    return (starts_like(rest, ">") || starts_like(rest, "=\"") || starts_like(rest, "='")) &&
           (starts_like(value, "9") || starts_like(value, "~9"));
}

/* "+48.8584+002.2945", as QuickTime, Android and Matroska write it. */
static bool is_iso_6709(struct span text)
{
    if (!starts_like(text, "~99.9"))
        return false;
    size_t end = strlen("~99.9");
    while (end < text.size && isdigit(text.data[end]))
        end++;
    const struct span longitude = span_after(text, end);
    return starts_like(longitude, "~999.9") || starts_like(longitude, "~99.999") ||
           starts_like(longitude, "~9.999");
}

#define SIGN(text, check)                                                                          \
    {                                                                                              \
        {(const uint8_t *)(text), sizeof(text) - 1}, check                                         \
    }

/* Each check gets the rest of the file, from the mark on. Without one, the mark is proof. */
static const struct {
    struct span mark;
    bool (*check)(struct span rest);
} SIGNS[] = {
    SIGN("II*\0", tiff_has_position),
    SIGN("MM\0*", tiff_has_position),
    SIGN("IIU\0", tiff_has_position), /* Panasonic's and Olympus's raw files */
    SIGN("IIRO", tiff_has_position),
    SIGN("CMT4II", canon_box_has_position),
    SIGN("Latitude", xmp_has_value),
    SIGN("+", is_iso_6709),
    SIGN("-", is_iso_6709),
    SIGN("loci\0\0\0\0", NULL), /* 3GPP's box, which FFmpeg writes into MP4 */
    SIGN("GPS5l\x14", NULL),
    SIGN("GPS9?\x20", NULL),
    SIGN("<trkpt l", NULL),
};

bool position_in_bytes(struct span bytes)
{
    for (size_t i = 0; i < ARRAY_LENGTH(SIGNS); i++) {
        const struct span mark = SIGNS[i].mark;
        for (struct span rest = bytes; rest.size > 0; rest = span_after(rest, 1)) {
            const uint8_t *found = memmem(rest.data, rest.size, mark.data, mark.size);
            if (!found)
                break;
            rest = span_after(rest, (size_t)(found - rest.data));
            if (!SIGNS[i].check || SIGNS[i].check(rest))
                return true;
        }
    }
    return false;
}

/* The file may be far larger than memory. */
bool position_in_file(const char *path)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    struct stat status;
    const size_t size = fstat(fd, &status) == 0 ? (size_t)status.st_size : 0;
    void *bytes = !size ? MAP_FAILED : mmap(NULL, size, PROT_READ, MAP_PRIVATE, fd, 0);
    close(fd);
    if (bytes == MAP_FAILED)
        return false;
    const bool found = position_in_bytes((struct span){bytes, size});
    munmap(bytes, size);
    return found;
}
