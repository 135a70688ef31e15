#include "base/alloc.h"
#include "media/audience.h"
#include "tests/unit/unit.h"

#include <stdlib.h>
#include <string.h>

#define DESKTOP .user_agent = "Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/128.0"
#define PHONE .user_agent = "Mozilla/5.0 (Linux; Android 10; K) Chrome/140.0 Mobile Safari/537.36"
#define PDA .user_agent = "Mozilla/4.0 (compatible; MSIE 6.0; Windows CE; PPC; 240x320)"
#define CURL .user_agent = "curl/8.5.0"

static struct devices *devices;
static struct audience_rules rules;

static void load(void)
{
    struct buffer error = {0};
    devices = devices_load(NULL, &error);
    rules = (struct audience_rules){.devices = devices, .quality_floor = 0.9};
}

static void unload(void)
{
    devices_free(devices);
}

static struct audience decide(enum media_kind kind, struct audience_request request)
{
    struct audience audience;
    audience_decide(&rules, &request, kind, 100000, &audience);
    return audience;
}

#define DECIDE(kind, ...) decide(kind, (struct audience_request){__VA_ARGS__})

static const struct {
    struct audience_request request;
    enum media_kind kind;
    const char *refusal;
} permissions[] = {
    {{DESKTOP}, MEDIA_JPEG, NULL},
    {{.user_agent = "VLC/3.0.20"}, MEDIA_VIDEO, NULL},
    {{CURL, .accept = "*/*"}, MEDIA_JPEG, "not-display"},
    {{CURL, .accept = "text/html, image/png"}, MEDIA_JPEG, "not-display"},
    {{CURL, .accept = "Image/*"}, MEDIA_JPEG, NULL},
    {{CURL, .save_data = "on"}, MEDIA_JPEG, NULL},
    {{CURL, .save_data = "online"}, MEDIA_JPEG, "not-display"},
    {{CURL, .fetch_dest = "audio"}, MEDIA_AUDIO, NULL},
    {{.user_agent = "Googlebot-Image/1.0", .accept = "image/*"}, MEDIA_JPEG, "bot"},
    {{PHONE, .fetch_dest = "empty", .save_data = "on"}, MEDIA_JPEG, "script-fetch"},
    {{PHONE, .fetch_dest = "empty"}, MEDIA_VIDEO, "script-fetch"},
    {{PHONE, .fetch_dest = "empty"}, MEDIA_SEGMENT, NULL},
    {{PHONE, .fetch_dest = "empty"}, MEDIA_PLAYLIST, NULL},
    {{CURL, .fetch_dest = "empty"}, MEDIA_SEGMENT, "not-display"},
};

START_TEST(changed_bytes_go_only_to_clients_that_display_them)
{
    const struct audience audience = decide(permissions[_i].kind, permissions[_i].request);
    ck_assert_pstr_eq(audience.refusal, permissions[_i].refusal);
    ck_assert(!audience.refusal || audience.variant_id == 0);
    rules.lossy_clients = LOSSY_CLIENTS_ALL;
    ck_assert_ptr_null(decide(permissions[_i].kind, permissions[_i].request).refusal);
}
END_TEST

static const struct {
    struct audience_request request;
    const char *device;
    unsigned max_width;
    bool keeps_natural_size;
} widths[] = {
    {{PHONE}, "phone", 960, true},
    {{PDA, .mobile = "?1"}, "pda", 320, true},
    {{DESKTOP}, "desktop", 0, true},
    {{DESKTOP, .mobile = "?1"}, "phone", 960, true},
    {{PHONE, .mobile = "?0"}, "tablet", 1600, true},
    {{PHONE, .width = "401"}, "phone", 480, false},
    {{PHONE, .width = "1200"}, "phone", 960, true},
    {{DESKTOP, .width = "1200"}, "desktop", 1280, false},
    {{DESKTOP, .width = "9000"}, "desktop", 0, true},
    {{PHONE, .viewport_width = "360", .dpr = "1.5"}, "phone", 640, true},
    {{PHONE, .viewport_width = "360"}, "phone", 800, true},
    {{PHONE, .width = "-5", .viewport_width = "nan", .dpr = "1e999"}, "phone", 960, true},
};

START_TEST(hints_refine_the_class_and_the_width)
{
    const struct audience audience = decide(MEDIA_JPEG, widths[_i].request);
    ck_assert_str_eq(audience.device, widths[_i].device);
    ck_assert_uint_eq(audience.variant.max_width, widths[_i].max_width);
    ck_assert_int_eq(audience.variant.keep_natural_size, widths[_i].keeps_natural_size);
    ck_assert_int_eq(audience.variant_id != 0, widths[_i].max_width != 0);
}
END_TEST

START_TEST(saving_data_lowers_quality_on_a_desktop_too)
{
    const unsigned usual = DECIDE(MEDIA_JPEG, PHONE, .ect = "4g").variant.quality;
    ck_assert_uint_lt(DECIDE(MEDIA_JPEG, PHONE, .save_data = "on").variant.quality, usual);
    ck_assert_uint_lt(DECIDE(MEDIA_JPEG, PHONE, .ect = "slow-2g").variant.quality, usual);
    const struct audience desktop = DECIDE(MEDIA_JPEG, DESKTOP, .save_data = "on");
    ck_assert_uint_ne(desktop.variant_id, 0);
    ck_assert_uint_eq(desktop.variant.max_width, 0);
}
END_TEST

START_TEST(webp_must_be_listed_by_name)
{
    ck_assert(DECIDE(MEDIA_JPEG, PHONE, .accept = "image/avif,image/webp,*/*;q=0.8").variant.webp);
    ck_assert(!DECIDE(MEDIA_JPEG, PHONE, .accept = "image/*").variant.webp);
    ck_assert(!DECIDE(MEDIA_JPEG, PHONE, .accept = "image/webp; q=0, image/*").variant.webp);
    ck_assert(!DECIDE(MEDIA_JPEG, PDA, .accept = "image/webp").variant.webp);
}
END_TEST

START_TEST(the_id_follows_the_result_and_not_the_request)
{
    const uint32_t id = DECIDE(MEDIA_JPEG, PHONE).variant_id;
    ck_assert_uint_eq(DECIDE(MEDIA_JPEG, .user_agent = "Mozilla/5.0 (iPhone)").variant_id, id);
    ck_assert_uint_eq(DECIDE(MEDIA_JPEG, PHONE, .width = "500").variant_id,
                      DECIDE(MEDIA_JPEG, PHONE, .width = "640").variant_id);
    ck_assert_uint_ne(DECIDE(MEDIA_JPEG, PHONE, .width = "960").variant_id, id);
    ck_assert_uint_ne(DECIDE(MEDIA_JPEG, PHONE, .accept = "image/webp").variant_id, id);
    ck_assert_uint_ne(DECIDE(MEDIA_JPEG, PHONE, .save_data = "on").variant_id, id);
    rules.quality_floor = 0.91;
    ck_assert_uint_ne(DECIDE(MEDIA_JPEG, PHONE).variant_id, id);
}
END_TEST

START_TEST(streams_are_filtered_and_their_segments_have_no_variants)
{
    ck_assert_uint_eq(DECIDE(MEDIA_VIDEO, PHONE).variant.max_height, 480);
    ck_assert(DECIDE(MEDIA_VIDEO, PDA).variant.baseline);
    ck_assert_uint_ne(DECIDE(MEDIA_PLAYLIST, PHONE).variant_id, 0);
    ck_assert_uint_eq(DECIDE(MEDIA_SEGMENT, PHONE).variant_id, 0);
    ck_assert_uint_eq(DECIDE(MEDIA_VIDEO, DESKTOP, .save_data = "on").variant_id, 0);
}
END_TEST

static const struct {
    const char *accept_encoding;
    enum text_coding coding;
} codings[] = {
    {NULL, TEXT_IDENTITY},          {"gzip, deflate, br, zstd", TEXT_BROTLI}, {"GZIP", TEXT_GZIP},
    {"br;q=0.5, gzip", TEXT_GZIP},  {"gzip;q=0, brotli", TEXT_IDENTITY},      {"*", TEXT_GZIP},
    {"*, gzip;q=0", TEXT_IDENTITY}, {"identity, gzip;q=0.1", TEXT_IDENTITY},
};

START_TEST(text_gets_the_coding_that_the_client_prefers)
{
    const struct audience audience =
        DECIDE(MEDIA_TEXT, CURL, .accept_encoding = codings[_i].accept_encoding);
    ck_assert_int_eq(audience.coding, codings[_i].coding);
    ck_assert_int_eq(audience.variant_id != 0, codings[_i].coding != TEXT_IDENTITY);
    ck_assert_str_eq(audience.vary, "Accept-Encoding");
}
END_TEST

START_TEST(vary_names_every_header_that_a_picture_depends_on)
{
    char *names = xstrdup(DECIDE(MEDIA_JPEG, CURL).vary);
    struct audience_request noted = {0};
    char *rest = names;
    for (const char *name; (name = strtok_r(rest, ", ", &rest));)
        audience_request_note(&noted, name, strlen(name), "x");
    ck_assert(noted.user_agent && noted.accept && noted.save_data && noted.fetch_dest);
    ck_assert(noted.mobile && noted.width && noted.viewport_width && noted.dpr && noted.ect);
    ck_assert_ptr_null(DECIDE(MEDIA_OTHER, PHONE).vary);
    free(names);
}
END_TEST

static const struct {
    const char *type;
    const char *url;
    const char *start;
    enum media_kind kind;
} kinds[] = {
    {"IMAGE/JPEG; x=y", NULL, "", MEDIA_JPEG},
    {"image/jpeg", NULL, "\x89PNG\r\n\x1a\n", MEDIA_PNG},
    {"image/jpeg", NULL, "RIFF....WEBP", MEDIA_OTHER_IMAGE},
    {NULL, NULL, "\xff\xd8\xff\xe0", MEDIA_JPEG},
    {"application/octet-stream", "http://a/b.jpg", "\xff\xd8\xff\xe0", MEDIA_OTHER},
    {"image/svg+xml", NULL, "<svg", MEDIA_TEXT},
    {"text/event-stream", NULL, "", MEDIA_OTHER},
    {"text/plain", "http://a/b.ts", "let x", MEDIA_TEXT},
    {"text/plain", "http://a/list", "#EXTM3U", MEDIA_PLAYLIST},
    {"application/octet-stream", "http://a/1.m4s?k=v", "", MEDIA_SEGMENT},
    {"video/mp4", "http://a/1.mp4", "....moof", MEDIA_SEGMENT},
    {"video/mp4", "http://a/1.mp4", "....ftyp", MEDIA_VIDEO},
};

START_TEST(the_kind_comes_from_type_path_and_content)
{
    const struct span start = {(const uint8_t *)kinds[_i].start, strlen(kinds[_i].start)};
    ck_assert_int_eq(media_kind_of(kinds[_i].type, kinds[_i].url, start), kinds[_i].kind);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, load, unload);
    tcase_add_loop_test(tests, changed_bytes_go_only_to_clients_that_display_them, 0,
                        ARRAY_LENGTH(permissions));
    tcase_add_loop_test(tests, hints_refine_the_class_and_the_width, 0, ARRAY_LENGTH(widths));
    tcase_add_test(tests, saving_data_lowers_quality_on_a_desktop_too);
    tcase_add_test(tests, webp_must_be_listed_by_name);
    tcase_add_test(tests, the_id_follows_the_result_and_not_the_request);
    tcase_add_test(tests, streams_are_filtered_and_their_segments_have_no_variants);
    tcase_add_loop_test(tests, text_gets_the_coding_that_the_client_prefers, 0,
                        ARRAY_LENGTH(codings));
    tcase_add_test(tests, vary_names_every_header_that_a_picture_depends_on);
    tcase_add_loop_test(tests, the_kind_comes_from_type_path_and_content, 0, ARRAY_LENGTH(kinds));
}
