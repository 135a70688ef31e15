/* The design's promises about who gets which bytes, on the function that decides. */
#include "base/alloc.h"
#include "proxy/negotiation/negotiation.h"
#include "proxy/recoding/etag.h"
#include "tests/unit/message.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <stdlib.h>

#define CHROME                                                                                     \
    "User-Agent: Mozilla/5.0 (X11; Linux) AppleWebKit/537.36 Chrome/156.0 Safari/537.36\n"
#define PHONE "User-Agent: Mozilla/5.0 (Linux; Android 10; K) Chrome/156.0 Mobile Safari/537.36\n"
#define SAFARI "User-Agent: Mozilla/5.0 (Macintosh) AppleWebKit/605.1.15 Version/18.0 Safari/605\n"
#define PDA "User-Agent: Mozilla/4.0 (compatible; MSIE 6.0; Windows CE; PPC; 240x320)\n"
#define IMG CHROME "Accept: image/avif,image/*,*/*;q=0.8\n"
#define PLAY CHROME "Accept: */*\n"
#define GZIP CHROME "Accept-Encoding: gzip\n"
#define FROM_START "Range: bytes=0-\n"
#define MIDWAY "Range: bytes=500-\n"

enum {
    ORIGINAL_BYTES = 100000
};

static struct devices *devices;
static struct negotiation_rules rules;
static struct circumstances circumstances;
static enum listing listing;
static struct object *stored;
static struct fields request;
static struct demands demands;

static void set_up(void)
{
    struct buffer error = {0};
    devices = devices_load(NULL, &error);
    rules = (struct negotiation_rules){.profile = {.devices = devices, .floors = {0.9, 60}},
                                       .has_cache = true,
                                       .makes_variants = true,
                                       .recodes = true};
    circumstances = (struct circumstances){.is_get = true, .name_fits = true};
    listing = NOT_LISTED;
}

static void tear_down(void)
{
    object_release(&stored);
    fields_free(&request);
    devices_free(devices);
}

static void store(enum format_id format, enum object_form form, const char *fields)
{
    char *body = NULL;
    ck_assert_int_gt(asprintf(&body, "a body of form %d", form), 0);
    object_release(&stored);
    stored = object_create("http://site.test/a");
    stored->id.serial = 1;
    stored->status = 200;
    stored->fields = message_fields(fields);
    stored->selection = xstrdup(fields_get(&stored->fields, "Vary") ? "some field" : "");
    stored->freshness = freshness_of(200, &stored->fields, false, 0, 0);
    stored->body = body_from_memory((uint8_t *)body, strlen(body));
    stored->representation = (struct representation){
        .form = form, .format_id = format, .original_length = ORIGINAL_BYTES, .ssim = 1};
    if (form == FORM_RECODED) {
        stored->ladder = xcalloc(1, sizeof *stored->ladder);
        *stored->ladder = (struct ladder){
            .count = 1,
            .rungs = {{.layers = 1, .ssim = 0.93, .floor_met = 0.92, .ssimulacra2 = 65}}};
        stored->representation.layers = 1;
        stored->representation.ssim = 0.93;
        stored->representation.ssimulacra2 = 65;
    }
    object_seal(stored);
}

static struct decision decide(void)
{
    struct client_profile profile;
    client_profile_of(&rules.profile, &demands.hints, object_format(stored),
                      stored->representation.original_length, &profile);
    return negotiate(&demands, &profile, stored);
}

static struct decision ask(const char *lines)
{
    fields_free(&request);
    request = message_fields(lines);
    const struct cache_control control = cache_control_of_request(&request);
    demands = demands_of(&rules, &request, &control, &circumstances);
    demands.listing = listing;
    return decide();
}

static bool is_sent(const char *lines)
{
    return ask(lines).verdict != VERDICT_FETCH_ORIGINAL;
}

static struct decision ask_with_tag(const char *lines, const char *name, const char *tag)
{
    char text[512];
    snprintf(text, sizeof text, "%s%s: %s", lines, name, tag);
    return ask(text);
}

static const struct {
    const char *request;
    const char *detail;
} needs[] = {
    {"User-Agent: Wget/1.21\nAccept: */*", "not-display"},
    {"User-Agent: Googlebot-Image/1.0\nAccept: image/*", "bot"},
    {CHROME, "not-display"},
    {CHROME "Accept: */*", "not-display"},
    {CHROME "Accept: text/html,image/*\nUpgrade-Insecure-Requests: 1", "not-display"},
    {IMG "Sec-Fetch-Dest: empty", "script-fetch"},
    {IMG "Cache-Control: no-transform", "no-transform"},
    {IMG "Cache-Control: no-cache", "reload"},
    {IMG "Pragma: no-cache", "reload"},
    {IMG "Range: bytes=0-99", "continuation"},
    {IMG MIDWAY, "continuation"},
    {IMG FROM_START "If-Range: \"the origin's\"", "continuation"},
};

START_TEST(whoever_needs_the_original_gets_it_and_is_told_why)
{
    store(FORMAT_JPEG, FORM_RECODED, "");
    ck_assert(is_sent(IMG) && is_sent(IMG "Cache-Control: max-age=0"));
    ck_assert(!is_sent(needs[_i].request));
    store(FORMAT_JPEG, FORM_ORIGINAL, "");
    const struct decision decision = ask(needs[_i].request);
    ck_assert_int_eq(decision.verdict, VERDICT_SEND);
    ck_assert_str_eq(decision.detail, needs[_i].detail);
}
END_TEST

static const char *const untouchable[] = {"Cache-Control: no-transform",
                                          "Content-Disposition: attachment",
                                          "Repr-Digest: sha-256=:AA:", "Signature: a=:AA:"};

START_TEST(a_response_can_forbid_every_change)
{
    store(FORMAT_JPEG, FORM_ORIGINAL, "");
    ck_assert_int_eq(ask(PDA).verdict, VERDICT_MAKE_VARIANT);
    store(FORMAT_JPEG, FORM_ORIGINAL, untouchable[_i]);
    ck_assert_int_eq(ask(PDA).verdict, VERDICT_SEND);
    store(FORMAT_JPEG, FORM_RECODED, untouchable[_i]);
    ck_assert(!is_sent(IMG));
}
END_TEST

START_TEST(no_copy_under_either_floor_is_sent)
{
    store(FORMAT_JPEG, FORM_RECODED, "");
    rules.profile.floors = (struct floors){0.92, 65};
    ck_assert(is_sent(IMG));
    rules.profile.floors = (struct floors){0.93, 65};
    ck_assert(!is_sent(IMG));
    rules.profile.floors = (struct floors){0.92, 66};
    ck_assert(!is_sent(IMG));
}
END_TEST

START_TEST(downstream_caches_are_told_also_of_an_original)
{
    for (enum object_form form = FORM_ORIGINAL; form <= FORM_VARIANT; form++) {
        store(FORMAT_JPEG, form, "");
        ck_assert_ptr_nonnull(strstr(ask(IMG).vary, "User-Agent"));
    }
    store(FORMAT_JPEG, FORM_ORIGINAL, "");
    rules.recodes = rules.makes_variants = false;
    ck_assert_ptr_null(ask(IMG).vary);
}
END_TEST

START_TEST(a_range_of_a_changed_body_needs_its_tag)
{
    char text[ETAG_TEXT_SIZE];
    store(FORMAT_JPEG, FORM_RECODED, "ETag: \"the origin's\"");
    const char *tag = etag_of(stored, text);
    ck_assert_str_ne(tag, "\"the origin's\"");
    ck_assert(ask_with_tag(IMG MIDWAY, "If-Range", tag).honours_range);
    ck_assert(ask_with_tag(IMG MIDWAY, "If-Match", tag).honours_range);
    ck_assert_int_eq(ask_with_tag(PLAY MIDWAY, "If-Range", tag).verdict, VERDICT_FETCH_ORIGINAL);
    for (enum object_form form = FORM_ORIGINAL; form <= FORM_VARIANT; form += FORM_VARIANT) {
        store(FORMAT_JPEG, form, "");
        ck_assert(!ask_with_tag(IMG MIDWAY, "If-Range", tag).honours_range);
        ck_assert(demands.fetches_whole);
    }
}
END_TEST

START_TEST(a_bare_range_gets_the_whole_only_where_changed_bytes_went_out)
{
    store(FORMAT_JPEG, FORM_RECODED, "");
    ck_assert_int_eq(ask(IMG).trace, TRACE_SENT_CHANGED);
    ck_assert(is_sent(IMG FROM_START) && !ask(IMG FROM_START).honours_range);
    store(FORMAT_JPEG, FORM_ORIGINAL, "");
    ck_assert(ask(IMG MIDWAY).honours_range);
    circumstances.past.sent_changed = MEDIA_PICTURE;
    ck_assert(!ask(IMG MIDWAY).honours_range && demands.fetches_whole);
    ck_assert(!ask(IMG MIDWAY "If-Range: Sun, 06 Nov 1994 08:49:37 GMT").honours_range);
    ck_assert(ask(IMG MIDWAY "If-Range: \"the origin's\"").honours_range);
    ck_assert(ask(PLAY MIDWAY).honours_range);

    circumstances.past = (struct past){.may_have_forgotten = true};
    ck_assert(!ask(IMG MIDWAY).honours_range);
    store(FORMAT_VIDEO, FORM_ORIGINAL, "");
    ck_assert(ask(PLAY MIDWAY).honours_range && ask(PDA MIDWAY).honours_range);
}
END_TEST

START_TEST(a_player_gets_a_changed_clip_only_by_its_name)
{
    store(FORMAT_VIDEO, FORM_RECODED, "");
    const struct decision start = ask(PLAY FROM_START);
    ck_assert_int_eq(start.redirect.kind, NAMES_CHANGED_COPY);
    ck_assert_uint_eq(start.redirect.number, stored->body->checksum);
    ck_assert_int_eq(start.trace, TRACE_NONE);
    ck_assert(!is_sent(PLAY MIDWAY) && !is_sent(PLAY "Range: bytes=0-1"));
    ck_assert(!is_sent(SAFARI "Accept: */*\n" FROM_START) && !is_sent("User-Agent: ExoPlayer/2"));
    circumstances.name_fits = false;
    ck_assert(!is_sent(PLAY FROM_START));

    circumstances.name = start.redirect;
    const struct decision later = ask(PLAY MIDWAY);
    ck_assert(later.verdict == VERDICT_SEND && later.honours_range && later.offers_ranges);
    ck_assert_int_eq(later.redirect.kind, NAMES_NOTHING);
    ck_assert_int_eq(ask(PHONE "Accept: */*\n" MIDWAY).verdict, VERDICT_SEND);
    ck_assert(is_sent(PLAY MIDWAY "Cache-Control: no-cache"));
    ck_assert(!is_sent("User-Agent: curl/8\n" MIDWAY));
}
END_TEST

START_TEST(a_player_on_the_original_is_left_on_it)
{
    store(FORMAT_VIDEO, FORM_ORIGINAL, "");
    ck_assert_int_eq(ask(PLAY FROM_START).trace, TRACE_READS_ORIGINAL);
    ck_assert_int_eq(ask("User-Agent: curl/8\n" FROM_START).trace, TRACE_NONE);
    circumstances.past.reads_original = true;
    store(FORMAT_VIDEO, FORM_RECODED, "");
    const struct decision again = ask(PLAY FROM_START);
    ck_assert_int_eq(again.redirect.kind, NAMES_ORIGINAL);
    ck_assert_uint_eq(again.redirect.number, ORIGINAL_BYTES);
    ck_assert(!is_sent(CHROME "Accept: video/*"));
}
END_TEST

START_TEST(a_clip_that_is_changed_in_place_offers_no_ranges)
{
    store(FORMAT_VIDEO, FORM_VARIANT, "");
    const struct decision whole = ask(PDA);
    ck_assert(whole.verdict == VERDICT_SEND && !whole.offers_ranges);
    ck_assert_int_eq(whole.trace, TRACE_SENT_CHANGED);
    circumstances.past.sent_changed = MEDIA_VIDEO;
    store(FORMAT_VIDEO, FORM_ORIGINAL, "");
    ck_assert(!ask(PDA MIDWAY).honours_range);
    ck_assert_int_eq(ask(PLAY FROM_START).redirect.kind, NAMES_ORIGINAL);
}
END_TEST

START_TEST(a_file_that_may_be_sliced_keeps_its_bytes)
{
    store(FORMAT_SEGMENT, FORM_RECODED, "");
    ck_assert(is_sent(PLAY) && !is_sent(PLAY FROM_START));
    listing = LISTED_WHOLE;
    ck_assert(is_sent(PLAY FROM_START) && !is_sent(PLAY "Range: bytes=0-999"));
    listing = LISTED_TO_KEEP;
    ck_assert(!is_sent(PLAY));
    circumstances.past.sent_changed = MEDIA_SEGMENT;
    store(FORMAT_SEGMENT, FORM_ORIGINAL, "");
    ck_assert(ask(PLAY "Range: bytes=1000-1999").honours_range);
    ck_assert(!ask(PLAY MIDWAY).honours_range);
}
END_TEST

static const char *const private_pages[] = {"Cache-Control: private", "Cache-Control: no-store",
                                            "Vary: Accept, Cookie", "Vary: Authorization"};

START_TEST(only_whole_public_text_is_compressed)
{
    store(FORMAT_TEXT, FORM_ORIGINAL, "");
    ck_assert_int_eq(ask(GZIP MIDWAY).verdict, VERDICT_SEND);
    ck_assert_int_eq(ask(GZIP).verdict, VERDICT_MAKE_VARIANT);
    demands.is_personal = true;
    ck_assert_int_eq(decide().verdict, VERDICT_SEND);
    store(FORMAT_TEXT, FORM_ORIGINAL, private_pages[_i]);
    ck_assert_int_eq(ask(GZIP).verdict, VERDICT_SEND);
    store(FORMAT_TEXT, FORM_VARIANT, private_pages[_i]);
    ck_assert(!is_sent(GZIP));
}
END_TEST

static const struct {
    const char *target;
    const char *location; /* NULL if no name fits */
} targets[] = {
    {"/films/a.mp4", "./a.mp4/strata-proxy-00000000000000ff"},
    {"http://site.test/a:b?sig=x/y&z", "./a:b/strata-proxy-00000000000000ff?sig=x/y&z"},
    {"/films/", NULL},
    {"/films/..", NULL},
    {"http://site.test?a/b", NULL},
};

START_TEST(a_name_is_added_to_a_url_and_taken_off_again)
{
    const char *target = targets[_i].target;
    struct buffer location = {0};
    struct buffer named = {0};
    struct buffer plain = {0};
    const size_t path_length = strcspn(target, "?");
    buffer_printf(&named, "%.*s/strata-proxy-00000000000000ff%s", (int)path_length, target,
                  target + path_length);
    const struct copy_name name = copy_name_read(buffer_text(&named), false, &plain);
    ck_assert_int_eq(copy_name_fits(target), targets[_i].location != NULL);
    ck_assert_int_eq(name.kind, targets[_i].location ? NAMES_CHANGED_COPY : NAMES_NOTHING);
    if (targets[_i].location) {
        ck_assert_str_eq(buffer_text(&plain), target);
        copy_name_write_location(target, false, name, &location);
        ck_assert_str_eq(buffer_text(&location), targets[_i].location);
    }
    ck_assert_int_eq(copy_name_read(buffer_text(&named), true, &plain).kind, NAMES_NOTHING);
    buffer_free(&location);
    buffer_free(&named);
    buffer_free(&plain);
}
END_TEST

START_TEST(pictures_cannot_push_a_clip_out_of_the_history)
{
    const int64_t start_ms = INT64_C(1700000000000);
    struct history *history = history_open(NULL, 1 << 20, 60000);
    const uint64_t clip = history_key(7, "a player");
    history_note_reading(history, clip, start_ms);
    history_note_changed(history, clip, MEDIA_VIDEO, start_ms);
    ck_assert(!history_recall(history, clip, start_ms).may_have_forgotten);
    for (uint64_t url = 8; url < 50000; url++)
        history_note_changed(history, history_key(url, "a phone"), MEDIA_PICTURE, start_ms + 2000);
    ck_assert(history_recall(history, clip, start_ms + 60000).reads_original);
    const struct past later = history_recall(history, clip, start_ms + 62000);
    ck_assert(!later.reads_original && later.may_have_forgotten);
    ck_assert_int_eq(later.sent_changed, MEDIA_VIDEO);
    ck_assert_int_eq(history_recall(history, history_key(7, "another"), start_ms).sent_changed,
                     MEDIA_OTHER);
    history_close(history);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_loop_test(tests, whoever_needs_the_original_gets_it_and_is_told_why, 0,
                        ARRAY_LENGTH(needs));
    tcase_add_loop_test(tests, a_response_can_forbid_every_change, 0, ARRAY_LENGTH(untouchable));
    tcase_add_test(tests, no_copy_under_either_floor_is_sent);
    tcase_add_test(tests, downstream_caches_are_told_also_of_an_original);
    tcase_add_test(tests, a_range_of_a_changed_body_needs_its_tag);
    tcase_add_test(tests, a_bare_range_gets_the_whole_only_where_changed_bytes_went_out);
    tcase_add_test(tests, a_player_gets_a_changed_clip_only_by_its_name);
    tcase_add_test(tests, a_player_on_the_original_is_left_on_it);
    tcase_add_test(tests, a_clip_that_is_changed_in_place_offers_no_ranges);
    tcase_add_test(tests, a_file_that_may_be_sliced_keeps_its_bytes);
    tcase_add_loop_test(tests, only_whole_public_text_is_compressed, 0,
                        ARRAY_LENGTH(private_pages));
    tcase_add_loop_test(tests, a_name_is_added_to_a_url_and_taken_off_again, 0,
                        ARRAY_LENGTH(targets));
    tcase_add_test(tests, pictures_cannot_push_a_clip_out_of_the_history);
}
