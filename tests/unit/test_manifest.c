#include "base/alloc.h"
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

#define PLAIN(attributes, uri) "#EXT-X-STREAM-INF:" attributes "\n" uri "\n"
#define TALL(more, uri) PLAIN("BANDWIDTH=2000000,RESOLUTION=1280x720" more, uri)
#define SHORT(more, uri) PLAIN("BANDWIDTH=500000,RESOLUTION=640x360" more, uri)

/* The first two are in different sets, so both stay. */
static const char *const confined[] = {
    SHORT(",CODECS=\"avc1.64001f,ec-3\"", "a") TALL(",CODECS=\"avc1.64001f,mp4a.40.2\"", "b"),
    SHORT(",CODECS=\"hvc1.2.4.L90\"", "a") TALL(",CODECS=\"hvc1.1.6.L93\"", "b"),
    SHORT(",AUDIO=\"x\"", "a") TALL(",AUDIO=\"y\"", "b"),
    SHORT(",PATHWAY-ID=\"x\"", "a") TALL(",PATHWAY-ID=\"y\"", "b"),
    SHORT("", "http://one/a") TALL("", "http://two/a"),
    TALL("", "main/a") TALL("", "backup/a"),
    PLAIN("BANDWIDTH=64000", "sound") TALL("", "b"),
    PLAIN("BANDWIDTH=64000", "sound") PLAIN("BANDWIDTH=2000000", "b"),
};

START_TEST(each_set_keeps_video)
{
    struct buffer text = {0};
    buffer_printf(&text, START "%s", confined[_i]);
    assert_filtered(buffer_text(&text), &phone, NULL);
    buffer_free(&text);
}

START_TEST(a_set_is_not_split_by_levels_or_by_the_order_of_codecs)
{
    assert_filtered(START SHORT(",CODECS=\"avc1.42c01e,mp4a.40.5\"", "a")
                        TALL(",CODECS=\"mp4a.40.2, avc1.64001f\"", "b"),
                    &phone, START SHORT(",CODECS=\"avc1.42c01e,mp4a.40.5\"", "a"));
}

static const struct {
    const char *text;
    double update_seconds; /* negative if it is not live */
} lives[] = {
    {START "#EXT-X-TARGETDURATION:6\na.ts\n", 6},
    {START "#EXT-X-TARGETDURATION:6\n#EXT-X-PART-INF:PART-TARGET=0.3\n", 0},
    {START "#EXT-X-TARGETDURATION:6\na.ts\n#EXT-X-ENDLIST\n", -1},
    {START LOW, -1},
    {"<MPD type=\"dynamic\" minimumUpdatePeriod=\"PT1M2.5S\"/>", 62.5},
    {"<MPD type=\"static\"/>", -1},
};

START_TEST(a_live_manifest_says_how_soon_it_changes)
{
    double seconds;
    const bool is_live = manifest_is_live(span_of(lives[_i].text), &seconds);
    ck_assert_double_eq(is_live ? seconds : -1, lives[_i].update_seconds);
}

START_TEST(templates_are_filled_in_but_for_the_number)
{
    assert_references(
        "<MPD ><Period><AdaptationSet><SegmentTemplate initialization=\"$RepresentationID$.mp4\" "
        "media=\"$Bandwidth%04d$/$$$Time$.m4s\"/><Representation id=\"a\" bandwidth=\"70\"/>"
        "<Representation id=\"b\"><SegmentTemplate media=\"$Number%05d$\" indexRange=\"0-9\"/>"
        "</Representation></AdaptationSet></Period></MPD>",
        "a.mp4 is an init segment\n0070/$$N$.m4s is free\n"
        "b.mp4 is an init segment\n$N$ is addressed by byte range in a playlist\n");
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
                      "stop.ts is free\n");
    assert_references(dash, "media/small.mp4 is addressed by byte range in a playlist\n"
                            "media/init.mp4 is an init segment\n"
                            "/1.m4s?a&b is free\nmedia/$N$.m4s is free\n");
}

static void list_rendition_numbers(void *list, struct rendition renditions[], size_t count)
{
    for (size_t i = 0; i < count; i++) {
        buffer_printf(list, "%zu at %g, ", renditions[i].number, renditions[i].frame_rate);
    }
}

static bool list_rendition_files(void *list, const struct manifest_reference *reference)
{
    buffer_printf(list, "%s of %zu, ", reference->uri, reference->rendition);
    return true;
}

static const char *const numbered[][2] = {
    {START AUDIO_GROUP LOW "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1,URI=\"keys\"\n"
                           "#EXT-X-STREAM-INF:BANDWIDTH=2,FRAME-RATE=29.97\nlast\n",
     "1 at 0, 2 at 29.97, 0 at 0, sound.m3u8 of 0, low.m3u8 of 1, keys of 0, last of 2, "},
    {"<MPD><BaseURL>a</BaseURL><Period><AdaptationSet><Representation dependencyId=\"x\"/>"
     "</AdaptationSet></Period><Period><SegmentTemplate media=\"$Time$\"/>"
     "<AdaptationSet><EssentialProperty schemeIdUri=\"http://dashif.org/guidelines/trickmode\"/>"
     "<Representation/></AdaptationSet>"
     "<AdaptationSet frameRate=\"25/2\"><Representation/></AdaptationSet></Period></MPD>",
     "0 at 0, 3 at 12.5, a of 1, $N$ of 2, $N$ of 3, "},
};

START_TEST(renditions_and_their_files_are_numbered_alike)
{
    struct buffer list = {0};
    struct buffer out = {0};
    const struct span text = span_of(numbered[_i][0]);
    ck_assert(
        !manifest_choose(text, (struct rendition_chooser){list_rendition_numbers, &list}, &out));
    manifest_each_reference(text, list_rendition_files, &list);
    ck_assert_str_eq(buffer_text(&list), numbered[_i][1]);
    buffer_free(&list);
}

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, renditions_and_their_files_are_numbered_alike, 0,
                        (int)ARRAY_LENGTH(numbered));
    tcase_add_test(tests, recognises_by_content);
    tcase_add_test(tests, a_master_playlist_loses_what_exceeds_the_class);
    tcase_add_test(tests, something_playable_always_stays);
    tcase_add_loop_test(tests, each_set_keeps_video, 0, (int)ARRAY_LENGTH(confined));
    tcase_add_test(tests, a_set_is_not_split_by_levels_or_by_the_order_of_codecs);
    tcase_add_loop_test(tests, a_live_manifest_says_how_soon_it_changes, 0,
                        (int)ARRAY_LENGTH(lives));
    tcase_add_test(tests, templates_are_filled_in_but_for_the_number);
    tcase_add_test(tests, a_malformed_manifest_is_left_alone);
    tcase_add_test(tests, a_dash_manifest_loses_video_alone);
    tcase_add_test(tests, references_say_what_must_stay);
}
