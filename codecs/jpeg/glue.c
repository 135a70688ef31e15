#include "codecs/jpeg/glue.h"

#include "base/alloc.h"

#include <jerror.h>

enum {
    OUTPUT_STEP_BYTES = 64 * 1024
};

struct destination {
    struct jpeg_destination_mgr manager;
    struct buffer *out;
};

static void escape(j_common_ptr object)
{
    struct jpeg_guard *guard = CONTAINER_OF(object->err, struct jpeg_guard, manager);
    char message[JMSG_LENGTH_MAX];
    object->err->format_message(object, message);
    if (object->err->msg_code == JERR_OUT_OF_MEMORY)
        guard->status =
            codec_stop(guard->error, CODEC_FAILED, "needs more memory than is available");
    else if (object->err->msg_code == JWRN_EXTRANEOUS_DATA &&
             object->err->msg_parm.i[1] != JPEG_EOI)
        /* Webcams pad their frames so, but damage can look the same. */
        guard->status =
            codec_stop(guard->error, CODEC_DECLINED, "has stray bytes between its parts");
    else
        guard->status = codec_stop(guard->error, CODEC_FAILED, "is damaged (%s)", message);
    longjmp(guard->escape, 1);
}

/* libjpeg paints over damage and only warns. The exceptions are header slips that some cameras make
 * in every file. */
static void escape_on_warning(j_common_ptr object, int level)
{
    const int code = object->err->msg_code;
    if (level < 0 && code != JWRN_NOT_SEQUENTIAL && code != JWRN_JFIF_MAJOR)
        escape(object);
}

struct jpeg_error_mgr *jpeg_guard_init(struct jpeg_guard *guard)
{
    jpeg_std_error(&guard->manager);
    guard->manager.error_exit = escape;
    guard->manager.emit_message = escape_on_warning;
    return &guard->manager;
}

enum codec_status jpeg_guard_run(struct jpeg_guard *guard, enum codec_status (*work)(void *context),
                                 void *context, struct codec_error *error)
{
    guard->error = error;
    if (setjmp(guard->escape))
        return guard->status;
    return work(context);
}

static void offer_room(j_compress_ptr compressor)
{
    struct destination *destination = CONTAINER_OF(compressor->dest, struct destination, manager);
    destination->manager.next_output_byte = buffer_reserve(destination->out, OUTPUT_STEP_BYTES);
    destination->manager.free_in_buffer = OUTPUT_STEP_BYTES;
}

static boolean take_full_room(j_compress_ptr compressor)
{
    buffer_commit(CONTAINER_OF(compressor->dest, struct destination, manager)->out,
                  OUTPUT_STEP_BYTES);
    offer_room(compressor);
    return TRUE;
}

static void take_last_room(j_compress_ptr compressor)
{
    buffer_commit(CONTAINER_OF(compressor->dest, struct destination, manager)->out,
                  OUTPUT_STEP_BYTES - compressor->dest->free_in_buffer);
}

void jpeg_write_to_buffer(struct jpeg_compress_struct *compressor, struct buffer *out)
{
    struct destination *destination = compressor->mem->alloc_small(
        (j_common_ptr)compressor, JPOOL_PERMANENT, sizeof *destination);
    *destination = (struct destination){
        .manager = {.init_destination = offer_room,
                    .empty_output_buffer = take_full_room,
                    .term_destination = take_last_room},
        .out = out,
    };
    compressor->dest = &destination->manager;
}
