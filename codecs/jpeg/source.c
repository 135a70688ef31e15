#include "codecs/jpeg/source.h"

#include "codecs/jpeg/metadata.h"

#include <string.h>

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

static JBLOCKROW access_row(struct source *source, unsigned component, size_t row, boolean writable)
{
    return source->reader.mem->access_virt_barray((j_common_ptr)&source->reader,
                                                  source->coefficients[component], (JDIMENSION)row,
                                                  1, writable)[0];
}

const JBLOCK *source_block_row(struct source *source, unsigned component, size_t row)
{
    return (const JBLOCK *)access_row(source, component, row, FALSE);
}

JBLOCK *source_writable_row(struct source *source, unsigned component, size_t row)
{
    return access_row(source, component, row, TRUE);
}

void source_set_steps(struct source *source, unsigned component, const UINT16 steps[DCTSIZE2])
{
    jpeg_component_info *shape = &source->reader.comp_info[component];
    memcpy(shape->quant_table->quantval, steps, sizeof shape->quant_table->quantval);
    shape->quant_tbl_no = (int)component;
    source->reader.quant_tbl_ptrs[component] = shape->quant_table;
}

/* The writer reads two rows of luma at a time, which the old array may not allow. */
void source_halve_chroma(struct source *source)
{
    struct jpeg_decompress_struct *reader = &source->reader;
    for (unsigned i = 0; i < source->facts.component_count; i++) {
        const uint8_t factor = i == 0 ? 2 : 1;
        reader->comp_info[i].h_samp_factor = reader->comp_info[i].v_samp_factor = factor;
        source->facts.components[i].across = source->facts.components[i].down = factor;
    }
    const jpeg_component_info *luma = reader->comp_info;
    source->coefficients[0] = reader->mem->request_virt_barray(
        (j_common_ptr)reader, JPOOL_IMAGE, TRUE, luma->width_in_blocks,
        luma->height_in_blocks + luma->height_in_blocks % 2, 2);
    reader->mem->realize_virt_arrays((j_common_ptr)reader);
}

size_t source_stretch_across(const struct source *source, unsigned component)
{
    return (size_t)source->reader.max_h_samp_factor / source->facts.components[component].across;
}

size_t source_stretch_down(const struct source *source, unsigned component)
{
    return (size_t)source->reader.max_v_samp_factor / source->facts.components[component].down;
}

bool source_is_chroma(const struct source *source, unsigned component)
{
    const enum jpeg_colours colours = source->facts.colours;
    return (colours == JPEG_COLOURS_YCBCR || colours == JPEG_COLOURS_YCCK) &&
           (component == 1 || component == 2);
}

void *source_allocate(struct source *source, size_t bytes)
{
    return source->reader.mem->alloc_large((j_common_ptr)&source->reader, JPOOL_PERMANENT, bytes);
}

static void write_segment(void *writer, enum jpeg_marker marker, struct span payload)
{
    jpeg_write_marker(writer, (int)marker, payload.data, (unsigned)payload.size);
}

void source_write(struct source *source, const struct script *script, unsigned scans,
                  bool strip_metadata, struct buffer *out)
{
    struct jpeg_compress_struct *writer = &source->writer;
    jpeg_destroy_compress(writer);
    jpeg_create_compress(writer);
    jpeg_write_to_buffer(writer, out);
    jpeg_copy_critical_parameters(&source->reader, writer);
    /* The source's own markers are copied instead, so that viewers read the colours as before. */
    writer->write_JFIF_header = writer->write_Adobe_marker = FALSE;
    writer->optimize_coding = TRUE;
    writer->scan_info = script->scans;
    writer->num_scans = (int)scans;
    jpeg_write_coefficients(writer, source->coefficients);
    /* Metadata from between or after the scans moves to the front, where no cut can lose it. */
    jpeg_list_metadata(source->file, strip_metadata, write_segment, writer);
    jpeg_finish_compress(writer);
}

void source_close(struct source *source)
{
    jpeg_destroy_compress(&source->writer);
    jpeg_destroy_decompress(&source->reader);
}
