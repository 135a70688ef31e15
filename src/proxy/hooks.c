#include "proxy/hooks.h"

#include "base/clock.h"
#include "base/hash.h"
#include "http/validators.h"
#include "proxy/origin/fetch.h"

static const struct fields no_fields;

/* What a request with these fields would find. */
static struct object *peek(struct proxy *proxy, const char *url, const struct fields *request)
{
    struct buffer scratch = {0};
    struct lookup lookup = {
        .url = url, .url_hash = hash_text(url), .request = request, .scratch = &scratch};
    struct object *object =
        proxy->serving && proxy->store ? store_lookup(proxy->store, &lookup) : NULL;
    buffer_free(&scratch);
    return object;
}

static bool is_fresh(const struct object *object)
{
    return object && freshness_is_fresh(&object->freshness, clock_wall_ms());
}

static bool holds_fresh(void *context, const char *url)
{
    struct object *object = peek(context, url, &no_fields);
    const bool held = is_fresh(object) && object->representation.form == FORM_ORIGINAL;
    object_release(&object);
    return held;
}

struct cluster_hooks hooks_for_cluster(struct proxy *proxy)
{
    return (struct cluster_hooks){.context = proxy, .holds_fresh = holds_fresh};
}

static void on_original_changed(void *context, const char *url, bool present)
{
    const struct proxy *proxy = context;
    if (present)
        cluster_note_stored(proxy->cluster, url);
    else
        cluster_note_removed(proxy->cluster, url);
}

struct index_watcher hooks_for_index(struct proxy *proxy)
{
    const struct cluster_settings *cluster = &proxy_config(proxy)->settings.cluster;
    const bool has_peers = cluster->peers.count > 0 || cluster->allowed.count > 0;
    return (struct index_watcher){proxy, has_peers ? on_original_changed : NULL};
}

/* The selection is "name:value" lines, which is enough to ask for the same response again. */
static void add_selecting_fields(const char *selection, struct fields *fields)
{
    for (const char *end; (end = strchr(selection, '\n')); selection = end + 1) {
        const size_t length = (size_t)(end - selection);
        fields_add_line(fields, selection, length && end[-1] == ',' ? length - 1 : length);
    }
}

bool hooks_refetch(struct proxy *proxy, struct object *object, bool validates)
{
    struct fields fields = {0};
    add_selecting_fields(object->selection, &fields);
    const bool started = fetch_in_background(
        proxy,
        &(struct fetch_order){.purpose = validates ? FETCH_REVALIDATION : FETCH_ORIGINAL,
                              .method = "GET",
                              .url = object->url,
                              .fields = &fields,
                              .cacheable = true,
                              .joinable = true,
                              .outdated = object,
                              .validates = validates && validators_can_validate(&object->fields)});
    fields_free(&fields);
    return started;
}

static bool revalidate(void *context, const char *url)
{
    struct object *object = peek(context, url, &no_fields);
    const bool stored = object != NULL;
    if (stored)
        hooks_refetch(context, object, true);
    object_release(&object);
    return stored;
}

static void purge(void *context, const char *url, bool prefix)
{
    struct proxy *proxy = context;
    if (proxy->serving)
        proxy_purge(proxy, url, prefix);
}

struct consistency_hooks hooks_for_consistency(struct proxy *proxy)
{
    return (struct consistency_hooks){.context = proxy, .revalidate = revalidate, .purge = purge};
}

static bool prefetch_url(void *context, const char *url, const struct address *client)
{
    struct proxy *proxy = context;
    const struct config *config = proxy_config(proxy);
    const struct ruling ruling = config_ruling(config, url);
    const char *path;
    if (!proxy->store || ruling.block || ruling.no_cache ||
        memo_has(&proxy->unshareable, hash_text(url)) ||
        (config_is_reverse(config) && !origins_locate(&config->origins, url, &path)))
        return false;
    struct fields fields = {0};
    fields_add(&fields, "User-Agent", "Strata/" STRATA_VERSION);
    fields_add(&fields, "Sec-Purpose", "prefetch");
    /* As browsers send it, or a response that varies on it would be of no use to them. */
    fields_add(&fields, "Accept-Encoding",
               strncmp(url, "https:", strlen("https:")) == 0 || config->settings.tls_key
                   ? "gzip, deflate, br, zstd"
                   : "gzip, deflate");
    struct object *object = peek(proxy, url, &fields);
    const bool started =
        !is_fresh(object) &&
        fetch_in_background(
            proxy,
            &(struct fetch_order){.purpose = FETCH_PREFETCH,
                                  .method = "GET",
                                  .url = url,
                                  .fields = &fields,
                                  .client = client,
                                  .cacheable = true,
                                  .joinable = true,
                                  .outdated = object,
                                  .validates = object && validators_can_validate(&object->fields)});
    fields_free(&fields);
    object_release(&object);
    return started;
}

static size_t running_fetches(void *context)
{
    return fetches_running(((const struct proxy *)context)->fetches);
}

static void count_page_links(void *context, const char *page, const char *const *links,
                             size_t count)
{
    (void)page;
    for (size_t i = 0; i < count; i++)
        store_add_html_reference(((struct proxy *)context)->store, links[i]);
}

struct prefetch_hooks hooks_for_prefetch(struct proxy *proxy)
{
    const char *policy = proxy_config(proxy)->settings.policy;
    const bool counts_links = proxy->store && policy && strcmp(policy, "html-refs") == 0;
    return (struct prefetch_hooks){.context = proxy,
                                   .fetch = prefetch_url,
                                   .running_fetches = running_fetches,
                                   .page_links = counts_links ? count_page_links : NULL};
}
