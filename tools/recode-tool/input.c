#include "tools/recode-tool/input.h"

#include "base/file.h"
#include "codecs/image/gauge.h"
#include "tools/recode-tool/stream_member.h"

#include <errno.h>
#include <string.h>

/* Codecs work in memory. */
static const size_t MAX_MEDIA_BYTES = (size_t)2 << 30;

static enum codec_status unreadable(struct codec_error *error, int number)
{
    return codec_stop(error, CODEC_FAILED, "cannot be read: %s", strerror(number));
}

enum codec_status input_sniff(const struct item *item, struct sniff *sniff,
                              struct codec_error *error)
{
    if (item->error)
        return unreadable(error, item->error);
    if (item->left_out)
        return codec_stop(error, CODEC_DECLINED, "%s", item->left_out);
    if (!S_ISREG(item->status.st_mode))
        return codec_stop(error, CODEC_DECLINED,
                          item->is_link ? "is a symbolic link" : "is not a regular file");
    return sniff_file(item->path, sniff) ? CODEC_OK : unreadable(error, errno);
}

enum codec_status input_read_bytes(const struct item *item, struct buffer *bytes,
                                   struct codec_error *error)
{
    if ((uint64_t)item->status.st_size > MAX_MEDIA_BYTES)
        return codec_stop(error, CODEC_DECLINED, "is over the limit of 2 GiB");
    return file_read(item->path, MAX_MEDIA_BYTES, bytes) ? CODEC_OK : unreadable(error, errno);
}

static enum codec_status read_media(const struct item *item, bool only_pictures,
                                    struct input *input, struct codec_error *error)
{
    struct sniff sniff = {0};
    enum codec_status status = input_sniff(item, &sniff, error);
    if (status != CODEC_OK)
        return status;
    if (!sniff.codec)
        return codec_stop(error, CODEC_DECLINED, "is not a format that Strata recodes");
    *input = (struct input){.is_media = true, .format = sniff.format, .codec = sniff.codec};
    if (only_pictures && input->format->kind != MEDIA_PICTURE)
        return codec_stop(error, CODEC_DECLINED, "is not a picture");
    if (sniff.is_clip)
        status = stream_member_check(item->path, error);
    return status == CODEC_OK ? input_read_bytes(item, &input->bytes, error) : status;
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

enum codec_status input_layer(const struct input *input, const struct layer_options *options,
                              double perceptual_floor, struct buffer *layered,
                              struct ladder *ladder, struct codec_error *error)
{
    struct floors floors = {options->floor, perceptual_floor};
    /* A scaled JPEG has been rounded once already. */
    if (input->was_scaled)
        floors = gauge_aim(floors);
    struct layer_options held = *options;
    held.floor = floors.ssim;
    const enum codec_status status = codec_layer(input->codec, buffer_span(&input->bytes), &held,
                                                 floors.ssimulacra2, layered, ladder, error);
    if (status != CODEC_DECLINED || !input->was_scaled || !input->format->is_reencoded)
        return status;
    /* The codec cannot better the scaled picture, which may yet be smaller than the file. */
    buffer_truncate(layered, 0);
    buffer_append(layered, input->bytes.data, input->bytes.size);
    *ladder = (struct ladder){.total_layers = 1, .count = 1};
    ladder->rungs[0] =
        (struct rung){.layers = 1, .bytes = layered->size, .ssim = 1, .floor_met = 1};
    return CODEC_OK;
}
