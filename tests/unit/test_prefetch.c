#include "base/alloc.h"
#include "base/file.h"
#include "prefetch/hints.h"
#include "prefetch/lists.h"
#include "prefetch/ngram.h"
#include "prefetch/page.h"
#include "prefetch/schedule.h"
#include "unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define PAGE "http://h/d/page.html"

static void expect_references(struct references *references, const char *expected)
{
    static const char *const methods[] = {
        [PREFETCH_IMAGES] = "part", [PREFETCH_HINTS] = "hint", [PREFETCH_LINKS] = "link"};
    struct buffer text = {0};
    for (size_t i = 0; i < references->count; i++)
        buffer_printf(&text, "%s %s;", methods[references->items[i].method],
                      references->items[i].url);
    ck_assert_str_eq(buffer_text(&text), expected);
    buffer_free(&text);
    references_free(references);
}

static const struct {
    const char *text;
    const char *references;
} pages[] =
    {
        {"<IMG SRC=a.png><a href='../b#top'>b</a><img src=a.png>",
         "part http://h/d/a.png;link http://h/b;"},
        {"<base href=/x/><link rel='Alternate StyleSheet' href=s.css><link rel=prefetch href=n>",
         "part http://h/x/s.css;hint http://h/x/n;"},
        {"<img src=' caf\xc3\xa9 1.png?a=1&amp;b '>", "part http://h/d/caf%C3%A9%201.png?a=1&b;"},
        {"caf\xe9 <img src=after-latin-1>", "part http://h/d/after-latin-1;"},
        {"\xef\xbb\xbf<!doctype html><main><img src=a></main></html><img src=b>",
         "part http://h/d/a;part http://h/d/b;"},
        {"<!-- <img src=a> --><script>'<img src=b>'</script><img src='data:,c'><a href=mailto:d>",
         ""},
        {"<a href=out rel=nofollow></a><a href=file download></a><a href=#here></a><img src>", ""},
        {"<table><svg><select><title></title><select><tr><img src=a>", "part http://h/d/a;"},
},
  hints[] = {
      {"</a.css>; rel=preload; as=style, <b>;rel=\"next PREFETCH\"",
       "hint http://h/a.css;hint http://h/d/b;"},
      {"</a,b>; title=\"x, <y>; rel=preload\"; rel=preload", "hint http://h/a,b;"},
      {"</a>; rel=canonical; rel=preload, <http://other/>; rel=preconnect, </open; rel=preload",
       ""},
};

START_TEST(a_page_gives_its_references)
{
    struct references references = {0};
    page_scan(PAGE, (struct span){(const uint8_t *)pages[_i].text, strlen(pages[_i].text)},
              &references);
    expect_references(&references, pages[_i].references);
}
END_TEST

START_TEST(a_link_field_gives_its_hints)
{
    struct references references = {0};
    hints_scan(PAGE, hints[_i].text, &references);
    expect_references(&references, hints[_i].references);
}
END_TEST

static const struct {
    bool is_log;
    const char *contents;
    const char *urls; /* NULL if it is refused */
} files[] = {
    {false, "\xef\xbb\xbf# mine\r\n\r\n HTTP://H:80/a b \r\n/c", "http://h/a%20b;http://origin/c;"},
    {false, "http://h/a\nexample.test/b\n", NULL},
    {false, "http://h/a\r/b\r", "http://h/a;http://origin/b;"},
    {true,
     "c - - [20/Feb/2016:00:00:45 -0500] \"GET /once HTTP/1.1\" 200 187 \"-\" \"x\"\n"
     "c - - [20/Feb/2016:00:00:45 -0500] \"GET /gone HTTP/1.1\" 404 200\n"
     "c - - [20/Feb/2016:00:00:45 -0500] \"POST /form HTTP/1.1\" 200 1\n"
     "1.0 5 c TCP_MISS/200 9 GET http://h/twice - HIER_DIRECT/h text/html\n"
     "1.0 5 c TCP_HIT/304 9 GET http://h/twice - HIER_NONE/- text/html\n"
     "c\t-\t807256800\tGET\t/beyond-the-top\t200\t1713\n",
     "http://h/twice;http://origin/once;"},
};

START_TEST(an_operators_file_gives_its_urls)
{
    char path[] = "/tmp/strata-list-XXXXXX";
    int fd = mkstemp(path);
    ck_assert(file_write_all(
        fd, (struct span){(const uint8_t *)files[_i].contents, strlen(files[_i].contents)}));
    close(fd);
    struct text_list urls = {0};
    bool read = files[_i].is_log ? lists_read_log(path, "http://origin/", 2, &urls)
                                 : lists_read_urls(path, "http://origin", &urls);
    unlink(path);
    struct buffer text = {0};
    for (size_t i = 0; i < urls.count; i++)
        buffer_printf(&text, "%s;", urls.items[i]);
    ck_assert_pstr_eq(read ? buffer_text(&text) : NULL, files[_i].urls);
    buffer_free(&text);
    lists_free(&urls);
}
END_TEST

/* Returns the likeliest request after the path, whose characters are objects; 0 if there is none.
 */
static uint64_t walk(struct ngram *model, uint64_t client, const char *path)
{
    struct ngram_prediction predictions[NGRAM_MAX_PREDICTIONS];
    size_t count = 0;
    for (; *path; path++)
        count = ngram_observe(model, client, (uint64_t)*path, 0.6, predictions);
    return count > 0 ? predictions[0].object : 0;
}

START_TEST(only_a_long_enough_history_tells_two_paths_apart)
{
    struct ngram *model = ngram_create((unsigned)_i, 1000);
    for (uint64_t client = 0; client < 8; client++)
        walk(model, client, client % 2 ? "Axyz1" : "Bxyz2");
    ck_assert_uint_eq(walk(model, 100, "Axyz"), _i == 5 ? '1' : 0);
    ck_assert_uint_eq(walk(model, 101, "Qx"), 'y'); /* backs off to what it knows */
    ngram_destroy(model);
}
END_TEST

static struct schedule *schedule;
static const struct address client = {.v4.sin_family = AF_INET};

static void start_schedule(uint64_t bytes_per_second)
{
    struct prefetch_settings settings = {
        .bytes_per_second = bytes_per_second, .parallel = 2, .busy_fetches = 3};
    schedule = schedule_create(&settings, (struct text_list){0}, 1);
}

static void expect_start(size_t running_fetches, int64_t now_ms, const char *url)
{
    struct prefetch_job job = {0};
    schedule_take(schedule, running_fetches, now_ms, &job);
    ck_assert_pstr_eq(job.url, url);
    free(job.url);
}

START_TEST(images_go_before_links_and_both_after_real_requests)
{
    start_schedule(1 << 30);
    schedule_add(schedule, "link", &client, PREFETCH_LINKS, 1);
    schedule_add(schedule, "image", &client, PREFETCH_IMAGES, 1);
    schedule_add(schedule, "other link", &client, PREFETCH_LINKS, 1);
    ck_assert(!schedule_add(schedule, "image", &client, PREFETCH_IMAGES, 1));
    expect_start(3, 1, NULL);
    expect_start(2, 1, "image");
    expect_start(3, 1, "link"); /* one of the three is ours */
    expect_start(2, 1, NULL);   /* two at a time */
    schedule_destroy(schedule);
}
END_TEST

START_TEST(the_budget_holds_over_time)
{
    const int64_t seconds = 20;
    const uint64_t budget = 100000;
    const uint64_t size = 30000;
    uint64_t spent = 0;
    start_schedule(budget);
    for (int64_t now_ms = 1; now_ms < seconds * 1000; now_ms += 50) {
        char url[32];
        struct prefetch_job job;
        snprintf(url, sizeof url, "%d", (int)now_ms);
        schedule_add(schedule, url, &client, PREFETCH_IMAGES, now_ms);
        while (schedule_take(schedule, 0, now_ms, &job) == 0) {
            schedule_note_finished(schedule, job.url, size);
            spent += size;
            free(job.url);
        }
    }
    ck_assert_uint_ge(spent, budget * (uint64_t)seconds);
    ck_assert_uint_le(spent, budget * (uint64_t)(seconds + 1) + size);
    schedule_destroy(schedule);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_page_gives_its_references, 0, ARRAY_LENGTH(pages));
    tcase_add_loop_test(tests, a_link_field_gives_its_hints, 0, ARRAY_LENGTH(hints));
    tcase_add_loop_test(tests, an_operators_file_gives_its_urls, 0, ARRAY_LENGTH(files));
    tcase_add_loop_test(tests, only_a_long_enough_history_tells_two_paths_apart, NGRAM_MIN_ORDER,
                        NGRAM_MAX_ORDER + 1);
    tcase_add_test(tests, images_go_before_links_and_both_after_real_requests);
    tcase_add_test(tests, the_budget_holds_over_time);
}
