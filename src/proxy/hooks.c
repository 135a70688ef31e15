#include "proxy/hooks.h"

#include "base/blocking.h"
#include "base/clock.h"
#include "base/hash.h"
#include "http/vary.h"
#include "proxy/origin/fetch.h"
#include "proxy/origin/purge.h"
#include "proxy/routing/query.h"
#include "store/slice_layout.h"

static struct origin_side *origin_of(const struct hook_context *context)
{
    return context->origin;
}

/* What a request with these fields would find. A serving thread may only learn that it is on disk.
 */
static struct object *peek(const struct hook_context *context, const char *url,
                           const struct fields *request, bool *is_on_disk)
{
    struct buffer scratch = {0};
    struct lookup lookup = {
        .url = url, .url_hash = hash_text(url), .request = request, .scratch = &scratch};
    struct store *store = context->serving ? context->origin->services->store : NULL;
    struct object *object = store ? store_lookup(store, &lookup) : NULL;
    buffer_free(&scratch);
    *is_on_disk = lookup.on_disk.serial != 0;
    return *is_on_disk && blocking_is_allowed() ? store_get_head(store, lookup.on_disk) : object;
}

/* What a request with no fields of its own would find. */
static struct object *peek_plainly(const struct hook_context *context, const char *url)
{
    struct fields fields = {0};
    usual_sites_add_field(origin_of(context)->usual_sites, url, &fields);
    bool is_on_disk;
    struct object *object = peek(context, url, &fields, &is_on_disk);
    fields_free(&fields);
    return object;
}

static bool is_fresh(const struct object *object)
{
    return object && freshness_is_fresh(&object->freshness, clock_wall_ms());
}

static bool holds_fresh(void *context, const char *url)
{
    struct object *object = peek_plainly(context, url);
    const bool held = is_fresh(object) && object->representation.form == FORM_ORIGINAL &&
                      !object_is_outline(object);
    object_release(&object);
    return held;
}

struct cluster_hooks hooks_for_cluster(struct hook_context *context)
{
    return (struct cluster_hooks){.context = context, .holds_fresh = holds_fresh};
}

static void on_original_changed(void *context, const char *url, bool present)
{
    const struct services *services = context;
    if (slice_is_key(url))
        return;
    if (present)
        cluster_note_stored(services->cluster, url);
    else
        cluster_note_removed(services->cluster, url);
}

struct index_watcher hooks_for_index(struct services *services)
{
    const struct cluster_settings *cluster = &services_config(services)->settings.cluster;
    const bool has_peers = cluster->peers.count > 0 || cluster->allowed.count > 0;
    return (struct index_watcher){services, has_peers ? on_original_changed : NULL};
}

static bool revalidate(void *context, const char *url)
{
    struct object *object = peek_plainly(context, url);
    const bool started = object && fetch_again(origin_of(context), object, FETCH_REVALIDATION);
    object_release(&object);
    return started;
}

static void purge(void *context, const char *url, bool prefix)
{
    const struct hook_context *hooks = context;
    if (!hooks->serving)
        return;
    if (prefix)
        purge_prefix_here(hooks->origin, url, NULL, NULL);
    else
        purge_here(hooks->origin, url);
}

static const char *public_path(void *context, const char *url)
{
    const char *path;
    const struct origins *origins = &services_config(origin_of(context)->services)->origins;
    const struct origin *origin = origins_locate(origins, url, &path);
    return origin && *origin->servers[0].url.path ? path : NULL;
}

struct consistency_hooks hooks_for_consistency(struct hook_context *context)
{
    return (struct consistency_hooks){
        .context = context, .revalidate = revalidate, .purge = purge, .public_path = public_path};
}

static bool has_ignored_parameter(const struct config *config, const char *url)
{
    struct buffer key = {0};
    buffer_append_text(&key, url);
    const bool found = query_remove_ignored(&config->settings.ignore_query, &key, NULL);
    buffer_free(&key);
    return found;
}

static bool prefetch_url(void *context, const char *url, const struct address *client)
{
    struct origin_side *origin = origin_of(context);
    const struct config *config = services_config(origin->services);
    const char *path;
    if (!origin->services->store || has_ignored_parameter(config, url) ||
        memo_has(&origin->unshareable, hash_text(url)) ||
        (config_is_reverse(config) && !origins_locate(&config->origins, url, &path)))
        return false;
    struct fields fields = {0};
    usual_sites_add_field(origin->usual_sites, url, &fields);
    const char *site = fields_get(&fields, SITE_FIELD);
    const bool secure = strncmp(site ? site : url, "https:", strlen("https:")) == 0;
    fields_add(&fields, "User-Agent", "Strata/" STRATA_VERSION);
    fields_add(&fields, "Sec-Purpose", "prefetch");
    /* As browsers send it, or a response that varies on it would be of no use to them. */
    fields_add(&fields, "Accept-Encoding",
               secure || config->certificates.count ? "gzip, deflate, br, zstd" : "gzip, deflate");
    const struct ruling ruling = config_ruling_for(config, url, &fields);
    bool is_on_disk;
    struct object *object = peek(context, url, &fields, &is_on_disk);
    const bool started =
        !ruling.block && !ruling.no_cache && (object ? !is_fresh(object) : !is_on_disk) &&
        fetch_in_background(origin, &(struct background_order){.purpose = FETCH_PREFETCH,
                                                               .url = url,
                                                               .fields = &fields,
                                                               .client = client,
                                                               .outdated = object});
    fields_free(&fields);
    object_release(&object);
    return started;
}

static size_t running_fetches(void *context)
{
    return origin_of(context)->fetches.running;
}

static void count_page_links(void *context, const char *page, const char *const *links,
                             size_t count)
{
    (void)page;
    for (size_t i = 0; i < count; i++)
        store_add_html_reference(origin_of(context)->services->store, links[i]);
}

struct prefetch_hooks hooks_for_prefetch(struct hook_context *context)
{
    const struct services *services = context->origin->services;
    const char *policy = services_config(services)->settings.policy;
    const bool counts_links = services->store && policy && strcmp(policy, "html-refs") == 0;
    return (struct prefetch_hooks){.context = context,
                                   .fetch = prefetch_url,
                                   .running_fetches = running_fetches,
                                   .page_links = counts_links ? count_page_links : NULL};
}
