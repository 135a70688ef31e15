#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/video/clip.h"
#include "codecs/video/video.h"
#include "codecs/worthwhile.h"
#include "tests/unit/unit.h"
#include "tests/unit/video_clip.h"

static const struct video_recipe unlayered[] = {
    {"mp4", "libx264", "preset=ultrafast crf=8"},
    {"mpegts", "libx264", "preset=ultrafast crf=8 coder=cabac"},
    {"matroska", "libx264", "preset=ultrafast crf=8"},
    {"mp4", "mpeg4", "qmax=2"},
    {"webm", "libvpx", "deadline=realtime qmin=1 qmax=2 b=9M"},
    {"webm", "libvpx-vp9", "deadline=realtime cpu-used=8 crf=2 b=0"},
};
static const struct video_recipe pyramid = {
    "mp4", "libx264", "qp=4 x264-params=bframes=3:b-adapt=0:b-pyramid=strict:pbratio=1"};
static const struct layer_options usual = {.floor = 0.6, .min_frame_rate = 12};

struct layered {
    struct buffer original;
    struct buffer file;
    struct ladder ladder;
    struct codec_error error;
    enum codec_status status;
};

static struct layered layer(const struct video_recipe *recipe, const struct layer_options *options)
{
    struct layered result = {.original = video_clip_make(recipe)};
    result.status = video_codec.layer(buffer_span(&result.original), options, &result.file,
                                      &result.ladder, &result.error);
    return result;
}

static void layered_free(struct layered *layered)
{
    buffer_free(&layered->original);
    buffer_free(&layered->file);
}

static size_t count_frames(struct span file)
{
    struct clip clip;
    struct codec_error error;
    ck_assert_int_eq(clip_open(&clip, file, CLIP_FOR_REMUXING, &error), CODEC_OK);
    const size_t count = clip_main_track(&clip)->count;
    clip_close(&clip);
    return count;
}

/* As the proxy does it: each step starts from the one before. */
START_TEST(a_reencode_gives_three_rungs_that_are_reached_by_cuts)
{
    struct layered layered = layer(&unlayered[_i], &usual);
    ck_assert_msg(layered.status == CODEC_OK, "%s", layered.error.reason);
    ck_assert_uint_eq(layered.ladder.count, 3);
    for (unsigned i = 0; i < 3; i++) {
        const struct rung *rung = &layered.ladder.rungs[i];
        struct buffer step = {0};
        ck_assert_int_eq(
            video_codec.cut(buffer_span(&layered.file), rung->layers, &step, &layered.error),
            CODEC_OK);
        ck_assert_uint_eq(step.size, rung->bytes);
        ck_assert_uint_lt(step.size, layered.original.size);
        ck_assert_double_ge(rung->floor_met, usual.floor);
        ck_assert_uint_eq(count_frames(buffer_span(&step)), ((VIDEO_CLIP_FRAMES - 1U) >> i) + 1);
        buffer_free(&layered.file);
        layered.file = step;
    }
    layered_free(&layered);
}

START_TEST(rungs_stop_at_the_frame_rate_floor)
{
    struct layered layered =
        layer(&unlayered[0], &(struct layer_options){.floor = 0.6, .min_frame_rate = 24});
    ck_assert_uint_eq(layered.ladder.count, 2);
    layered_free(&layered);
}

START_TEST(with_no_time_to_reencode_only_drops_remain)
{
    struct layer_options hurried = {.floor = 0.85, .cpu_seconds = 1e-9};
    struct layered layered = layer(&pyramid, &hurried);
    ck_assert_int_eq(layered.status, CODEC_DECLINED);
    while (layered.status == CODEC_DECLINED) {
        ck_assert_str_eq(layered.error.reason, WORTHWHILE_TOO_SLOW);
        layered_free(&layered);
        hurried.cpu_seconds = hurried.cpu_seconds * 1.2 + 0.002;
        layered = layer(&pyramid, &hurried);
    }
    ck_assert_int_eq(layered.status, CODEC_OK);
    ck_assert_uint_lt(layered.ladder.rungs[0].layers, layered.ladder.total_layers);
    layered_free(&layered);

    layered = layer(&unlayered[0], &hurried);
    ck_assert_int_eq(layered.status, CODEC_DECLINED);
    ck_assert_str_eq(layered.error.reason, WORTHWHILE_TOO_SLOW);
    layered_free(&layered);
}

START_TEST(a_floor_out_of_reach_is_declined)
{
    struct layered layered = layer(&pyramid, &(struct layer_options){.floor = 0.99999});
    ck_assert_int_eq(layered.status, CODEC_DECLINED);
    layered_free(&layered);
}

START_TEST(cutting_to_a_layer_that_is_not_there_fails)
{
    struct buffer file = video_clip_make(&pyramid);
    struct buffer out = {0};
    struct codec_error error;
    ck_assert_int_eq(video_codec.cut(buffer_span(&file), 0, &out, &error), CODEC_FAILED);
    ck_assert_int_eq(video_codec.cut(buffer_span(&file), 4, &out, &error), CODEC_FAILED);
    buffer_free(&file);
}

START_TEST(random_damage_gives_a_reason_or_a_smaller_clip)
{
    struct buffer whole = video_clip_make(&unlayered[_i]);
    uint64_t seed = (uint64_t)_i;
    for (int round = 0; round < 6; round++) {
        struct layered damaged = {0};
        buffer_append(&damaged.original, whole.data, whole.size);
        /* Headers and indexes lie near the ends. */
        const size_t offset = random_next(&seed) % 800;
        damaged.original.data[round % 2 ? offset : whole.size - 1 - offset] ^= 0x55;
        if (video_codec.layer(buffer_span(&damaged.original), &usual, &damaged.file,
                              &damaged.ladder, &damaged.error) == CODEC_OK) {
            ck_assert_uint_lt(damaged.ladder.rungs[0].bytes, whole.size);
        } else {
            ck_assert_str_ne(damaged.error.reason, "");
        }
        layered_free(&damaged);
    }
    buffer_free(&whole);
}

START_TEST(pictures_and_text_are_not_video)
{
    static const char others[][16] = {"\0\0\0\x1c"
                                      "ftypavif",
                                      "\0\0\0\x18"
                                      "ftypheic",
                                      "\xff\xd8\xff\xe0", "\xff\xfe<\0h\0", "GIF89a"};
    for (size_t i = 0; i < ARRAY_LENGTH(others); i++) {
        const struct span start = {(const uint8_t *)others[i], sizeof others[i]};
        ck_assert(!video_codec.recognises(start) && !audio_codec.recognises(start));
    }
}

void unit_add_tests(TCase *tests)
{
    const int recipes = (int)ARRAY_LENGTH(unlayered);
    tcase_add_loop_test(tests, a_reencode_gives_three_rungs_that_are_reached_by_cuts, 0, recipes);
    tcase_add_test(tests, rungs_stop_at_the_frame_rate_floor);
    tcase_add_test(tests, with_no_time_to_reencode_only_drops_remain);
    tcase_add_test(tests, a_floor_out_of_reach_is_declined);
    tcase_add_test(tests, cutting_to_a_layer_that_is_not_there_fails);
    tcase_add_loop_test(tests, random_damage_gives_a_reason_or_a_smaller_clip, 0, 3);
    tcase_add_test(tests, pictures_and_text_are_not_video);
}
