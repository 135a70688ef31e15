#include "prefetch/lists.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/recent.h"
#include "base/text.h"
#include "base/words.h"
#include "prefetch/references.h"

#include <errno.h>
#include <stdlib.h>
#include <zlib.h>

enum {
    LINE_SIZE = 1 << 16,
    MAX_LIST_BYTES = 64 << 20,
    MAX_COUNTED_URLS = 1 << 20,
};

struct reading {
    const char *path;
    const char *origin;
    size_t line_number;
    struct text_list *urls;
    struct recent *tallies; /* of a log */
};

struct tally {
    char *target;
    size_t requests;
    size_t first_line;
};

static bool append_url(struct reading *reading, struct token text)
{
    bool is_path = text.text[0] == '/';
    bool is_absolute = strncasecmp(text.text, "http://", strlen("http://")) == 0 ||
                       strncasecmp(text.text, "https://", strlen("https://")) == 0;
    if (is_path ? !reading->origin : !is_absolute)
        return false;
    const char *origin = is_path ? reading->origin : "";
    int origin_length = (int)strlen(origin) - (is_path && origin[strlen(origin) - 1] == '/');
    char *whole = xasprintf("%.*s%.*s", origin_length, origin, (int)text.length, text.text);
    struct references found = {0};
    references_add(&found, "http://unused/", (struct token){whole, strlen(whole)}, PREFETCH_LINKS);
    free(whole);
    bool valid = found.count > 0;
    if (valid) {
        struct text_list *urls = reading->urls;
        urls->items = xreallocarray(urls->items, urls->count + 1, sizeof *urls->items);
        urls->items[urls->count++] = xstrdup(found.items[0].url);
    }
    references_free(&found);
    return valid;
}

static bool take_listed_url(struct reading *reading, struct token text)
{
    if (text.length == 0 || text.text[0] == '#' || append_url(reading, text))
        return true;
    log_error("%s, line %zu: expected %s, not \"%.*s\"", reading->path, reading->line_number,
              reading->origin ? "a URL or a path" : "a URL that starts with http:// or https://",
              (int)text.length, text.text);
    return false;
}

bool lists_read_urls(const char *path, const char *origin, struct text_list *urls)
{
    struct reading reading = {.path = path, .origin = origin, .urls = urls};
    struct buffer text = {0};
    struct buffer problem = {0};
    bool good = text_read_file(path, MAX_LIST_BYTES, &text, &problem);
    if (!good)
        log_error("cannot read %s: %s", path, buffer_text(&problem));
    for (const char *line = buffer_text(&text); good && *line;) {
        size_t length = strcspn(line, "\r\n");
        reading.line_number++;
        good = take_listed_url(&reading, token_trim(line, length));
        line += length;
        line += *line == '\r';
        line += *line == '\n';
    }
    buffer_free(&text);
    buffer_free(&problem);
    return good;
}

static bool is_success(const char *status)
{
    return strcmp(status, "200") == 0 || strcmp(status, "206") == 0 || strcmp(status, "304") == 0;
}

/* The target follows the method. Squid has the status before them, as in TCP_HIT/200, and the other
 * formats after them. */
static const char *successful_target(char *line)
{
    bool succeeded = false;
    for (const char *word; *(word = words_next(&line));) {
        if (strcmp(word + (*word == '"'), "GET") != 0) {
            const char *slash = strchr(word, '/');
            succeeded |= slash && is_success(slash + 1);
            continue;
        }
        char *target = words_next(&line);
        target[strcspn(target, "\"")] = '\0';
        const char *next = words_next(&line);
        if (strncmp(next, "HTTP/", strlen("HTTP/")) == 0)
            next = words_next(&line);
        return *target && (succeeded || is_success(next)) ? target : NULL;
    }
    return NULL;
}

static void tally_line(struct reading *reading, char *line)
{
    line[strcspn(line, "\r\n")] = '\0';
    reading->line_number++;
    const char *target = successful_target(line);
    if (!target)
        return;
    struct tally *tally = recent_obtain(reading->tallies, hash_text(target));
    if (tally->requests++ == 0) {
        tally->target = xstrdup(target);
        tally->first_line = reading->line_number;
    }
}

static bool tally_log(struct reading *reading)
{
    gzFile file = gzopen(reading->path, "rbe");
    if (!file) {
        log_error("cannot read %s: %s", reading->path, strerror(errno));
        return false;
    }
    char *line = xmalloc(LINE_SIZE);
    while (gzgets(file, line, LINE_SIZE))
        tally_line(reading, line);
    free(line);
    int error;
    const char *cause = gzerror(file, &error);
    if (error != Z_OK)
        log_error("cannot read %s", cause); /* it starts with the path */
    gzclose(file);
    return error == Z_OK;
}

static void release_tally(void *value)
{
    free(((struct tally *)value)->target);
}

static int most_requested_first(const void *left, const void *right)
{
    const struct tally *a = left;
    const struct tally *b = right;
    if (a->requests != b->requests)
        return a->requests > b->requests ? -1 : 1;
    return (a->first_line > b->first_line) - (a->first_line < b->first_line);
}

static size_t append_top(struct reading *reading, size_t top)
{
    struct tally *ranked = xcalloc(recent_count(reading->tallies) + 1, sizeof *ranked);
    size_t count = 0;
    for (struct tally *tally = NULL; (tally = recent_next(reading->tallies, tally));)
        ranked[count++] = *tally;
    qsort(ranked, count, sizeof *ranked, most_requested_first);
    size_t taken = 0;
    for (size_t i = 0; i < count && taken < top; i++)
        taken += append_url(reading, (struct token){ranked[i].target, strlen(ranked[i].target)});
    free(ranked);
    return taken;
}

bool lists_read_log(const char *path, const char *origin, size_t top, struct text_list *urls)
{
    struct reading reading = {
        .path = path,
        .origin = origin,
        .urls = urls,
        .tallies = recent_create(MAX_COUNTED_URLS, sizeof(struct tally), release_tally),
    };
    bool good = tally_log(&reading);
    if (good && append_top(&reading, top) == 0)
        log_warning("nothing to prefetch in %s: %s", path,
                    recent_count(reading.tallies) > 0
                        ? "it has paths, not URLs, and those need --origin"
                        : "it has no successful GET in the common, combined or Squid format");
    recent_destroy(reading.tallies);
    return good;
}

void lists_free(struct text_list *urls)
{
    for (size_t i = 0; i < urls->count; i++)
        free(urls->items[i]);
    free(urls->items);
    *urls = (struct text_list){0};
}
