#include "tools/recode-tool/recoded_mark.h"

#include "base/hash.h"
#include "codecs/format.h"
#include "codecs/jpeg/markers.h"
#include "codecs/jpeg/trailer.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

enum {
    TEXT_SIZE = 64,
    SEGMENT_HEAD_BYTES = 4,
    START_MARKER_BYTES = 2,
};

static const char LABEL[] = "Strata original-length=";
static const char ATTRIBUTE[] = "user.strata.original";

static bool takes_comment(struct span contents)
{
    return format_by_content(contents)->id == FORMAT_JPEG;
}

static size_t comment_text(char text[TEXT_SIZE], uint64_t original_bytes)
{
    return (size_t)snprintf(text, TEXT_SIZE, "%s%" PRIu64, LABEL, original_bytes);
}

/* The hash keeps a mark from outliving an edit that leaves attributes in place. */
static size_t attribute_text(char text[TEXT_SIZE], struct span contents, uint64_t original_bytes)
{
    return (size_t)snprintf(text, TEXT_SIZE, "%" PRIu64 " %" PRIx64, original_bytes,
                            hash_bytes(contents.data, contents.size, 0));
}

static uint64_t read_comment(struct span jpeg)
{
    for (struct jpeg_segment segment = {0};
         jpeg_next_segment(jpeg, &segment) && jpeg_segment_is_metadata(&segment);) {
        if (jpeg_segment_is(&segment, MARKER_COMMENT, LABEL) && segment.payload.size < TEXT_SIZE) {
            char text[TEXT_SIZE] = {0};
            memcpy(text, segment.payload.data, segment.payload.size);
            return strtoull(text + strlen(LABEL), NULL, 10);
        }
    }
    return 0;
}

uint64_t recoded_mark_read(const char *path, struct span contents)
{
    if (takes_comment(contents))
        return read_comment(contents);
    char text[TEXT_SIZE] = {0};
    if (getxattr(path, ATTRIBUTE, text, sizeof text - 1) <= 0)
        return 0;
    const uint64_t original_bytes = strtoull(text, NULL, 10);
    char expected[TEXT_SIZE];
    attribute_text(expected, contents, original_bytes);
    return strcmp(text, expected) == 0 ? original_bytes : 0;
}

size_t recoded_mark_size(uint64_t original_bytes)
{
    char text[TEXT_SIZE];
    return SEGMENT_HEAD_BYTES + comment_text(text, original_bytes);
}

void recoded_mark_add_comment(struct buffer *recoded, uint64_t original_bytes)
{
    const struct span file = buffer_span(recoded);
    if (!takes_comment(file))
        return;
    /* JFIF and EXIF must stay first. */
    size_t place = START_MARKER_BYTES;
    for (struct jpeg_segment segment = {0};
         jpeg_next_segment(file, &segment) && jpeg_segment_is_metadata(&segment);)
        place = segment.end;
    char text[TEXT_SIZE];
    const size_t length = comment_text(text, original_bytes);
    struct buffer marked = {0};
    buffer_append(&marked, file.data, place);
    jpeg_append_segment(&marked, MARKER_COMMENT, (struct span){(const uint8_t *)text, length});
    buffer_append(&marked, file.data + place, file.size - jpeg_trailer(file).size - place);
    jpeg_keep_trailer(file, &marked);
    buffer_free(recoded);
    *recoded = marked;
}

void recoded_mark_add_attribute(int fd, struct span recoded, uint64_t original_bytes)
{
    char text[TEXT_SIZE];
    if (!takes_comment(recoded))
        fsetxattr(fd, ATTRIBUTE, text, attribute_text(text, recoded, original_bytes), 0);
}
