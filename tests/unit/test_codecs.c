/* The contract of codecs/codec.h, for every codec in the registry. */
#include "base/alloc.h"
#include "base/file.h"
#include "base/hash.h"
#include "codecs/codec.h"
#include "codecs/signatures.h"
#include "samples/photo.h"
#include "tests/unit/unit.h"

#include <avif/avif.h>
#include <stdlib.h>
#include <string.h>

/* A new codec needs a row here. */
static const struct {
    const char *codec;
    const char *shared_path; /* NULL for one that is made here */
} SAMPLES[] = {
    {"jpeg", NULL},
    {"png", "corpus/odd/skimage-png-named-jpg.jpg"},
    {"webp", "corpus/odd/wp2025-webp-named-jpg.jpg"},
    {"gif", "corpus/graphics/mdn-hand-controller-target-ray.gif"},
    {"avif", NULL},
    {"video", "corpus/video/androidx-bbb-h264-bpyramid.mp4"},
    {"audio", "corpus/video/mdn-t-rex-roar.mp3"},
};

static const struct layer_options LAYERING = {.ladder = LADDER_TUNED,
                                              .floor = 0.85,
                                              .may_convert = true,
                                              .min_frame_rate = 12,
                                              .audio_kbps = 32};
static const struct variant_options VARIANT = {
    .max_width = 120, .max_height = 120, .quality = 70, .video_kbps = 100, .floor = 0.7};

static void make_avif(struct buffer *file)
{
    avifImage *image = avifImageCreate(64, 64, 8, AVIF_PIXEL_FORMAT_YUV400);
    avifImageAllocatePlanes(image, AVIF_PLANES_YUV);
    uint64_t seed = 1;
    for (size_t i = 0; i < (size_t)image->yuvRowBytes[0] * image->height; i++)
        image->yuvPlanes[0][i] = (uint8_t)random_next(&seed);
    avifEncoder *encoder = avifEncoderCreate();
    encoder->speed = AVIF_SPEED_FASTEST;
    avifRWData made = AVIF_DATA_EMPTY;
    ck_assert_int_eq(avifEncoderWrite(encoder, image, &made), AVIF_RESULT_OK);
    buffer_append(file, made.data, made.size);
    avifRWDataFree(&made);
    avifEncoderDestroy(encoder);
    avifImageDestroy(image);
}

/* False where the shared corpus is absent. */
static bool load_sample(const struct codec_ops *codec, struct buffer *sample)
{
    size_t i = 0;
    while (strcmp(SAMPLES[i].codec, codec->name) != 0)
        ck_assert_msg(++i < ARRAY_LENGTH(SAMPLES), "no sample for the codec %s", codec->name);
    if (strcmp(codec->name, "avif") == 0) {
        make_avif(sample);
        return true;
    }
    if (!SAMPLES[i].shared_path) {
        sample_photo_make(&(struct sample_photo){.width = 320, .height = 240, .quality = 92},
                          sample);
        return true;
    }
    char *path = unit_shared_path(SAMPLES[i].shared_path);
    ck_assert(!path || file_read(path, SIZE_MAX / 2, sample));
    free(path);
    return sample->size > 0;
}

static void check_rungs(const struct codec_ops *codec, struct span layered,
                        const struct ladder *ladder, size_t original_bytes)
{
    ck_assert(ladder->count >= 1 && ladder->count <= LADDER_MAX_RUNGS);
    struct rung above = {.layers = ladder->total_layers + 1, .bytes = original_bytes};
    struct buffer earlier = {0};
    for (size_t i = 0; i < ladder->count; above = ladder->rungs[i++]) {
        const struct rung *rung = &ladder->rungs[i];
        ck_assert(rung->layers < above.layers && rung->bytes < above.bytes);
        ck_assert_double_ge(rung->floor_met, LAYERING.floor);
        struct buffer cut = {0};
        struct codec_error error;
        ck_assert_int_eq(
            codec->cut(i ? buffer_span(&earlier) : layered, rung->layers, &cut, &error), CODEC_OK);
        ck_assert_uint_eq(cut.size, rung->bytes);
        ck_assert(codec_find(buffer_span(&cut)) == codec || signature_is_webp(buffer_span(&cut)));
        buffer_free(&earlier);
        earlier = cut;
    }
    buffer_free(&earlier);
}

START_TEST(a_good_sample_is_recognised_described_and_layered)
{
    const struct codec_ops *codec = codec_at((size_t)_i);
    struct buffer sample = {0};
    if (!load_sample(codec, &sample))
        return;
    ck_assert_ptr_eq(codec_find((struct span){sample.data, CODEC_SNIFF_BYTES}), codec);
    struct buffer out = {0};
    struct codec_error error = {0};
    ck_assert_int_eq(codec->describe(buffer_span(&sample), &out, &error), CODEC_OK);
    ck_assert_ptr_nonnull(strstr(buffer_text(&out), ": "));
    buffer_free(&out);
    if (codec->layer) {
        struct ladder ladder;
        const enum codec_status status =
            codec->layer(buffer_span(&sample), &LAYERING, &out, &ladder, &error);
        ck_assert_msg(status == CODEC_OK, "%s: %s", codec->name, error.reason);
        check_rungs(codec, buffer_span(&out), &ladder, sample.size);
    }
    buffer_free(&out);
    buffer_free(&sample);
}
END_TEST

static void check_refused(const struct codec_ops *codec, struct span input)
{
    struct buffer outs[3] = {0};
    struct codec_error errors[3] = {0};
    struct ladder ladder;
    struct variant_result result;
    if (codec->layer) {
        ck_assert(codec->layer(input, &LAYERING, &outs[0], &ladder, &errors[0]) != CODEC_OK &&
                  errors[0].reason[0]);
        ck_assert(codec->cut(input, 1, &outs[1], &errors[1]) != CODEC_OK && errors[1].reason[0]);
    }
    if (codec->variant)
        ck_assert(codec->variant(input, &VARIANT, &outs[2], &result, &errors[2]) != CODEC_OK &&
                  errors[2].reason[0]);
    for (size_t i = 0; i < ARRAY_LENGTH(outs); i++)
        buffer_free(&outs[i]);
}

START_TEST(empty_random_and_truncated_inputs_are_refused_with_a_reason)
{
    const struct codec_ops *codec = codec_at((size_t)_i);
    uint8_t noise[4096];
    uint64_t seed = 1;
    for (size_t i = 0; i < sizeof noise; i++)
        noise[i] = (uint8_t)random_next(&seed);
    for (size_t size = 0; size <= sizeof noise; size += sizeof noise) {
        ck_assert(!codec->recognises((struct span){noise, size}));
        check_refused(codec, (struct span){noise, size});
    }
    struct buffer sample = {0};
    if (load_sample(codec, &sample)) {
        check_refused(codec, (struct span){sample.data, 20});
        check_refused(codec, (struct span){sample.data, 300});
    }
    buffer_free(&sample);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    int count = 0;
    while (codec_at((size_t)count))
        count++;
    tcase_set_timeout(tests, 120);
    tcase_add_loop_test(tests, a_good_sample_is_recognised_described_and_layered, 0, count);
    tcase_add_loop_test(tests, empty_random_and_truncated_inputs_are_refused_with_a_reason, 0,
                        count);
}
