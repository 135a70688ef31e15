#include "codecs/codec.h"

#include <stdarg.h>
#include <stdio.h>

double codec_floor_without_score(double floor, double perceptual_floor)
{
    return floor <= 0 && perceptual_floor > 0 ? CODEC_USUAL_FLOOR : floor;
}

enum codec_status codec_layer(const struct codec_ops *codec, struct span original,
                              const struct layer_options *options, double perceptual_floor,
                              struct buffer *layered, struct ladder *ladder,
                              struct codec_error *error)
{
    if (codec->layer_perceptual)
        return codec->layer_perceptual(original, options, perceptual_floor, layered, ladder, error);
    struct layer_options unscored = *options;
    unscored.floor = codec_floor_without_score(options->floor, perceptual_floor);
    return codec->layer(original, &unscored, layered, ladder, error);
}

enum codec_status codec_variant(const struct codec_ops *codec, struct span original,
                                const struct variant_options *options, double perceptual_floor,
                                struct buffer *out, struct variant_result *result,
                                double *ssimulacra2, struct codec_error *error)
{
    *ssimulacra2 = 0;
    if (codec->variant_perceptual)
        return codec->variant_perceptual(original, options, perceptual_floor, out, result,
                                         ssimulacra2, error);
    struct variant_options unscored = *options;
    unscored.floor = codec_floor_without_score(options->floor, perceptual_floor);
    return codec->variant(original, &unscored, out, result, error);
}

enum codec_status codec_stop(struct codec_error *error, enum codec_status status,
                             const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->reason, sizeof error->reason, format, arguments);
    va_end(arguments);
    return status;
}
