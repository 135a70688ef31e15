#include "tools/sim/input/source.h"

#include "base/alloc.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

enum {
    CHUNK_BYTES = 1 << 17,
    MAGIC_BYTES = 8,
    GZIP_FIRST_BYTE = 0x1f,
    GZIP_WINDOW_BITS = 16 + MAX_WBITS,
    /* As zstd --long=31 writes. */
    ZSTD_WINDOW_BITS = 31,
};

struct source {
    int fd;
    uint64_t file_size;
    uint64_t file_offset;
    struct buffer stored; /* read, but not yet unpacked */
    struct buffer bytes;  /* unpacked, and wanted from `next` on */
    size_t next;
    /* Moves some of `stored` to `bytes`. */
    void (*unpack)(struct source *source);
    z_stream gzip;
    ZSTD_DStream *zstd;
    bool is_in_frame;
    bool ended;
    const char *error;
};

static bool read_stored(struct source *source)
{
    const ssize_t count =
        read(source->fd, buffer_reserve(&source->stored, CHUNK_BYTES), CHUNK_BYTES);
    if (count < 0)
        source->error = strerror(errno);
    if (count <= 0)
        return false;
    buffer_commit(&source->stored, (size_t)count);
    source->file_offset += (size_t)count;
    return true;
}

static void unpack_plain(struct source *source)
{
    buffer_append(&source->bytes, source->stored.data, source->stored.size);
    buffer_truncate(&source->stored, 0);
}

/* Like gzip itself, this reads joined files and ignores padding after the last. */
static void unpack_gzip(struct source *source)
{
    z_stream *stream = &source->gzip;
    if (!source->is_in_frame && source->stored.data[0] != GZIP_FIRST_BYTE) {
        source->ended = true;
        return;
    }
    stream->next_in = source->stored.data;
    stream->avail_in = (uInt)source->stored.size;
    stream->next_out = buffer_reserve(&source->bytes, CHUNK_BYTES);
    stream->avail_out = CHUNK_BYTES;
    const int status = inflate(stream, Z_NO_FLUSH);
    buffer_commit(&source->bytes, CHUNK_BYTES - stream->avail_out);
    buffer_consume(&source->stored, source->stored.size - stream->avail_in);
    source->is_in_frame = status != Z_STREAM_END;
    if (status == Z_STREAM_END)
        inflateReset(stream);
    else if (status != Z_OK && status != Z_BUF_ERROR)
        source->error = "its gzip data is damaged";
}

static void unpack_zstd(struct source *source)
{
    ZSTD_inBuffer in = {source->stored.data, source->stored.size, 0};
    ZSTD_outBuffer out = {buffer_reserve(&source->bytes, CHUNK_BYTES), CHUNK_BYTES, 0};
    const size_t left = ZSTD_decompressStream(source->zstd, &out, &in);
    buffer_commit(&source->bytes, out.pos);
    buffer_consume(&source->stored, in.pos);
    source->is_in_frame = left != 0;
    if (ZSTD_isError(left))
        source->error = "its zstd data is damaged";
}

static bool starts_with(const struct source *source, const char *magic)
{
    return source->stored.size >= strlen(magic) &&
           memcmp(source->stored.data, magic, strlen(magic)) == 0;
}

static void choose_unpacking(struct source *source)
{
    static const char *const refusals[][2] = {
        {"BZh", "it is compressed with bzip2; pipe it through bzcat and give - as the file"},
        {"\xfd\x37zXZ", "it is compressed with xz; pipe it through xzcat and give - as the file"},
        {"\x04\x22\x4d\x18",
         "it is compressed with lz4; pipe it through lz4cat and give - as the file"},
        {"PK\x03\x04", "it is a zip archive or a spreadsheet; unpack it, or save it as CSV"},
        {"\xd0\xcf\x11\xe0", "it is a spreadsheet; save it as CSV"},
        {"PAR1", "it is a Parquet file; export it as CSV"},
        {"LPKSHHRH", "it is a binary journal; pipe journalctl --file into strata-sim -"},
    };
    while (source->stored.size < MAGIC_BYTES && read_stored(source))
        continue;
    for (size_t i = 0; i < ARRAY_LENGTH(refusals); i++)
        if (starts_with(source, refusals[i][0]))
            source->error = refusals[i][1];
    source->unpack = unpack_plain;
    if (starts_with(source, "\x1f\x8b")) {
        source->unpack = unpack_gzip;
        if (inflateInit2(&source->gzip, GZIP_WINDOW_BITS) != Z_OK)
            source->error = strerror(ENOMEM);
    } else if (starts_with(source, "\x28\xb5\x2f\xfd") || starts_with(source, "\x50\x2a\x4d\x18")) {
        source->unpack = unpack_zstd;
        source->zstd = ZSTD_createDStream();
        if (source->zstd)
            ZSTD_DCtx_setParameter(source->zstd, ZSTD_d_windowLogMax, ZSTD_WINDOW_BITS);
        else
            source->error = strerror(ENOMEM);
    }
}

static void unpack_more(struct source *source)
{
    const size_t size_before = source->bytes.size;
    const bool has_input = source->stored.size || read_stored(source);
    /* A decoder may hold output back after the last of its input. */
    if (has_input || source->is_in_frame)
        source->unpack(source);
    if (has_input || source->bytes.size > size_before)
        return;
    source->ended = true;
    if (source->is_in_frame && !source->error)
        source->error = source->zstd ? "its zstd data ends early" : "its gzip data ends early";
}

struct span source_peek(struct source *source, size_t wanted)
{
    while (source->bytes.size - source->next < wanted && !source->ended && !source->error) {
        if (source->next)
            buffer_consume(&source->bytes, source->next);
        source->next = 0;
        unpack_more(source);
    }
    return (struct span){(const uint8_t *)buffer_text(&source->bytes) + source->next,
                         source->bytes.size - source->next};
}

void source_skip(struct source *source, size_t size)
{
    source->next += size;
}

struct source *source_open(const char *path)
{
    const int fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    struct stat status;
    const bool known = fstat(fd, &status) == 0;
    if (known && S_ISDIR(status.st_mode)) {
        close(fd);
        errno = EISDIR;
        return NULL;
    }
    struct source *source = xcalloc(1, sizeof *source);
    source->fd = fd;
    source->file_size = known ? (uint64_t)status.st_size : 0;
    choose_unpacking(source);
    return source;
}

void source_close(struct source *source)
{
    if (source->unpack == unpack_gzip)
        inflateEnd(&source->gzip);
    ZSTD_freeDStream(source->zstd);
    close(source->fd);
    buffer_free(&source->stored);
    buffer_free(&source->bytes);
    free(source);
}

const char *source_error(const struct source *source)
{
    return source->error;
}

uint64_t source_file_size(const struct source *source)
{
    return source->file_size;
}

uint64_t source_file_offset(const struct source *source)
{
    return source->file_offset;
}
