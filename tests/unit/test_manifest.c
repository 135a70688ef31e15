#include "codecs/video/manifest.h"
#include "tests/unit/unit.h"

#include <string.h>

#define AUDIO_GROUP                                                                                \
    "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"URI=x, y\",URI=\"sound.m3u8\"\r\n"
#define STREAM(rate, codec, size, uri)                                                             \
    "#EXT-X-STREAM-INF:AVERAGE-BANDWIDTH=1,CODECS=\"mp4a.40.2," codec "\",BANDWIDTH=" rate         \
    ",RESOLUTION=" size "\r\n" uri "\r\n"
#define LOW STREAM("300000", "avc1.42c00d", "426x240", "low.m3u8")
#define MIDDLE STREAM("900000", "avc1.4d401e", "480x854", "middle.m3u8")
#define HIGH STREAM("5000000", "avc1.640028", "1920x1080", "high.m3u8")
#define LOW_HEVC STREAM("200000", "hvc1.1.6.L63.90", "426x240", "hevc.m3u8")
#define SOUND_ALONE "#EXT-X-STREAM-INF:BANDWIDTH=64000,CODECS=\"mp4a.40.2\"\r\nradio.m3u8\r\n"
#define START "#EXTM3U\r\n"

static const struct variant_options phone = {.max_height = 480, .video_kbps = 1000};
static const struct variant_options pda = {.max_height = 480, .baseline = true};

static const char dash[] =
    "<?xml version=\"1.0\"?>\n<!-- a comment -->\n"
    "<MPD xmlns=\"urn:mpeg:dash:schema:mpd:2011\"><BaseURL>media/</BaseURL><Period>"
    "<AdaptationSet mimeType=\"video/mp4\">"
    "<Representation id=\"small\" height=\"360\" bandwidth=\"500000\">"
    "<BaseURL>small.mp4</BaseURL></Representation>"
    "<Representation id=\"large\" height=\"1080\" bandwidth=\"6000000\"><SegmentList>"
    "<Initialization sourceURL=\"init.mp4\"/><SegmentURL media=\"/1.m4s?a&amp;b\"/>"
    "</SegmentList></Representation></AdaptationSet>"
    "<AdaptationSet mimeType=\"audio/mp4\"><SegmentTemplate media=\"$Number$.m4s\"/>"
    "<Representation id=\"sound\" bandwidth=\"9000000\"/></AdaptationSet></Period></MPD>";

static struct span span_of(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

/* NULL expects no change. */
static void assert_filtered(const char *text, const struct variant_options *options,
                            const char *expected)
{
    struct buffer out = {0};
    ck_assert(manifest_filter(span_of(text), options, &out) == (expected != NULL));
    ck_assert_str_eq(buffer_text(&out), expected != NULL ? expected : "");
    buffer_free(&out);
}

static bool list_reference(void *list, const struct manifest_reference *reference)
{
    const char *reason = manifest_reference_keep_reason(reference);
    buffer_printf(list, "%s%s %s\n", reference->kind == REFERENCE_PLAYLIST ? "playlist " : "",
                  reference->uri, reason != NULL ? reason : "is free");
    return strcmp(reference->uri, "stop.ts") != 0;
}

static void assert_references(const char *text, const char *expected)
{
    struct buffer list = {0};
    manifest_each_reference(span_of(text), list_reference, &list);
    ck_assert_str_eq(buffer_text(&list), expected);
    buffer_free(&list);
}

START_TEST(recognises_by_content)
{
    ck_assert_int_eq(manifest_recognise(span_of("\xef\xbb\xbf" START LOW)), MANIFEST_HLS_MASTER);
    ck_assert_int_eq(manifest_recognise(span_of(START "#EXT-X-TARGETDURATION:2\n")),
                     MANIFEST_HLS_MEDIA);
    ck_assert_int_eq(manifest_recognise(span_of(dash)), MANIFEST_DASH);
    ck_assert_int_eq(manifest_recognise(span_of(START "#EXTINF:9,A\nsong.mp3\n")), MANIFEST_NONE);
    ck_assert_int_eq(manifest_recognise(span_of("<html><MPD >")), MANIFEST_NONE);
    ck_assert_int_eq(manifest_recognise(span_of("<!DOCTYPE MPD [ ]><MPD >")), MANIFEST_NONE);
    ck_assert_int_eq(manifest_recognise((struct span){0}), MANIFEST_NONE);
}

START_TEST(a_master_playlist_loses_what_exceeds_the_class)
{
    const char *master = START AUDIO_GROUP HIGH LOW MIDDLE SOUND_ALONE;
    assert_filtered(master, &phone, START AUDIO_GROUP LOW MIDDLE SOUND_ALONE);
    assert_filtered(master, &pda, START AUDIO_GROUP LOW SOUND_ALONE);
    assert_filtered(START LOW MIDDLE, &phone, NULL);
}

START_TEST(something_playable_always_stays)
{
    assert_filtered(START HIGH MIDDLE SOUND_ALONE, &pda, START MIDDLE SOUND_ALONE);
    assert_filtered(START HIGH, &phone, NULL);
    assert_filtered(START HIGH LOW_HEVC, &phone, NULL);
}

START_TEST(a_malformed_manifest_is_left_alone)
{
    assert_filtered(START HIGH LOW "#EXT-X-STREAM-INF:BANDWIDTH=1\n", &phone, NULL);
    assert_filtered("<MPD ><Period>", &phone, NULL);
    assert_references("<MPD ><Period>", "");
}

START_TEST(a_dash_manifest_loses_video_alone)
{
    struct buffer out = {0};
    ck_assert(manifest_filter(span_of(dash), &phone, &out));
    ck_assert_ptr_nonnull(strstr(buffer_text(&out), "id=\"small\""));
    ck_assert_ptr_nonnull(strstr(buffer_text(&out), "id=\"sound\""));
    ck_assert_ptr_null(strstr(buffer_text(&out), "id=\"large\""));
    assert_filtered(buffer_text(&out), &phone, NULL);
    buffer_free(&out);
}

START_TEST(references_say_what_must_stay)
{
    assert_references(START AUDIO_GROUP LOW,
                      "playlist sound.m3u8 is free\nplaylist low.m3u8 is free\n");
    assert_references(START "#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n plain.ts \n"
                            "#EXT-X-BYTERANGE:9@0\nall.ts\n#EXT-X-BYTERANGE:9\nall.ts\n"
                            "#EXT-X-KEY:METHOD=AES-128,URI=\"key\"\nlocked.ts\n"
                            "#EXT-X-KEY:METHOD=NONE\nopen.ts\n"
                            "#EXT-X-MAP:URI=\"init.mp4\"\nstop.ts\nunseen.ts\n",
                      "plain.ts is free\nall.ts is addressed by byte range in a playlist\n"
                      "locked.ts is encrypted\nopen.ts is free\ninit.mp4 is an init segment\n"
                      "stop.ts is a fragment that needs a separate init segment\n");
    assert_references(dash, "media/small.mp4 is addressed by byte range in a playlist\n"
                            "media/init.mp4 is an init segment\n"
                            "/1.m4s?a&b is a fragment that needs a separate init segment\n");
}

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, recognises_by_content);
    tcase_add_test(tests, a_master_playlist_loses_what_exceeds_the_class);
    tcase_add_test(tests, something_playable_always_stays);
    tcase_add_test(tests, a_malformed_manifest_is_left_alone);
    tcase_add_test(tests, a_dash_manifest_loses_video_alone);
    tcase_add_test(tests, references_say_what_must_stay);
}
