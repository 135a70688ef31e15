#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/jpeg/cut.h"
#include "codecs/jpeg/jpeg.h"
#include "codecs/jpeg/markers.h"
#include "codecs/jpeg/script.h"
#include "samples/photo.h"
#include "tests/unit/unit.h"

#include <string.h>

#define BYTES(text)                                                                                \
    {                                                                                              \
        (const uint8_t *)(text), sizeof(text) - 1                                                  \
    }
#define XMP "http://ns.adobe.com/xap/1.0/\0"
#define TRAILER "a good many bytes that are not padding"
/* A little-endian index of two pictures; the second's class goes between the halves. */
#define INDEX_BEFORE                                                                               \
    "MPF\0II*\0\x08\0\0\0\x01\0\x02\xb0\x07\0\x20\0\0\0\x16\0\0\0................\x01\0"
#define INDEX_AFTER "\0............"

static struct buffer photo;
static struct buffer layered;
static struct ladder ladder;
static struct codec_error error;

static void set_up(void)
{
    sample_photo_make(&(struct sample_photo){.width = 160, .height = 120, .quality = 92}, &photo);
}

static void tear_down(void)
{
    buffer_free(&photo);
    buffer_free(&layered);
}

static enum codec_status layer(struct layer_options options)
{
    buffer_free(&layered);
    return jpeg_layer(buffer_span(&photo), &options, &layered, &ladder, &error);
}

static void assert_refused(enum codec_status status, const char *reason)
{
    ck_assert_int_eq(layer((struct layer_options){.floor = 0.9}), status);
    ck_assert_msg(strstr(error.reason, reason), "the reason was: %s", error.reason);
}

static struct jpeg_segment find_segment(uint8_t marker)
{
    struct jpeg_segment segment = {0};
    while (segment.marker != marker)
        ck_assert(jpeg_next_segment(buffer_span(&photo), &segment));
    return segment;
}

static void insert_segment(size_t offset, enum jpeg_marker marker, struct span payload)
{
    struct buffer longer = {0};
    buffer_append(&longer, photo.data, offset);
    jpeg_append_segment(&longer, marker, payload);
    buffer_append(&longer, photo.data + offset, photo.size - offset);
    buffer_free(&photo);
    photo = longer;
}

static const struct {
    enum jpeg_marker marker;
    struct span payload;
    struct span trailer;
    const char *reason; /* why it is not stripped; or NULL */
    bool is_signed;
} ATTACHMENTS[] = {
    {MARKER_APP1, BYTES(XMP "hdrgm:Version"), BYTES(TRAILER), "gain map", false},
    {MARKER_APP2, BYTES("urn:iso:std:iso:ts:21496:-1"), BYTES(TRAILER), "gain map", false},
    {MARKER_APP1, BYTES(XMP "GCamera:MicroVideo"), BYTES(TRAILER), "motion photo", false},
    {MARKER_COMMENT, BYTES(""), BYTES("....ftypmp42........moov"), "motion photo", false},
    {MARKER_APP11, BYTES("JP..jumbc2pa"), BYTES(""), "content credentials", true},
    {MARKER_APP11, BYTES("JP..jumbc2pa"), BYTES(TRAILER "hdrgm:"), "content credentials", true},
    {MARKER_APP2, BYTES(INDEX_BEFORE "\x02" INDEX_AFTER), BYTES(TRAILER), "stereo pair", false},
    {MARKER_APP2, BYTES(INDEX_BEFORE "\x01" INDEX_AFTER), BYTES(TRAILER), NULL, false},
    {MARKER_COMMENT, BYTES(""), BYTES(TRAILER), NULL, false},
    {MARKER_APP1, BYTES(XMP "GCamera:MicroVideo"), BYTES(""), NULL, false}, /* a stale claim */
};

START_TEST(an_attachment_is_kept_and_only_stripping_drops_what_can_be_spared)
{
    const struct span trailer = ATTACHMENTS[_i].trailer;
    insert_segment(2, ATTACHMENTS[_i].marker, ATTACHMENTS[_i].payload);
    buffer_append(&photo, trailer.data, trailer.size);
    if (ATTACHMENTS[_i].is_signed) {
        assert_refused(CODEC_DECLINED, ATTACHMENTS[_i].reason);
    } else {
        ck_assert_int_eq(layer((struct layer_options){.floor = 0.9}), CODEC_OK);
        ck_assert_uint_eq(ladder.rungs[0].bytes, layered.size);
        ck_assert_mem_eq(layered.data + layered.size - trailer.size, trailer.data, trailer.size);
    }
    const char *reason = ATTACHMENTS[_i].reason;
    ck_assert_int_eq(layer((struct layer_options){.floor = 0.9, .strip_metadata = true}),
                     reason ? CODEC_DECLINED : CODEC_OK);
    ck_assert(reason ? strstr(error.reason, reason) != NULL
                     : layered.data[layered.size - 1] == MARKER_EOI);
}
END_TEST

START_TEST(a_small_file_cannot_claim_a_huge_picture)
{
    uint8_t *size = photo.data + find_segment(MARKER_SOF_BASELINE).start + 5;
    memset(size, 0xff, 4);
    assert_refused(CODEC_DECLINED, "limit of 120 megapixels");
    memset(size, 0x27, 4);
    assert_refused(CODEC_FAILED, "too little data");
}
END_TEST

START_TEST(endless_scans_are_refused)
{
    for (int i = 0; i < JPEG_MAX_SCANS; i++)
        insert_segment(photo.size - 2, MARKER_SOS, (struct span)BYTES("\x01\x01\0\0\x3f\0"));
    assert_refused(CODEC_DECLINED, "limit of 100 scans");
}
END_TEST

START_TEST(damage_that_libjpeg_would_paint_over_is_a_failure)
{
    buffer_truncate(&photo, photo.size - 500);
    assert_refused(CODEC_FAILED, "truncated");
    buffer_append(&photo, "\xff\xd9", 2);
    assert_refused(CODEC_FAILED, "damaged");
}
END_TEST

START_TEST(metadata_after_the_scans_survives_a_cut)
{
    insert_segment(photo.size - 2, MARKER_COMMENT, (struct span)BYTES("late remark"));
    ck_assert_int_eq(layer((struct layer_options){.fixed_layers = 1}), CODEC_OK);
    ck_assert_ptr_nonnull(memmem(layered.data, ladder.rungs[0].bytes, "late remark", 11));
}
END_TEST

START_TEST(a_cut_ends_at_a_scan_and_is_not_recoded_again)
{
    ck_assert_int_eq(layer((struct layer_options){.purpose = LAYER_FOR_STUDY}), CODEC_OK);
    ck_assert_uint_eq(ladder.count, 10);
    ck_assert_uint_eq(jpeg_cut_size(buffer_span(&layered), 11), 0);
    ck_assert_uint_eq(jpeg_cut_size((struct span){layered.data, layered.size - 9}, 10), 0);
    buffer_free(&photo);
    ck_assert_int_eq(jpeg_cut(buffer_span(&layered), 6, &photo, &error), CODEC_OK);
    struct jpeg_facts facts;
    ck_assert_int_eq(jpeg_read_facts(buffer_span(&photo), &facts, &error), CODEC_OK);
    ck_assert(facts.scan_count == 6 && facts.was_cut);
    assert_refused(CODEC_DECLINED, "already recoded");
}
END_TEST

START_TEST(no_tuned_rung_is_under_its_floor_and_the_last_is_just_above)
{
    const double floor = 0.86 + 0.03 * _i;
    ck_assert_int_eq(layer((struct layer_options){.ladder = LADDER_TUNED, .floor = floor}),
                     CODEC_OK);
    for (size_t i = 0; i < ladder.count; i++)
        ck_assert_double_ge(ladder.rungs[i].floor_met, floor);
    ck_assert_double_lt(ladder.rungs[ladder.count - 1].floor_met, floor + 0.01);
}
END_TEST

START_TEST(a_script_reaches_any_target_or_stays_as_it_was)
{
    const struct jpeg_facts facts = {.component_count = 3,
                                     .components = {{1, 2, 2}, {2, 1, 1}, {3, 1, 1}}};
    uint64_t seed = (uint64_t)_i;
    struct depths target;
    memset(&target, DEPTH_ABSENT, sizeof target);
    struct script script = {0};
    for (int most = 6; most >= 0; most -= 3) {
        for (size_t i = 0; i < facts.component_count; i++) {
            uint8_t *missing = target.components[i].missing;
            uint8_t level = 0;
            for (size_t place = 1; place < DCTSIZE2; place++) {
                if (random_unit(&seed) < 0.02 * _i)
                    level = (uint8_t)(random_unit(&seed) * most);
                missing[place] = level < missing[place] ? level : missing[place];
            }
            missing[0] = (uint8_t)(most / 3);
        }
        const unsigned before = script.count;
        const bool extended = script_extend(&script, &facts, &target);
        const struct depths reached = script_depths(&script, script.count);
        ck_assert(extended ? memcmp(&reached, &target, sizeof target) == 0
                           : script.count == before);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_loop_test(tests, an_attachment_is_kept_and_only_stripping_drops_what_can_be_spared, 0,
                        ARRAY_LENGTH(ATTACHMENTS));
    tcase_add_test(tests, a_small_file_cannot_claim_a_huge_picture);
    tcase_add_test(tests, endless_scans_are_refused);
    tcase_add_test(tests, damage_that_libjpeg_would_paint_over_is_a_failure);
    tcase_add_test(tests, metadata_after_the_scans_survives_a_cut);
    tcase_add_test(tests, a_cut_ends_at_a_scan_and_is_not_recoded_again);
    tcase_add_loop_test(tests, no_tuned_rung_is_under_its_floor_and_the_last_is_just_above, 0, 5);
    tcase_add_loop_test(tests, a_script_reaches_any_target_or_stays_as_it_was, 0, 12);
}
