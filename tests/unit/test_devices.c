#include "base/alloc.h"
#include "base/file.h"
#include "media/device.h"
#include "media/device_file.h"
#include "tests/unit/unit.h"

#include <stdlib.h>
#include <string.h>

#define WEBKIT "AppleWebKit/537.36 (KHTML, like Gecko) "

static const struct {
    const char *class;
    bool displays;
    const char *agent;
} agents[] = {
    {"desktop", true, "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"},
    /* An iPad that says it is a Mac gets the larger picture. */
    {"desktop", true, "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15) " WEBKIT "Safari/605.1"},
    {"desktop", true, "Mozilla/4.0 (compatible; MSIE 8.0; Windows NT 6.1; Tablet PC 2.0)"},
    {"desktop", true, "Mozilla/5.0 (Macintosh; U; PPC Mac OS X; en) " WEBKIT "Safari/419.3"},
    {"tablet", true, "Mozilla/5.0 (iPad; CPU OS 12_5 like Mac OS X) " WEBKIT "Mobile/15E148"},
    {"tablet", true, "Mozilla/5.0 (Linux; Android 10; K) " WEBKIT "Chrome/140.0 Safari/537.36"},
    {"tablet", true, "Mozilla/5.0 (Linux; Android 13; SM-T970) " WEBKIT "Mobile Safari/537.36"},
    {"phone", true, "Mozilla/5.0 (Linux; Android 9; CUBOT X19) " WEBKIT "Mobile Safari/537.36"},
    {"phone", true, "Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) " WEBKIT},
    {"phone", true, "Opera/9.80 (Android; Opera Mini/36.2/119.132; U; id) Presto/2.12"},
    {"pda", true, "Opera/9.80 (J2ME/MIDP; Opera Mini/4.2/28.3; U; en) Presto/2.8"},
    {"pda", true, "Mozilla/5.0 (Mobile; Nokia_2720; rv:48.0) Gecko/48.0 Firefox/48.0 KAIOS/2.5"},
    {"pda", true, "Mozilla/4.0 (compatible; MSIE 6.0; Windows 98; PalmSource/Palm; Blazer/4.5)"},
    {"tv", true, "Mozilla/5.0 (Linux; Android 9; AFTMM) " WEBKIT "Mobile Safari/537.36"},
    {"bot", false, "Mozilla/5.0 (Linux; Android 6) " WEBKIT "Mobile (compatible; Googlebot/2.1)"},
    {"tool", false, "curl/8.5.0"},
    {"tool", false, "Debian APT-HTTP/1.3 (2.6.1)"},
    {"tool", false, "AndroidDownloadManager/14 (Linux; U; Android 14; Pixel 8)"},
    {"tool", false, "Mozilla/5.0 (Windows NT; Windows NT 10.0; en-US) WindowsPowerShell/5.1"},
    {"tool", false, "Mozilla/5.0"},
    {"tool", false, NULL},
    {"tool", true, "VLC/3.0.20 LibVLC/3.0.20"},
};

static struct devices *devices;

static void load(void)
{
    struct buffer error = {0};
    devices = devices_load(NULL, &error);
    ck_assert_msg(devices, "%s", buffer_text(&error));
}

static void unload(void)
{
    devices_free(devices);
}

static bool extend(const char *text, struct buffer *error)
{
    return device_file_read(devices, "mine", (struct span){(const uint8_t *)text, strlen(text)},
                            error);
}

static const char *class_of(const char *agent)
{
    return devices_classify(devices, agent).class->name;
}

START_TEST(agents_get_their_class_afresh_and_from_the_memo)
{
    for (int pass = 0; pass < 2; pass++) {
        const struct device device = devices_classify(devices, agents[_i].agent);
        ck_assert_str_eq(device.class->name, agents[_i].class);
        ck_assert_int_eq(device.class->displays || device.is_player, agents[_i].displays);
    }
}
END_TEST

START_TEST(real_agents_are_mostly_right_and_no_computer_gets_small_pictures)
{
    char *path = unit_shared_path("corpus/user-agents.tsv");
    if (!path)
        return;
    struct buffer table = {0};
    ck_assert(file_read(path, SIZE_MAX / 2, &table));
    char *rest = strchr((char *)table.data, '\n');
    size_t total = 0;
    size_t right = 0;
    for (char *line; (line = strtok_r(rest, "\n", &rest)); total++) {
        const char *label = strsep(&line, "\t");
        const char *agent = strsep(&line, "\t");
        const char *found = class_of(agent);
        right += strcmp(label, found) == 0;
        if (strcmp(label, "desktop") == 0 || strcmp(label, "tool") == 0)
            ck_assert_msg(strcmp(found, "phone") != 0 && strcmp(found, "pda") != 0, "%s", agent);
    }
    ck_assert_uint_gt(total, 0);
    ck_assert_uint_ge(right * 100, total * 95);
    buffer_free(&table);
    free(path);
}
END_TEST

START_TEST(an_operators_file_adds_classes_and_its_rules_come_first)
{
    struct buffer error = {0};
    ck_assert(extend("\xef\xbb\xbf"
                     "class = kiosk\r\nkiosk.match = <lobby-##> & !staff  # ours\r\n"
                     "Kiosk.max_width = 800\r\nphone.quality = 50\r\nwidths = 100, 900\r\n",
                     &error));
    ck_assert_str_eq(class_of("Mozilla/5.0 (iPhone) Lobby-12"), "kiosk");
    ck_assert_str_eq(class_of("Mozilla/5.0 (iPhone) Lobby-12 staff"), "phone");
    ck_assert_str_eq(class_of("Mozilla/5.0 (iPhone) Lobby-1x"), "phone");
    ck_assert_uint_eq(devices_find(devices, "kiosk")->max_width, 800);
    ck_assert_uint_eq(devices_find(devices, "phone")->quality, 50);
    ck_assert_uint_eq(devices_find(devices, "phone")->max_width, 960);
    ck_assert_uint_eq(devices_snap_width(devices, 101), 900);
    ck_assert_uint_eq(devices_snap_width(devices, 901), 0);
}
END_TEST

START_TEST(a_reload_forgets_earlier_answers)
{
    ck_assert_str_eq(class_of("curl/8"), "tool");
    unload();
    load();
    struct buffer error = {0};
    ck_assert(extend("tv.match = ^curl", &error));
    ck_assert_str_eq(class_of("curl/8"), "tv");
}
END_TEST

static const char *const mistakes[][2] = {
    {"\nphnoe.quality = 50", "mine:2: unknown class 'phnoe'; did you mean 'phone'?"},
    {"phone.max-widht = 50", "did you mean 'max-width'?"},
    {"phone.quality = 101", "quality must be a whole number from 1 to 100, not '101'"},
    {"phone.webp = maybe", "yes or no"},
    {"phone.match = a | | b", "is empty"},
    {"[phone]\nquality = 50", "such as phone.max-width"},
    {"class = A b", "small letters"},
    {"widths = 320 160", "rising"},
    {"phone.quality", "= value"},
};

START_TEST(a_mistake_is_named_with_its_line)
{
    struct buffer error = {0};
    ck_assert(!extend(mistakes[_i][0], &error));
    ck_assert_msg(strstr(buffer_text(&error), mistakes[_i][1]), "%s", buffer_text(&error));
    buffer_free(&error);
}
END_TEST

START_TEST(a_missing_file_is_an_error)
{
    struct buffer error = {0};
    ck_assert_ptr_null(devices_load("/nonexistent/devices.ini", &error));
    ck_assert_ptr_nonnull(strstr(buffer_text(&error), "/nonexistent/devices.ini"));
    buffer_free(&error);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, load, unload);
    tcase_add_loop_test(tests, agents_get_their_class_afresh_and_from_the_memo, 0,
                        ARRAY_LENGTH(agents));
    tcase_add_test(tests, real_agents_are_mostly_right_and_no_computer_gets_small_pictures);
    tcase_add_test(tests, an_operators_file_adds_classes_and_its_rules_come_first);
    tcase_add_test(tests, a_reload_forgets_earlier_answers);
    tcase_add_loop_test(tests, a_mistake_is_named_with_its_line, 0, ARRAY_LENGTH(mistakes));
    tcase_add_test(tests, a_missing_file_is_an_error);
}
