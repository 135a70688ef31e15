#include "codecs/image/metadata.h"

#include "base/span.h"
#include "codecs/jpeg/tiff.h"

void metadata_set_once(struct buffer *part, struct span value)
{
    if (part->size == 0)
        buffer_append(part, value.data, value.size);
}

void metadata_set_exif(struct metadata *metadata, struct span exif)
{
    metadata_set_once(&metadata->exif,
                      span_after(exif, span_has_at(exif, 0, "Exif") ? TIFF_EXIF_LABEL_BYTES : 0));
}

unsigned metadata_orientation(const struct metadata *metadata)
{
    return tiff_orientation(buffer_span(&metadata->exif));
}

void metadata_free(struct metadata *metadata)
{
    buffer_free(&metadata->exif);
    buffer_free(&metadata->xmp);
    buffer_free(&metadata->iptc);
    buffer_free(&metadata->author);
    buffer_free(&metadata->copyright);
    buffer_free(&metadata->comment);
}
