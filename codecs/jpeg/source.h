/* A JPEG's DCT coefficients in memory, and their rewriting under a scan script. Everything but
 * source_init() and source_close() must run inside jpeg_guard_run() on the source's guard. */
#ifndef STRATA_CODECS_JPEG_SOURCE_H
#define STRATA_CODECS_JPEG_SOURCE_H

#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/glue.h"
#include "codecs/jpeg/script.h"

struct source {
    struct span file; /* borrowed */
    struct jpeg_facts facts;
    struct jpeg_guard guard;
    struct jpeg_decompress_struct reader;
    struct jpeg_compress_struct writer;
    jvirt_barray_ptr *coefficients; /* for each component */
};

/* `facts` have passed jpeg_check_recodable(). */
void source_init(struct source *source, struct span file, const struct jpeg_facts *facts);
enum codec_status source_read(struct source *source, struct codec_error *error);
/* One row of a component's blocks, each in row-major order. It lasts until source_close(). */
const JBLOCK *source_block_row(struct source *source, unsigned component, size_t row);
JBLOCK *source_writable_row(struct source *source, unsigned component, size_t row);
/* Gives a component a quantisation table of its own. */
void source_set_steps(struct source *source, unsigned component, const UINT16 steps[DCTSIZE2]);
/* Makes a YCbCr source 4:2:0, with no more chroma than before. Every block must then be written
 * anew, and nothing more can be drawn. */
void source_halve_chroma(struct source *source);
/* How many pixels of the picture one of the component's samples covers, in each direction. */
size_t source_stretch_across(const struct source *source, unsigned component);
size_t source_stretch_down(const struct source *source, unsigned component);
bool source_is_chroma(const struct source *source, unsigned component);
/* Memory that lasts until source_close(), so that a failure in libjpeg cannot leak it. */
void *source_allocate(struct source *source, size_t bytes);
/* Writes the metadata and the script's first `scans` scans. */
void source_write(struct source *source, const struct script *script, unsigned scans,
                  bool strip_metadata, struct buffer *out);
void source_close(struct source *source);

#endif
