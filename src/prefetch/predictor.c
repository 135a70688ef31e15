#include "prefetch/predictor.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/recent.h"
#include "http/url.h"
#include "prefetch/ngram.h"

#include <stdlib.h>

enum {
    MAX_PAGES = 1 << 12,
    MAX_PAGE_BYTES = 1 << 13, /* of the references that are kept for one page */
    MAX_SEGMENTS = 1 << 16,
    MAX_HISTORIES = 1 << 18,
    MAX_NAMES = 1 << 16,
};

struct predictor {
    bool enabled[PREFETCH_METHODS];
    bool cross_origin;
    unsigned link_count;
    unsigned segment_count;
    double ngram_threshold;
    struct recent *pages;    /* of struct references */
    struct recent *segments; /* of the next segment's URL */
    struct recent *names;    /* of the URLs that the model knows by their hashes */
    struct ngram *model;
};

static void release_references(void *value)
{
    references_free(value);
}

static void release_url(void *value)
{
    free(*(char **)value);
}

struct predictor *predictor_create(const struct prefetch_settings *settings)
{
    struct predictor *predictor = xmalloc(sizeof *predictor);
    *predictor = (struct predictor){
        .cross_origin = settings->cross_origin,
        .link_count = settings->link_count,
        .segment_count = settings->segment_count,
        .ngram_threshold = settings->ngram_threshold,
        .pages = recent_create(MAX_PAGES, sizeof(struct references), release_references),
        .segments = recent_create(MAX_SEGMENTS, sizeof(char *), release_url),
        .names = recent_create(MAX_NAMES, sizeof(char *), release_url),
    };
    for (enum prefetch_method method = 0; method < PREFETCH_METHODS; method++)
        predictor->enabled[method] = prefetch_settings_enable(settings, method);
    if (predictor->enabled[PREFETCH_NGRAM])
        predictor->model = ngram_create(settings->ngram_order, MAX_HISTORIES);
    return predictor;
}

void predictor_destroy(struct predictor *predictor)
{
    recent_destroy(predictor->pages);
    recent_destroy(predictor->segments);
    recent_destroy(predictor->names);
    ngram_destroy(predictor->model);
    free(predictor);
}

static bool may_follow(const struct predictor *predictor, const char *from, const char *to)
{
    return strcmp(from, to) != 0 && (predictor->cross_origin || url_same_origin(from, to));
}

/* A link with a query may be an action, and one to a file may be a huge download. */
static bool looks_like_page(const char *url)
{
    static const char *const extensions[] = {".html", ".htm", ".xhtml", ".shtml",
                                             ".php",  ".asp", ".aspx",  ".jsp"};
    if (strchr(url, '?'))
        return false;
    const char *extension = strrchr(strrchr(url, '/'), '.');
    for (size_t i = 0; extension && i < ARRAY_LENGTH(extensions); i++)
        if (strcasecmp(extension, extensions[i]) == 0)
            return true;
    return !extension;
}

void predictor_learn_references(struct predictor *predictor, const char *url,
                                const struct references *references)
{
    struct references kept = {xcalloc(references->count + 1, sizeof *kept.items), 0};
    size_t bytes = 0;
    unsigned links = 0;
    for (size_t i = 0; i < references->count && bytes < MAX_PAGE_BYTES; i++) {
        const struct reference *reference = &references->items[i];
        if (!predictor->enabled[reference->method] || !may_follow(predictor, url, reference->url))
            continue;
        if (reference->method == PREFETCH_LINKS &&
            (!looks_like_page(reference->url) || links++ >= predictor->link_count))
            continue;
        kept.items[kept.count++] = (struct reference){xstrdup(reference->url), reference->method};
        bytes += strlen(reference->url);
    }
    struct references *known = recent_find(predictor->pages, hash_text(url));
    if (known)
        recent_remove(predictor->pages, known);
    if (kept.count > 0)
        *(struct references *)recent_obtain(predictor->pages, hash_text(url)) = kept;
    else
        references_free(&kept);
}

void predictor_learn_segment(struct predictor *predictor, const char *playlist,
                             const char *previous, const char *segment)
{
    if (!may_follow(predictor, playlist, segment))
        return;
    char **next = recent_obtain(predictor->segments, hash_text(previous));
    free(*next);
    *next = xstrdup(segment);
}

void predictor_follow(struct predictor *predictor, const char *url, struct forecast forecast)
{
    const struct references *page = recent_find(predictor->pages, hash_text(url));
    for (size_t i = 0; page && i < page->count; i++)
        forecast.add(forecast.context, page->items[i].url, page->items[i].method);

    for (unsigned i = 0; i < predictor->segment_count; i++) {
        char *const *next = recent_find(predictor->segments, hash_text(url));
        if (!next)
            break;
        url = *next;
        forecast.add(forecast.context, url, PREFETCH_HLS);
    }
}

void predictor_observe(struct predictor *predictor, const struct address *client, const char *url,
                       struct forecast forecast)
{
    if (!predictor->model || strlen(url) > MAX_REFERENCE_LENGTH)
        return;
    uint64_t object = hash_text(url);
    char **name = recent_obtain(predictor->names, object);
    if (!*name)
        *name = xstrdup(url);

    struct ngram_prediction predictions[NGRAM_MAX_PREDICTIONS];
    size_t count = ngram_observe(predictor->model, address_hash_host(client), object,
                                 predictor->ngram_threshold, predictions);
    for (size_t i = 0; i < count; i++)
        if ((name = recent_find(predictor->names, predictions[i].object)))
            forecast.add(forecast.context, *name, PREFETCH_NGRAM);
}
