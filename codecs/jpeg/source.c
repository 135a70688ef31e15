#include "codecs/jpeg/source.h"

#include "codecs/jpeg/markers.h"
#include "codecs/jpeg/tiff.h"

void source_init(struct source *source, struct span file, const struct jpeg_facts *facts)
{
    *source = (struct source){.file = file, .facts = *facts};
    source->reader.err = source->writer.err = jpeg_guard_init(&source->guard);
}

enum codec_status source_read(struct source *source, struct codec_error *error)
{
    struct jpeg_decompress_struct *reader = &source->reader;
    jpeg_create_decompress(reader);
    jpeg_mem_src(reader, source->file.data, source->file.size);
    jpeg_read_header(reader, TRUE);
    if (reader->image_width != source->facts.width ||
        reader->image_height != source->facts.height ||
        reader->num_components != (int)source->facts.component_count)
        return codec_stop(error, CODEC_FAILED, "has a damaged frame header");
    for (int i = 0; i < reader->num_components; i++)
        if (reader->max_h_samp_factor % reader->comp_info[i].h_samp_factor != 0 ||
            reader->max_v_samp_factor % reader->comp_info[i].v_samp_factor != 0)
            return codec_stop(error, CODEC_DECLINED, "has fractional sampling");
    source->coefficients = jpeg_read_coefficients(reader);
    for (int i = 0; i < reader->num_components; i++)
        if (!reader->comp_info[i].quant_table)
            return codec_stop(error, CODEC_FAILED, "is damaged: a component has no scan");
    return CODEC_OK;
}

const JBLOCK *source_block_row(struct source *source, unsigned component, size_t row)
{
    JBLOCKARRAY rows = source->reader.mem->access_virt_barray(
        (j_common_ptr)&source->reader, source->coefficients[component], (JDIMENSION)row, 1, FALSE);
    return (const JBLOCK *)rows[0];
}

size_t source_stretch_across(const struct source *source, unsigned component)
{
    return (size_t)source->reader.max_h_samp_factor / source->facts.components[component].across;
}

size_t source_stretch_down(const struct source *source, unsigned component)
{
    return (size_t)source->reader.max_v_samp_factor / source->facts.components[component].down;
}

void *source_allocate(struct source *source, size_t bytes)
{
    return source->reader.mem->alloc_large((j_common_ptr)&source->reader, JPOOL_PERMANENT, bytes);
}

static bool decides_colours(const struct jpeg_segment *segment)
{
    return jpeg_segment_is(segment, MARKER_APP0, "JFIF") ||
           jpeg_segment_is(segment, MARKER_APP2, "ICC_PROFILE") ||
           jpeg_segment_is(segment, MARKER_APP14, "Adobe");
}

/* Metadata from between or after the scans moves to the front, where no cut can lose it. */
static void write_metadata(struct source *source, bool strip)
{
    bool needs_orientation = strip && source->facts.orientation != 1;
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(source->file, &segment);) {
        if (needs_orientation && jpeg_segment_is(&segment, MARKER_APP1, "Exif")) {
            uint8_t exif[TIFF_ORIENTATION_EXIF_BYTES];
            tiff_make_orientation_exif(exif, source->facts.orientation);
            jpeg_write_marker(&source->writer, MARKER_APP1, exif, sizeof exif);
            needs_orientation = false;
        } else if (strip ? decides_colours(&segment) : jpeg_segment_is_metadata(&segment)) {
            jpeg_write_marker(&source->writer, segment.marker, segment.payload.data,
                              (unsigned)segment.payload.size);
        }
    }
}

void source_write(struct source *source, const struct script *script, unsigned scans,
                  bool strip_metadata, struct buffer *out)
{
    struct jpeg_compress_struct *writer = &source->writer;
    jpeg_create_compress(writer);
    jpeg_write_to_buffer(writer, out);
    jpeg_copy_critical_parameters(&source->reader, writer);
    /* The source's own markers are copied instead, so that viewers read the colours as before. */
    writer->write_JFIF_header = writer->write_Adobe_marker = FALSE;
    writer->optimize_coding = TRUE;
    writer->scan_info = script->scans;
    writer->num_scans = (int)scans;
    jpeg_write_coefficients(writer, source->coefficients);
    write_metadata(source, strip_metadata);
    jpeg_finish_compress(writer);
}

void source_close(struct source *source)
{
    jpeg_destroy_compress(&source->writer);
    jpeg_destroy_decompress(&source->reader);
}
