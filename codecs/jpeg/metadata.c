#include "codecs/jpeg/metadata.h"

#include "codecs/jpeg/tiff.h"

bool jpeg_segment_decides_colours(const struct jpeg_segment *segment)
{
    return jpeg_segment_is(segment, MARKER_APP0, "JFIF") ||
           jpeg_segment_is(segment, MARKER_APP2, "ICC_PROFILE") ||
           jpeg_segment_is(segment, MARKER_APP14, "Adobe");
}

void jpeg_list_metadata(struct span file, bool strip,
                        void (*keep)(void *context, enum jpeg_marker marker, struct span payload),
                        void *context)
{
    bool needs_orientation = strip;
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(file, &segment);) {
        if (needs_orientation && jpeg_segment_is(&segment, MARKER_APP1, "Exif")) {
            const unsigned orientation = tiff_exif_orientation(segment.payload);
            uint8_t exif[TIFF_ORIENTATION_EXIF_BYTES];
            tiff_make_orientation_exif(exif, orientation);
            if (orientation != 1)
                keep(context, MARKER_APP1, (struct span){exif, sizeof exif});
            needs_orientation = false;
        } else if (strip ? jpeg_segment_decides_colours(&segment)
                         : jpeg_segment_is_metadata(&segment)) {
            keep(context, segment.marker, segment.payload);
        }
    }
}

static void append_segment(void *out, enum jpeg_marker marker, struct span payload)
{
    jpeg_append_segment(out, marker, payload);
}

/* Adobe's segment says how the original's colours were coded. */
static void append_unless_adobe(void *out, enum jpeg_marker marker, struct span payload)
{
    if (marker != MARKER_APP14)
        jpeg_append_segment(out, marker, payload);
}

static void append_picture(struct span file, struct buffer *out)
{
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(file, &segment);)
        if (!jpeg_segment_is_metadata(&segment))
            buffer_append(out, file.data + segment.start, segment.end - segment.start);
    buffer_append(out, (const uint8_t[]){MARKER_PREFIX, MARKER_EOI}, 2);
}

void jpeg_strip_metadata(struct span file, struct buffer *out)
{
    buffer_append(out, (const uint8_t[]){MARKER_PREFIX, MARKER_SOI}, 2);
    jpeg_list_metadata(file, true, append_segment, out);
    append_picture(file, out);
}

void jpeg_adopt_metadata(struct span picture, struct span original, bool strip, struct buffer *out)
{
    buffer_append(out, (const uint8_t[]){MARKER_PREFIX, MARKER_SOI}, 2);
    jpeg_list_metadata(original, strip, append_unless_adobe, out);
    append_picture(picture, out);
}
