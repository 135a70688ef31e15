/* FFmpeg I/O contexts over memory. Each borrows its bytes until memory_io_close(). */
#ifndef STRATA_CODECS_VIDEO_MEMORY_IO_H
#define STRATA_CODECS_VIDEO_MEMORY_IO_H

#include "base/buffer.h"

#include <libavformat/avio.h>

/* Never NULL. */
AVIOContext *memory_io_reader(struct span bytes);
/* Never NULL. Both can seek. A reader of a buffer sees what is written to it later. */
AVIOContext *memory_io_buffer_reader(struct buffer *buffer);
AVIOContext *memory_io_buffer_writer(struct buffer *buffer);
/* NULL is allowed. */
void memory_io_close(AVIOContext *io);

#endif
