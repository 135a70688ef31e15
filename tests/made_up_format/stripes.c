#include "tests/made_up_format/stripes.h"

#include <string.h>

enum {
    HEAD_BYTES = 8,
    ALL_LAYERS = 4,
};

static const double SSIM_LOST_PER_LAYER = 0.04;

static bool recognises(struct span start)
{
    return start.size > HEAD_BYTES && memcmp(start.data, "STRIPES", HEAD_BYTES - 1) == 0 &&
           start.data[HEAD_BYTES - 1] > '0';
}

static unsigned layers_of(struct span file)
{
    return (unsigned)(file.data[HEAD_BYTES - 1] - '0');
}

static size_t size_with(struct span file, unsigned layers)
{
    return HEAD_BYTES + (file.size - HEAD_BYTES) / layers_of(file) * layers;
}

static enum codec_status layer(struct span original, const struct layer_options *options,
                               struct buffer *layered, struct ladder *ladder,
                               struct codec_error *error)
{
    if (layers_of(original) != ALL_LAYERS)
        return codec_stop(error, CODEC_DECLINED, "was already recoded");
    *ladder = (struct ladder){.total_layers = ALL_LAYERS};
    for (unsigned layers = ALL_LAYERS - 1; layers > 0; layers--) {
        const double ssim = 1 - SSIM_LOST_PER_LAYER * (ALL_LAYERS - layers);
        if (ssim >= options->floor)
            ladder->rungs[ladder->count++] = (struct rung){.layers = layers,
                                                           .bytes = size_with(original, layers),
                                                           .ssim = ssim,
                                                           .floor_met = ssim};
    }
    buffer_append(layered, original.data, original.size);
    return ladder->count ? CODEC_OK : codec_stop(error, CODEC_DECLINED, "is at the floor");
}

static enum codec_status cut(struct span layered, unsigned layers, struct buffer *out,
                             struct codec_error *error)
{
    if (layers > layers_of(layered))
        return codec_stop(error, CODEC_FAILED, "has too few layers");
    buffer_append(out, layered.data, size_with(layered, layers));
    out->data[HEAD_BYTES - 1] = (uint8_t)('0' + layers);
    return CODEC_OK;
}

const struct format stripes_format = {
    .id = FORMAT_ID_LIMIT - 1,
    .name = "Stripes",
    .kind = MEDIA_PICTURE,
    .types = "image/x-stripes",
    .extensions = "stripes",
    .sniff = recognises,
    .layered = true,
    .codec =
        &(const struct codec_ops){
            .name = "stripes", .recognises = recognises, .layer = layer, .cut = cut},
};
