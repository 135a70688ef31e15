#include "prefetch/prefetch.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/list.h"
#include "base/ticker.h"
#include "codecs/format.h"
#include "codecs/video/manifest.h"
#include "prefetch/coding.h"
#include "prefetch/hints.h"
#include "prefetch/lists.h"
#include "prefetch/page.h"
#include "prefetch/predictor.h"
#include "prefetch/schedule.h"

#include <libxml/parser.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    MAX_TEXT_BYTES = PAGE_MAX_BYTES,
    /* Responses that come while so much waits to be read are passed over. */
    MAX_UNREAD_BYTES = 16 << 20,
};

enum text_kind {
    TEXT_NONE,
    TEXT_PAGE,
    TEXT_PLAYLIST,
};

/* A response that waits to be read. */
struct response {
    struct list node;
    char *url;
    struct address client;
    enum text_kind kind;
    char *coding;
    struct buffer body;
    struct buffer hints;
};

struct prefetch {
    struct prefetch_hooks hooks;
    bool reads_pages;
    bool reads_playlists;
    bool reads_hints;
    struct ticker *ticker; /* NULL if there is nothing to do */

    pthread_mutex_t lock; /* for the rest */
    struct predictor *predictor;
    struct schedule *schedule;
    struct list unread;
    size_t unread_bytes;
};

/* Schedules a forecast, under the lock. */
struct planning {
    struct schedule *schedule;
    const struct address *client;
    bool added;
};

static void plan(void *context, const char *url, enum prefetch_method method)
{
    struct planning *planning = context;
    planning->added |=
        schedule_add(planning->schedule, url, planning->client, method, clock_monotonic_ms());
}

static size_t response_bytes(const struct response *response)
{
    return sizeof *response + strlen(response->url) + response->body.size + response->hints.size;
}

static void response_free(struct response *response)
{
    free(response->url);
    free(response->coding);
    buffer_free(&response->body);
    buffer_free(&response->hints);
    free(response);
}

struct playlist_walk {
    struct prefetch *prefetch;
    const char *url;
    struct buffer previous; /* empty at the start of a live playlist, where no player begins */
};

static bool chain_segment(void *context, const struct manifest_reference *reference)
{
    struct playlist_walk *walk = context;
    struct references segment = {0};
    /* A file that is played by byte ranges may be the whole film. */
    if (reference->kind != REFERENCE_PLAYLIST && !reference->byte_range)
        references_add(&segment, walk->url, (struct token){reference->uri, strlen(reference->uri)},
                       PREFETCH_HLS);
    if (segment.count > 0) {
        pthread_mutex_lock(&walk->prefetch->lock);
        if (walk->previous.size > 0)
            predictor_learn_segment(walk->prefetch->predictor, walk->url,
                                    buffer_text(&walk->previous), segment.items[0].url);
        pthread_mutex_unlock(&walk->prefetch->lock);
        buffer_truncate(&walk->previous, 0);
        buffer_append_text(&walk->previous, segment.items[0].url);
    }
    references_free(&segment);
    return true;
}

static void read_playlist(struct prefetch *prefetch, const char *url, const struct buffer *text)
{
    if (manifest_recognise(buffer_span(text)) != MANIFEST_HLS_MEDIA)
        return;
    struct playlist_walk walk = {.prefetch = prefetch, .url = url};
    if (strstr(buffer_text(text), "#EXT-X-ENDLIST"))
        buffer_append_text(&walk.previous, url);
    manifest_each_reference(buffer_span(text), chain_segment, &walk);
    buffer_free(&walk.previous);
}

static void tell_links(const struct prefetch *prefetch, const char *page,
                       const struct references *references)
{
    const char *links[MAX_REFERENCES];
    for (size_t i = 0; i < references->count; i++)
        links[i] = references->items[i].url;
    prefetch->hooks.page_links(prefetch->hooks.context, page, links, references->count);
}

static void read_response(struct prefetch *prefetch, const struct response *response)
{
    struct references references = {0};
    struct buffer text = {0};
    hints_scan(response->url, buffer_text(&response->hints), &references);
    if (response->kind != TEXT_NONE)
        coding_decode(response->coding, buffer_span(&response->body), MAX_TEXT_BYTES, &text);
    if (response->kind == TEXT_PLAYLIST)
        read_playlist(prefetch, response->url, &text);
    if (response->kind == TEXT_PAGE)
        page_scan(response->url, buffer_span(&text), &references);
    if (response->kind == TEXT_PAGE && prefetch->hooks.page_links)
        tell_links(prefetch, response->url, &references);

    struct planning planning = {prefetch->schedule, &response->client, false};
    pthread_mutex_lock(&prefetch->lock);
    predictor_learn_references(prefetch->predictor, response->url, &references);
    /* References are fetched once a client has asked for the response, and with its rights. */
    if (response->client.any.sa_family != AF_UNSPEC &&
        !schedule_is_unclaimed(prefetch->schedule, response->url))
        predictor_follow(prefetch->predictor, response->url, (struct forecast){&planning, plan});
    pthread_mutex_unlock(&prefetch->lock);
    references_free(&references);
    buffer_free(&text);
}

/* NULL if none waits. */
static struct response *take_unread(struct prefetch *prefetch)
{
    struct response *response = NULL;
    pthread_mutex_lock(&prefetch->lock);
    if (!list_is_empty(&prefetch->unread)) {
        response = CONTAINER_OF(list_first(&prefetch->unread), struct response, node);
        list_remove(&response->node);
        prefetch->unread_bytes -= response_bytes(response);
    }
    pthread_mutex_unlock(&prefetch->lock);
    return response;
}

/* Returns the milliseconds until the next one may start. */
static int64_t start_prefetch(struct prefetch *prefetch)
{
    const struct prefetch_hooks *hooks = &prefetch->hooks;
    size_t running_fetches = hooks->running_fetches(hooks->context);
    struct prefetch_job job;
    pthread_mutex_lock(&prefetch->lock);
    int64_t wait_ms =
        schedule_take(prefetch->schedule, running_fetches, clock_monotonic_ms(), &job);
    pthread_mutex_unlock(&prefetch->lock);
    if (wait_ms > 0)
        return wait_ms;

    bool for_operator = job.client.any.sa_family == AF_UNSPEC;
    if (!hooks->fetch(hooks->context, job.url, for_operator ? NULL : &job.client)) {
        pthread_mutex_lock(&prefetch->lock);
        schedule_note_declined(prefetch->schedule, job.url);
        pthread_mutex_unlock(&prefetch->lock);
    }
    free(job.url);
    return 0;
}

static int64_t work(void *context)
{
    struct prefetch *prefetch = context;
    struct response *response = take_unread(prefetch);
    if (!response)
        return start_prefetch(prefetch);
    read_response(prefetch, response);
    response_free(response);
    start_prefetch(prefetch);
    return 0;
}

static bool read_lists(const struct prefetch_settings *settings, const char *origin,
                       struct text_list *urls)
{
    return (!settings->list_path || lists_read_urls(settings->list_path, origin, urls)) &&
           (!settings->log_path ||
            lists_read_log(settings->log_path, origin, settings->log_top, urls));
}

bool prefetch_check(const struct prefetch_settings *settings, const char *origin)
{
    struct text_list listed = {0};
    const bool readable = read_lists(settings, origin, &listed);
    lists_free(&listed);
    return readable;
}

struct prefetch *prefetch_create(const struct prefetch_settings *settings, const char *origin,
                                 struct prefetch_hooks hooks)
{
    struct text_list listed = {0};
    if (!read_lists(settings, origin, &listed)) {
        lists_free(&listed);
        return NULL;
    }
    bool hints = prefetch_settings_enable(settings, PREFETCH_HINTS);
    struct prefetch *prefetch = xmalloc(sizeof *prefetch);
    *prefetch = (struct prefetch){
        .hooks = hooks,
        .reads_pages = hooks.page_links || hints ||
                       prefetch_settings_enable(settings, PREFETCH_IMAGES) ||
                       prefetch_settings_enable(settings, PREFETCH_LINKS),
        .reads_playlists = prefetch_settings_enable(settings, PREFETCH_HLS),
        .reads_hints = hints,
        .predictor = predictor_create(settings),
        .schedule = schedule_create(settings, listed, clock_monotonic_ms()),
    };
    pthread_mutex_init(&prefetch->lock, NULL);
    list_init(&prefetch->unread);
    if (prefetch->reads_pages)
        xmlInitParser();
    if (listed.count > 0 || prefetch->reads_pages || prefetch->reads_playlists ||
        prefetch_settings_enable(settings, PREFETCH_NGRAM))
        prefetch->ticker = ticker_start("prefetch", work, prefetch);
    return prefetch;
}

void prefetch_stop(struct prefetch *prefetch)
{
    if (prefetch)
        ticker_stop(prefetch->ticker);
}

void prefetch_destroy(struct prefetch *prefetch)
{
    if (!prefetch)
        return;
    ticker_destroy(prefetch->ticker);
    for (struct response *response; (response = take_unread(prefetch));)
        response_free(response);
    predictor_destroy(prefetch->predictor);
    schedule_destroy(prefetch->schedule);
    pthread_mutex_destroy(&prefetch->lock);
    free(prefetch);
}

void prefetch_report(struct prefetch *prefetch, struct report *report)
{
    pthread_mutex_lock(&prefetch->lock);
    schedule_report(prefetch->schedule, report);
    pthread_mutex_unlock(&prefetch->lock);
}

void prefetch_note_request(struct prefetch *prefetch, const struct address *client, const char *url,
                           bool hit)
{
    if (!prefetch->ticker)
        return;
    struct planning planning = {prefetch->schedule, client, false};
    struct forecast forecast = {&planning, plan};
    pthread_mutex_lock(&prefetch->lock);
    schedule_note_request(prefetch->schedule, url, hit);
    predictor_follow(prefetch->predictor, url, forecast);
    predictor_observe(prefetch->predictor, client, url, forecast);
    pthread_mutex_unlock(&prefetch->lock);
    if (planning.added)
        ticker_wake(prefetch->ticker);
}

static enum text_kind kind_to_read(const struct prefetch *prefetch, const char *url,
                                   const struct fields *fields)
{
    const char *type = fields_get(fields, "Content-Type");
    if (prefetch->reads_pages && type &&
        (strcasestr(type, "text/html") || strcasestr(type, "application/xhtml+xml")))
        return TEXT_PAGE;
    if (!prefetch->reads_playlists)
        return TEXT_NONE;
    const struct format *format = format_of_response(type, url, (struct span){0});
    return format->kind == MEDIA_PLAYLIST ? TEXT_PLAYLIST : TEXT_NONE;
}

bool prefetch_wants_body(const struct prefetch *prefetch, const char *url,
                         const struct fields *fields, uint64_t size_bytes)
{
    return prefetch->ticker && size_bytes <= MAX_TEXT_BYTES &&
           kind_to_read(prefetch, url, fields) != TEXT_NONE;
}

void prefetch_note_response(struct prefetch *prefetch, const struct address *client,
                            const char *url, const struct fields *fields, struct span body)
{
    /* An intercepted request's key ends in #ADDRESS, so nobody would find what we fetched for it.
     */
    if (!prefetch->ticker || strchr(url, '#'))
        return;
    const char *coding = fields_get(fields, "Content-Encoding");
    struct response *response = xmalloc(sizeof *response);
    *response = (struct response){
        .url = xstrdup(url),
        .client = client ? *client : (struct address){.any.sa_family = AF_UNSPEC},
        .kind = body.size > 0 ? kind_to_read(prefetch, url, fields) : TEXT_NONE,
        .coding = coding ? xstrdup(coding) : NULL,
    };
    if (response->kind != TEXT_NONE)
        buffer_append(&response->body, body.data, body.size);
    bool has_hints = prefetch->reads_hints && fields_join(fields, "Link", &response->hints);

    pthread_mutex_lock(&prefetch->lock);
    bool queued =
        (has_hints || response->kind != TEXT_NONE) && prefetch->unread_bytes < MAX_UNREAD_BYTES;
    if (queued) {
        list_push_back(&prefetch->unread, &response->node);
        prefetch->unread_bytes += response_bytes(response);
    }
    pthread_mutex_unlock(&prefetch->lock);
    if (queued)
        ticker_wake(prefetch->ticker);
    else
        response_free(response);
}

void prefetch_finished(struct prefetch *prefetch, const char *url, uint64_t body_bytes)
{
    pthread_mutex_lock(&prefetch->lock);
    schedule_note_finished(prefetch->schedule, url, body_bytes);
    pthread_mutex_unlock(&prefetch->lock);
    ticker_wake(prefetch->ticker);
}
