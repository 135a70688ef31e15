#include "consistency/consistency.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/pattern.h"
#include "base/recent.h"
#include "consistency/children.h"
#include "consistency/invalidation_times.h"
#include "consistency/leases.h"
#include "consistency/periodic_validation.h"
#include "consistency/settings.h"
#include "consistency/window.h"

#include <assert.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    MAX_WINDOWS = 1 << 18
};

struct consistency {
    struct consistency_rule *rules;
    size_t rule_count;
    struct cluster *cluster;
    struct consistency_hooks hooks;
    struct children *children;
    struct periodic_validation **validations; /* for each rule, if it is periodic */
    struct invalidation_times *invalidations; /* NULL unless a rule uses invalidation */
    struct leases *leases;                    /* NULL unless there is a parent as well */
    struct subscription subscription;

    pthread_mutex_t windows_lock;
    struct recent *windows;

    _Atomic uint64_t callbacks_received;
    _Atomic uint64_t periodic_validations;
    _Atomic uint64_t copies_declined;
};

/* The first rule that matches. */
static const struct consistency_rule *rule_for(const struct consistency *consistency,
                                               const char *url)
{
    static const struct consistency_rule as_http_says = {.method = METHOD_HTTP,
                                                         .allocation = COPY_ALWAYS};
    const struct consistency_hooks *hooks = &consistency->hooks;
    const char *path = consistency->rule_count && hooks->public_path
                           ? hooks->public_path(hooks->context, url)
                           : NULL;
    for (size_t i = 0; i < consistency->rule_count; i++)
        if (pattern_matches_url(consistency->rules[i].pattern, url) ||
            (path && pattern_matches_url(consistency->rules[i].pattern, path)))
            return &consistency->rules[i];
    return &as_http_says;
}

static void add_to_window(struct consistency *consistency, const char *url, bool is_change)
{
    const struct consistency_rule *rule = rule_for(consistency, url);
    if (rule->allocation != COPY_WINDOW)
        return;
    pthread_mutex_lock(&consistency->windows_lock);
    window_add(recent_obtain(consistency->windows, hash_text(url)), rule->window_size, is_change);
    pthread_mutex_unlock(&consistency->windows_lock);
}

static bool wants_copy(struct consistency *consistency, const struct consistency_rule *rule,
                       const char *url)
{
    if (rule->allocation != COPY_WINDOW)
        return rule->allocation == COPY_ALWAYS;
    pthread_mutex_lock(&consistency->windows_lock);
    const struct window *window = recent_find(consistency->windows, hash_text(url));
    bool wanted = !window || window_favours_copy(window);
    pthread_mutex_unlock(&consistency->windows_lock);
    return wanted;
}

static void pass_on(struct consistency *consistency, enum notice_kind kind, const char *url)
{
    if (kind == NOTICE_OBJECT)
        add_to_window(consistency, url, true);
    children_note_change(consistency->children, kind, url);
}

static void take_notice(void *context, enum notice_kind kind, const char *url)
{
    struct consistency *consistency = context;
    invalidation_times_note(consistency->invalidations, kind, url, clock_wall_ms());
    if (kind != NOTICE_DOUBT)
        consistency->hooks.purge(consistency->hooks.context, url, kind == NOTICE_PREFIX);
    pass_on(consistency, kind, url);
}

static void validate(void *context, const char *url)
{
    struct consistency *consistency = context;
    if (consistency->hooks.revalidate(consistency->hooks.context, url))
        consistency->periodic_validations++;
    else /* With our copy gone, we would not notice a change for the children. */
        children_note_change(consistency->children, NOTICE_OBJECT, url);
}

static int64_t covered_after_ms(const struct consistency *consistency)
{
    return consistency->leases ? leases_covered_after_ms(consistency->leases) : 0;
}

static enum peer_status answer_lease(struct consistency *consistency, const struct address *child,
                                     const struct subscription *subscription, struct buffer *reply)
{
    /* We can promise our children no more than our parents promise us. */
    int64_t era = covered_after_ms(consistency);
    return era != INT64_MAX && children_renew_lease(consistency->children, child, subscription,
                                                    (uint64_t)era, reply)
               ? STATUS_OK
               : STATUS_UNAVAILABLE;
}

static enum peer_status answer_notices(struct consistency *consistency,
                                       const struct subscription *subscription, struct span notices)
{
    if (!consistency->leases || subscription->secret != consistency->subscription.secret)
        return STATUS_FORBIDDEN;
    notices_read(notices, take_notice, consistency);
    consistency->callbacks_received++;
    return STATUS_NO_CONTENT;
}

static void answer(void *context, const struct peer_request *request,
                   struct peer_response *response)
{
    struct subscription subscription;
    if (!subscription_read(request->fields, &subscription))
        response->status = STATUS_BAD_REQUEST;
    else if (strcmp(request->target, LEASE_PATH) == 0)
        response->status = answer_lease(context, request->client, &subscription, &response->body);
    else if (strcmp(request->target, NOTICES_PATH) == 0)
        response->status = answer_notices(context, &subscription, request->body);
}

struct consistency *consistency_create(const struct consistency_settings *settings,
                                       struct cluster *cluster, struct consistency_hooks hooks)
{
    struct consistency *consistency = xmalloc(sizeof *consistency);
    *consistency = (struct consistency){
        .rules = xcalloc(settings->rules.count + 1, sizeof(struct consistency_rule)),
        .rule_count = settings->rules.count,
        .cluster = cluster,
        .hooks = hooks,
        .children = children_create(),
        .validations = xcalloc(settings->rules.count + 1, sizeof(struct periodic_validation *)),
        .subscription = {.secret = secret_create(), .port = cluster_http_port(cluster)},
        .windows = recent_create(MAX_WINDOWS, sizeof(struct window), NULL),
    };
    pthread_mutex_init(&consistency->windows_lock, NULL);
    for (size_t i = 0; i < settings->rules.count; i++) {
        struct consistency_rule *rule = &consistency->rules[i];
        struct buffer problem = {0};
        bool valid = consistency_rule_parse(settings->rules.items[i], rule, &problem);
        assert(valid); /* the options were validated */
        if (rule->method == METHOD_PERIODIC)
            consistency->validations[i] =
                periodic_validation_create(rule->period_ms, validate, consistency);
        if (rule->method == METHOD_INVALIDATION && !consistency->invalidations)
            consistency->invalidations = invalidation_times_create();
    }
    if (consistency->invalidations && cluster_parent_url(cluster, 0))
        consistency->leases = leases_create(
            cluster, (struct lease_terms){consistency->subscription, settings->lease_ms,
                                          take_notice, consistency});
    cluster_set_service(cluster, (struct cluster_service){consistency, answer});
    return consistency;
}

void consistency_destroy(struct consistency *consistency)
{
    if (!consistency)
        return;
    cluster_set_service(consistency->cluster, (struct cluster_service){0});
    leases_destroy(consistency->leases);
    for (size_t i = 0; i < consistency->rule_count; i++) {
        periodic_validation_destroy(consistency->validations[i]);
        free(consistency->rules[i].pattern);
    }
    children_destroy(consistency->children);
    recent_destroy(consistency->windows);
    pthread_mutex_destroy(&consistency->windows_lock);
    free(consistency->rules);
    free(consistency->validations);
    free(consistency->invalidations);
    free(consistency);
}

void consistency_report(struct consistency *consistency, struct report *report)
{
    static const struct figure figures[] = {
        {"callbacks_received", FIGURE_COUNTER, "Invalidation messages taken from parents."},
        {"lease_renewals", FIGURE_COUNTER, "Leases that parents have granted."},
        {"parents_in_touch", FIGURE_GAUGE, "1 while every parent's lease holds, or else 0."},
        {"periodic_validations", FIGURE_COUNTER, "Validations started by a periodic rule."},
        {"copies_declined", FIGURE_COUNTER, "Responses not stored because of a rule's copy=."},
    };
    const struct leases *leases = consistency->leases;
    uint64_t values[ARRAY_LENGTH(figures)] = {
        consistency->callbacks_received, leases ? leases_renewals(leases) : 0,
        leases && leases_covered_after_ms(leases) != INT64_MAX, consistency->periodic_validations,
        consistency->copies_declined};
    for (size_t i = 0; i < ARRAY_LENGTH(figures); i++)
        report->add(report, &figures[i], (double)values[i]);
    children_report(consistency->children, report);
}

/* An https request passes through a parent unseen. */
static bool is_tunnelled(const char *url)
{
    return strncmp(url, "https:", strlen("https:")) == 0;
}

/* The Alex protocol: what has long been unchanged is likely to stay so. */
static int64_t adaptive_lifetime_ms(const struct consistency_rule *rule,
                                    const struct lifetime_facts *facts)
{
    double age_s =
        facts->last_modified_s > 0 ? (double)(facts->date_s - facts->last_modified_s) : 0;
    /* A page that was missing for a moment should not stay so for the least lifetime. */
    const int64_t min_ms = facts->is_error ? 0 : rule->min_ms;
    return (int64_t)fmin(fmax(rule->factor * age_s * 1000, (double)min_ms), (double)rule->max_ms);
}

int64_t consistency_lifetime(struct consistency *consistency, const char *url,
                             const struct lifetime_facts *facts)
{
    /* An origin that asks for validation on every use gets it, whatever the rule. */
    if (facts->is_explicit && facts->lifetime_s <= 0)
        return facts->lifetime_s;
    const struct consistency_rule *rule = rule_for(consistency, url);
    switch (rule->method) {
    case METHOD_HTTP:
        break;
    case METHOD_POLL:
        return 0;
    case METHOD_FIXED:
        return rule->ttl_ms / 1000;
    case METHOD_ADAPTIVE:
        return facts->is_explicit ? facts->lifetime_s : adaptive_lifetime_ms(rule, facts) / 1000;
    case METHOD_PERIODIC:
        /* The second period lets hits go on while the validation runs. */
        periodic_validation_add(consistency->validations[rule - consistency->rules], url);
        return 2 * rule->period_ms / 1000;
    case METHOD_INVALIDATION:
        /* No parent will call back about a copy that we got by going around it. */
        if (!consistency->leases || (facts->from_parent && !is_tunnelled(url)))
            return rule->max_ms / 1000;
        break;
    }
    return facts->lifetime_s;
}

bool consistency_keeps_copy(struct consistency *consistency, const char *url)
{
    bool kept = wants_copy(consistency, rule_for(consistency, url), url);
    if (!kept)
        consistency->copies_declined++;
    return kept;
}

bool consistency_must_revalidate(struct consistency *consistency, const char *url,
                                 int64_t requested_ms)
{
    enum consistency_method method = rule_for(consistency, url)->method;
    if (method != METHOD_INVALIDATION)
        return method == METHOD_POLL;
    return requested_ms <= covered_after_ms(consistency) ||
           invalidated_since(consistency->invalidations, url, requested_ms);
}

void consistency_note_request(struct consistency *consistency, const char *url,
                              const struct fields *request, const struct address *client)
{
    struct subscription subscription;
    add_to_window(consistency, url, false);
    if (fields_get(request, SUBSCRIPTION_FIELD) && subscription_read(request, &subscription))
        children_note_read(consistency->children, client, &subscription, url);
}

void consistency_note_change(struct consistency *consistency, const char *url, bool prefix)
{
    pass_on(consistency, prefix ? NOTICE_PREFIX : NOTICE_OBJECT, url);
}

void consistency_prepare_request(struct consistency *consistency, const char *url,
                                 const struct hop *hop, struct fields *request)
{
    fields_remove(request, SUBSCRIPTION_FIELD);
    const struct consistency_rule *rule = rule_for(consistency, url);
    /* Or else a peer's copy would answer the poll in the origin's place. */
    if (rule->method == METHOD_POLL && hop->kind != HOP_DIRECT)
        fields_add(request, "Cache-Control", "max-age=0");
    if (hop->kind != HOP_PARENT || rule->method != METHOD_INVALIDATION ||
        rule->allocation == COPY_NEVER || is_tunnelled(url))
        return;
    struct subscription subscription = consistency->subscription;
    subscription.keeps_copy = wants_copy(consistency, rule, url);
    subscription.counts_changes = rule->allocation == COPY_WINDOW;
    subscription_write(&subscription, request);
}
