#include "tools/recode-tool/input.h"

#include "base/file.h"
#include "codecs/video/container.h"
#include "tools/recode-tool/stream_member.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* Codecs work in memory. */
static const size_t MAX_MEDIA_BYTES = (size_t)2 << 30;

static enum codec_status unreadable(struct codec_error *error, int number)
{
    return codec_stop(error, CODEC_FAILED, "cannot be read: %s", strerror(number));
}

static enum codec_status sniff(const char *path, struct input *input, struct codec_error *error)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return unreadable(error, errno);
    uint8_t start[CODEC_SNIFF_BYTES];
    const ssize_t count = read(fd, start, sizeof start);
    const int read_error = errno;
    close(fd);
    if (count < 0)
        return unreadable(error, read_error);
    input->format = format_by_content((struct span){start, (size_t)count});
    input->codec = codec_find((struct span){start, (size_t)count});
    input->is_media = input->codec != NULL;
    if (!input->is_media)
        return codec_stop(error, CODEC_DECLINED, "is not a format that Strata recodes");
    return container_find((struct span){start, (size_t)count}) ? stream_member_check(path, error)
                                                               : CODEC_OK;
}

static enum codec_status read_media(const struct item *item, bool only_pictures,
                                    struct input *input, struct codec_error *error)
{
    if (item->error)
        return unreadable(error, item->error);
    if (!S_ISREG(item->status.st_mode))
        return codec_stop(error, CODEC_DECLINED,
                          item->is_link ? "is a symbolic link" : "is not a regular file");
    const enum codec_status status = sniff(item->path, input, error);
    if (status != CODEC_OK)
        return status;
    if (only_pictures && input->format->kind != MEDIA_PICTURE)
        return codec_stop(error, CODEC_DECLINED, "is not a picture");
    if ((uint64_t)item->status.st_size > MAX_MEDIA_BYTES)
        return codec_stop(error, CODEC_DECLINED, "is over the limit of 2 GiB");
    return file_read(item->path, MAX_MEDIA_BYTES, &input->bytes) ? CODEC_OK
                                                                 : unreadable(error, errno);
}

enum codec_status input_read(const struct item *item, struct input *input,
                             struct codec_error *error)
{
    return read_media(item, false, input, error);
}

enum codec_status input_read_picture(const struct item *item, struct input *input,
                                     struct codec_error *error)
{
    return read_media(item, true, input, error);
}

enum codec_status input_read_layerable(const struct item *item, struct input *input,
                                       struct codec_error *error)
{
    const enum codec_status status = input_read(item, input, error);
    if (status == CODEC_OK && !input->codec->layer)
        return codec_stop(error, CODEC_DECLINED, "is in a format without layers (%s)",
                          input->codec->name);
    return status;
}
