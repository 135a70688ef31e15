/* The table of formats. */
#include "base/alloc.h"
#include "codecs/format.h"
#include "tests/unit/unit.h"

#include <string.h>

static const struct {
    const char *type;
    const char *url;
    const char *start;
    enum format_id kind;
} kinds[] = {
    {"IMAGE/JPEG; x=y", NULL, "", FORMAT_JPEG},
    {"image/jpeg", NULL, "\x89PNG\r\n\x1a\n", FORMAT_PNG},
    {"image/jpeg", NULL, "RIFF....WEBP", FORMAT_WEBP},
    {"image/png", NULL, "GIF89a", FORMAT_GIF},
    {"image/gif", NULL, "BM", FORMAT_OTHER_IMAGE},
    {"image/avif", NULL, "", FORMAT_AVIF},
    {NULL, NULL, "\xff\xd8\xff\xe0", FORMAT_JPEG},
    {"application/octet-stream", "http://a/b.jpg", "\xff\xd8\xff\xe0", FORMAT_OTHER},
    {"image/svg+xml", NULL, "<svg", FORMAT_TEXT},
    {"text/event-stream", NULL, "", FORMAT_OTHER},
    {"text/plain", "http://a/b.ts", "let x", FORMAT_TEXT},
    {"text/plain", "http://a/list", "#EXTM3U", FORMAT_PLAYLIST},
    {"application/octet-stream", "http://a/1.m4s?k=v", "", FORMAT_SEGMENT},
    {"video/mp4", "http://a/1.mp4", "....moof", FORMAT_SEGMENT},
    {"video/mp4", "http://a/1.mp4", "....ftyp", FORMAT_VIDEO},
};

START_TEST(the_kind_comes_from_type_path_and_content)
{
    const struct span start = {(const uint8_t *)kinds[_i].start, strlen(kinds[_i].start)};
    ck_assert_int_eq(format_of_response(kinds[_i].type, kinds[_i].url, start)->id, kinds[_i].kind);
}
END_TEST

START_TEST(the_most_exact_type_wins_whatever_the_order)
{
    ck_assert_int_eq(format_by_type("audio/x-mpegURL")->id, FORMAT_PLAYLIST);
    ck_assert_int_eq(format_by_type("application/dash+xml")->id, FORMAT_PLAYLIST);
    ck_assert_int_eq(format_by_type("video/MP2T")->id, FORMAT_SEGMENT);
    ck_assert_int_eq(format_by_type("image/jpeg2000")->id, FORMAT_OTHER_IMAGE);
    ck_assert_int_eq(format_by_type("")->id, FORMAT_OTHER);
}
END_TEST

START_TEST(an_extension_is_read_from_the_end_of_the_path)
{
    ck_assert_int_eq(format_by_extension("http://a.png/b.JPG?c.mp4")->id, FORMAT_JPEG);
    ck_assert_int_eq(format_by_extension("http://a.png/b")->id, FORMAT_OTHER);
    ck_assert_int_eq(format_by_extension("b.")->id, FORMAT_OTHER);
}
END_TEST

START_TEST(every_format_has_its_own_number)
{
    const struct format *format;
    for (size_t i = 0; (format = format_at(i)); i++) {
        ck_assert_uint_lt(format->id, FORMAT_ID_LIMIT);
        ck_assert_ptr_eq(format_by_id(format->id), format);
    }
    ck_assert_int_eq(format_by_id(FORMAT_ID_LIMIT - 1)->id, FORMAT_OTHER);
}
END_TEST

/* The proxy cannot look at a codec, and goes by what the table says of it. */
START_TEST(the_table_says_what_each_codec_can_do)
{
    const struct codec_ops *codec;
    for (size_t i = 0; (codec = codec_at(i)); i++) {
        const struct format *format;
        size_t row = 0;
        while ((format = format_at(row)) && strcasecmp(format->name, codec->name) != 0)
            row++;
        ck_assert_msg(format != NULL, "no format is named as the codec %s is", codec->name);
        ck_assert_int_eq(format->layered, codec->layer && codec->cut);
        ck_assert_int_eq(format->has_variants, codec->variant != NULL);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_kind_comes_from_type_path_and_content, 0, ARRAY_LENGTH(kinds));
    tcase_add_test(tests, the_most_exact_type_wins_whatever_the_order);
    tcase_add_test(tests, an_extension_is_read_from_the_end_of_the_path);
    tcase_add_test(tests, every_format_has_its_own_number);
    tcase_add_test(tests, the_table_says_what_each_codec_can_do);
}
