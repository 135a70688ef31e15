#include "codecs/video/memory_io.h"

#include "base/alloc.h"
#include "codecs/video/libav_versions.h"

enum {
    IO_BLOCK_BYTES = 32 << 10
};

struct cursor {
    struct span fixed;
    struct buffer *growing; /* used instead of `fixed` unless NULL */
    size_t position;
};

static struct span contents(const struct cursor *cursor)
{
    return cursor->growing != NULL ? buffer_span(cursor->growing) : cursor->fixed;
}

static int read_block(void *opaque, uint8_t *block, int room)
{
    struct cursor *cursor = opaque;
    const struct span bytes = contents(cursor);
    if (cursor->position >= bytes.size) {
        return AVERROR_EOF;
    }
    const size_t size = FFMIN((size_t)room, bytes.size - cursor->position);
    memcpy(block, bytes.data + cursor->position, size);
    cursor->position += size;
    return (int)size;
}

static int write_block(void *opaque, libav_written_byte *block, int size)
{
    struct cursor *cursor = opaque;
    struct buffer *buffer = cursor->growing;
    const size_t end = cursor->position + (size_t)size;
    if (end > buffer->size) {
        const size_t extra = end - buffer->size;
        const size_t skipped = cursor->position - FFMIN(cursor->position, buffer->size);
        memset(buffer_reserve(buffer, extra), 0, skipped);
        buffer_commit(buffer, extra);
    }
    memcpy(buffer->data + cursor->position, block, (size_t)size);
    cursor->position = end;
    return size;
}

static int64_t seek(void *opaque, int64_t offset, int whence)
{
    struct cursor *cursor = opaque;
    if (whence == AVSEEK_SIZE) {
        return (int64_t)contents(cursor).size;
    }
    /* avio_seek() turns relative seeks into absolute ones before they get here. */
    if (whence != SEEK_SET || offset < 0) {
        return AVERROR(EINVAL);
    }
    cursor->position = (size_t)offset;
    return offset;
}

static AVIOContext *open_cursor(struct cursor start, bool writes)
{
    struct cursor *cursor = xmalloc(sizeof *cursor);
    *cursor = start;
    return libav_allocated(avio_alloc_context(libav_allocated(av_malloc(IO_BLOCK_BYTES)),
                                              IO_BLOCK_BYTES, writes, cursor, read_block,
                                              writes ? write_block : NULL, seek));
}

AVIOContext *memory_io_reader(struct span bytes)
{
    return open_cursor((struct cursor){.fixed = bytes}, false);
}

AVIOContext *memory_io_buffer_reader(struct buffer *buffer)
{
    return open_cursor((struct cursor){.growing = buffer}, false);
}

AVIOContext *memory_io_buffer_writer(struct buffer *buffer)
{
    return open_cursor((struct cursor){.growing = buffer}, true);
}

void memory_io_close(AVIOContext *io)
{
    if (io == NULL) {
        return;
    }
    free(io->opaque);
    av_free(io->buffer);
    avio_context_free(&io);
}
