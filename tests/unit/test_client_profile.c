#include "base/alloc.h"
#include "media/client_profile.h"
#include "tests/unit/unit.h"

#include <stdlib.h>
#include <string.h>

#define DESKTOP .user_agent = "Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/128.0"
#define PHONE .user_agent = "Mozilla/5.0 (Linux; Android 10; K) Chrome/140.0 Mobile Safari/537.36"
#define PDA .user_agent = "Mozilla/4.0 (compatible; MSIE 6.0; Windows CE; PPC; 240x320)"
#define CURL .user_agent = "curl/8.5.0"

static struct devices *devices;
static struct profile_rules rules;

static void load(void)
{
    struct buffer error = {0};
    devices = devices_load(NULL, &error);
    rules = (struct profile_rules){.devices = devices, .floors.ssim = 0.9};
}

static void unload(void)
{
    devices_free(devices);
}

static struct client_profile decide(enum format_id kind, struct client_hints request)
{
    struct client_profile profile;
    client_profile_of(&rules, &request, format_by_id(kind), 100000, &profile);
    return profile;
}

static struct client_profile decide_for_display(enum format_id kind, struct client_hints request)
{
    request.fetch_dest = "image";
    return decide(kind, request);
}

#define DECIDE(kind, ...) decide_for_display(kind, (struct client_hints){__VA_ARGS__})

static const struct {
    struct client_hints request;
    enum format_id kind;
    const char *refusal;
} permissions[] = {
    /* As Chromium and Firefox ask on plain HTTP: an img, a download, a script and a tab. */
    {{DESKTOP, .accept = "image/avif,image/*,*/*;q=0.8"}, FORMAT_JPEG, NULL},
    {{DESKTOP}, FORMAT_JPEG, "not-display"},
    {{PHONE, .accept = "*/*", .save_data = "on"}, FORMAT_JPEG, "not-display"},
    {{PHONE, .accept = "text/html,image/*", .upgrade = "1"}, FORMAT_JPEG, "not-display"},
    {{PHONE, .accept = "image/*", .origin = "http://a.test"}, FORMAT_JPEG, "script-fetch"},
    {{PHONE, .accept = "*/*", .range = "bytes=0-"}, FORMAT_VIDEO, NULL},
    {{PHONE, .accept = "*/*", .range = "bytes=0-"}, FORMAT_JPEG, "not-display"},
    {{PHONE, .accept = "*/*"}, FORMAT_VIDEO, "not-display"},
    {{PHONE, .accept = "*/*"}, FORMAT_SEGMENT, NULL},
    {{PHONE}, FORMAT_SEGMENT, "not-display"},
    {{PHONE, .accept = "*/*", .fetch_dest = "document"}, FORMAT_SEGMENT, "not-display"},
    {{PDA, .accept = "*/*"}, FORMAT_JPEG, NULL},
    {{.user_agent = "Photos/3 (iPhone)", .save_data = "on"}, FORMAT_JPEG, NULL},
    {{.user_agent = "Photos/3 (iPhone)", .accept = "*/*"}, FORMAT_JPEG, "not-display"},
    {{.user_agent = "VLC/3.0.20"}, FORMAT_VIDEO, NULL},
    {{CURL, .accept = "*/*"}, FORMAT_JPEG, "not-display"},
    {{CURL, .accept = "text/html, image/png"}, FORMAT_JPEG, "not-display"},
    {{CURL, .accept = "Image/*"}, FORMAT_JPEG, NULL},
    {{CURL, .save_data = "on"}, FORMAT_JPEG, NULL},
    {{CURL, .save_data = "online"}, FORMAT_JPEG, "not-display"},
    {{CURL, .fetch_dest = "audio"}, FORMAT_AUDIO, NULL},
    {{.user_agent = "Googlebot-Image/1.0", .accept = "image/*"}, FORMAT_JPEG, "bot"},
    {{PHONE, .fetch_dest = "empty", .save_data = "on"}, FORMAT_JPEG, "script-fetch"},
    {{PHONE, .fetch_dest = "empty"}, FORMAT_VIDEO, "script-fetch"},
    {{PHONE, .accept = "*/*", .fetch_dest = "empty"}, FORMAT_SEGMENT, NULL},
    {{PHONE, .accept = "*/*", .fetch_dest = "empty"}, FORMAT_PLAYLIST, NULL},
    {{CURL, .fetch_dest = "empty"}, FORMAT_SEGMENT, "not-display"},
};

START_TEST(changed_bytes_go_only_to_clients_that_display_them)
{
    const struct client_profile profile = decide(permissions[_i].kind, permissions[_i].request);
    ck_assert_pstr_eq(profile.refusal, permissions[_i].refusal);
    ck_assert(!profile.refusal || profile.variant_id == 0);
    rules.lossy_clients = LOSSY_CLIENTS_ALL;
    ck_assert_ptr_null(decide(permissions[_i].kind, permissions[_i].request).refusal);
}
END_TEST

static const struct {
    struct client_hints request;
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
    const struct client_profile profile = decide_for_display(FORMAT_JPEG, widths[_i].request);
    ck_assert_str_eq(profile.device, widths[_i].device);
    ck_assert_uint_eq(profile.variant.max_width, widths[_i].max_width);
    ck_assert_int_eq(profile.variant.keep_natural_size, widths[_i].keeps_natural_size);
    ck_assert_int_eq(profile.variant_id != 0, widths[_i].max_width != 0);
}
END_TEST

START_TEST(saving_data_lowers_quality_on_a_desktop_too)
{
    const unsigned usual = DECIDE(FORMAT_JPEG, PHONE, .ect = "4g").variant.quality;
    ck_assert_uint_lt(DECIDE(FORMAT_JPEG, PHONE, .save_data = "on").variant.quality, usual);
    ck_assert_uint_lt(DECIDE(FORMAT_JPEG, PHONE, .ect = "slow-2g").variant.quality, usual);
    const struct client_profile desktop = DECIDE(FORMAT_JPEG, DESKTOP, .save_data = "on");
    ck_assert_uint_ne(desktop.variant_id, 0);
    ck_assert_uint_eq(desktop.variant.max_width, 0);
}
END_TEST

START_TEST(webp_must_be_listed_by_name)
{
    ck_assert(DECIDE(FORMAT_JPEG, PHONE, .accept = "image/avif,image/webp,*/*;q=0.8").variant.webp);
    ck_assert(!DECIDE(FORMAT_JPEG, PHONE, .accept = "image/*").variant.webp);
    ck_assert(!DECIDE(FORMAT_JPEG, PHONE, .accept = "image/webp; q=0, image/*").variant.webp);
    ck_assert(!DECIDE(FORMAT_JPEG, PDA, .accept = "image/webp").variant.webp);
}
END_TEST

START_TEST(the_id_follows_the_result_and_not_the_request)
{
    const uint32_t id = DECIDE(FORMAT_JPEG, PHONE).variant_id;
    ck_assert_uint_eq(DECIDE(FORMAT_JPEG, .user_agent = "Mozilla/5.0 (iPhone)").variant_id, id);
    ck_assert_uint_eq(DECIDE(FORMAT_JPEG, PHONE, .width = "500").variant_id,
                      DECIDE(FORMAT_JPEG, PHONE, .width = "640").variant_id);
    ck_assert_uint_ne(DECIDE(FORMAT_JPEG, PHONE, .width = "960").variant_id, id);
    ck_assert_uint_ne(DECIDE(FORMAT_JPEG, PHONE, .accept = "image/webp").variant_id, id);
    ck_assert_uint_ne(DECIDE(FORMAT_JPEG, PHONE, .save_data = "on").variant_id, id);
    rules.floors.ssimulacra2 = 60;
    ck_assert_uint_ne(DECIDE(FORMAT_JPEG, PHONE).variant_id, id);
    rules.floors.ssimulacra2 = 0;
    rules.floors.ssim = 0.91;
    ck_assert_uint_ne(DECIDE(FORMAT_JPEG, PHONE).variant_id, id);
}
END_TEST

START_TEST(streams_are_filtered_and_their_segments_have_no_variants)
{
    ck_assert_uint_eq(DECIDE(FORMAT_VIDEO, PHONE).variant.max_height, 480);
    ck_assert(DECIDE(FORMAT_VIDEO, PDA).variant.baseline);
    ck_assert_uint_ne(DECIDE(FORMAT_PLAYLIST, PHONE).variant_id, 0);
    ck_assert_uint_eq(DECIDE(FORMAT_SEGMENT, PHONE).variant_id, 0);
    ck_assert_uint_eq(DECIDE(FORMAT_VIDEO, DESKTOP, .save_data = "on").variant_id, 0);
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
    const struct client_profile profile =
        DECIDE(FORMAT_TEXT, CURL, .accept_encoding = codings[_i].accept_encoding);
    ck_assert_int_eq(profile.coding, codings[_i].coding);
    ck_assert_int_eq(profile.variant_id != 0, codings[_i].coding != TEXT_IDENTITY);
    ck_assert_str_eq(profile.vary, "Accept-Encoding");
}
END_TEST

START_TEST(vary_names_every_header_that_a_picture_depends_on)
{
    char *names = xstrdup(DECIDE(FORMAT_JPEG, CURL).vary);
    struct client_hints noted = {0};
    char *rest = names;
    for (const char *name; (name = strtok_r(rest, ", ", &rest));)
        client_hints_note(&noted, name, strlen(name), "x");
    ck_assert(noted.user_agent && noted.accept && noted.save_data && noted.fetch_dest);
    ck_assert(noted.fetch_mode && noted.upgrade && noted.origin);
    ck_assert(noted.mobile && noted.width && noted.viewport_width && noted.dpr && noted.ect);
    ck_assert_ptr_null(DECIDE(FORMAT_OTHER, PHONE).vary);
    free(names);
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
}
