/* Keeps libjpeg's long jumps, messages and output inside one boundary. One thread to a guard. */
#ifndef STRATA_CODECS_JPEG_GLUE_H
#define STRATA_CODECS_JPEG_GLUE_H

#include "codecs/codec.h"

#include <setjmp.h>
#include <stdio.h>

#include <jpeglib.h>

/* Several libjpeg objects may share one guard, which must outlive them. */
struct jpeg_guard {
    struct jpeg_error_mgr manager;
    jmp_buf escape;
    struct codec_error *error;
    enum codec_status status;
};

/* Returns what a libjpeg object's `err` must be set to before it is created. */
struct jpeg_error_mgr *jpeg_guard_init(struct jpeg_guard *guard);
/* Returns what work(context) returns, or a refusal as soon as libjpeg meets an error or warns of
 * damage. `work` is then abandoned, so whatever it acquires must be reachable from `context` for
 * the caller to release. jpeg_destroy_*() is safe outside, also on a zeroed object. Not nested. */
enum codec_status jpeg_guard_run(struct jpeg_guard *guard, enum codec_status (*work)(void *context),
                                 void *context, struct codec_error *error);

/* Makes the compressor append to `out`. Call inside jpeg_guard_run(). */
void jpeg_write_to_buffer(struct jpeg_compress_struct *compressor, struct buffer *out);

#endif
