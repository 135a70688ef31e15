#include "codecs/image/credits.h"

#include "base/span.h"
#include "codecs/image/xmp.h"
#include "codecs/jpeg/tiff.h"

#include <libexif/exif-tag.h>

enum {
    IPTC_MARK = 0x1c,
    IPTC_HEAD_BYTES = 5,
    IPTC_CREATOR = 0x0250, /* the record and the data set */
    IPTC_CREDIT = 0x026e,
    IPTC_COPYRIGHT = 0x0274,
    INLINE_BYTES = 4,
};

/* Cameras fill unused fields with blanks. */
static struct span trimmed(struct span text)
{
    while (text.size > 0 && text.data[text.size - 1] <= ' ')
        text.size--;
    return text;
}

static struct span exif_text(struct span tiff, ExifTag tag, const struct buffer *otherwise)
{
    const uint64_t entry = tiff_find_entry(tiff, tiff_first_directory(tiff), tag);
    const uint32_t size = entry ? tiff_read_number(tiff, entry + TIFF_ENTRY_COUNT_OFFSET, 4) : 0;
    const uint64_t value = entry + TIFF_ENTRY_VALUE_OFFSET;
    const struct span text = trimmed(
        span_part(tiff, size <= INLINE_BYTES ? value : tiff_read_number(tiff, value, 4), size));
    return text.size > 0 ? text : trimmed(buffer_span(otherwise));
}

struct exif_fields credits_exif_fields(const struct metadata *source)
{
    const struct span tiff = buffer_span(&source->exif);
    return (struct exif_fields){.artist = exif_text(tiff, EXIF_TAG_ARTIST, &source->author),
                                .copyright =
                                    exif_text(tiff, EXIF_TAG_COPYRIGHT, &source->copyright)};
}

/* A resource has a signature and a number, a name padded to an even size, and a length. */
static struct span iptc_records(struct span iptc)
{
    static const char mark[] = "8BIM\4\4";
    const struct span named = span_after(span_from(iptc, mark), strlen(mark));
    if (named.size == 0)
        return iptc;
    const size_t length_at = (named.data[0] + 2U) & ~1U;
    return span_part(named, length_at + 4, span_big_endian(named, length_at, 4));
}

static void read_iptc(struct span records, struct xmp_credits *credits)
{
    while (records.size >= IPTC_HEAD_BYTES && records.data[0] == IPTC_MARK) {
        const uint32_t number = span_big_endian(records, 1, 2);
        const uint32_t size = span_big_endian(records, 3, 2);
        const struct span text = trimmed(span_part(records, IPTC_HEAD_BYTES, size));
        if (number == IPTC_CREATOR)
            xmp_credits_add(credits, XMP_CREATOR, text);
        else if (number == IPTC_CREDIT)
            xmp_credits_add(credits, XMP_CREDIT, text);
        else if (number == IPTC_COPYRIGHT)
            xmp_credits_add(credits, XMP_RIGHTS, text);
        records = span_after(records, IPTC_HEAD_BYTES + size);
    }
}

static void gather(const struct metadata *source, struct xmp_credits *credits)
{
    xmp_credits_read(buffer_span(&source->xmp), credits);
    read_iptc(iptc_records(buffer_span(&source->iptc)), credits);
    xmp_credits_add(credits, XMP_CREATOR, trimmed(buffer_span(&source->author)));
    xmp_credits_add(credits, XMP_RIGHTS, trimmed(buffer_span(&source->copyright)));
    xmp_credits_add(credits, XMP_DESCRIPTION, trimmed(buffer_span(&source->comment)));
}

void credits_extract(const struct metadata *source, struct metadata *out)
{
    const struct exif_fields fields = credits_exif_fields(source);
    exif_write(&fields, &out->exif);
    struct xmp_credits credits = {0};
    gather(source, &credits);
    xmp_credits_write(&credits, (struct span){0}, &out->xmp);
    xmp_credits_free(&credits);
}

void credits_merge(const struct metadata *source, struct metadata *out)
{
    const struct exif_fields fields = credits_exif_fields(source);
    buffer_append(&out->exif, source->exif.data, source->exif.size);
    if (out->exif.size == 0)
        exif_write(&fields, &out->exif);
    struct xmp_credits credits = {0};
    gather(source, &credits);
    xmp_credits_write(&credits, buffer_span(&source->xmp), &out->xmp);
    xmp_credits_free(&credits);
}
