#include "consistency/consistency.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/pattern.h"
#include "base/recent.h"
#include "consistency/grants.h"
#include "consistency/held_answers.h"
#include "consistency/invalidation_times.h"
#include "consistency/leases.h"
#include "consistency/periodic_validation.h"
#include "consistency/settings.h"
#include "consistency/window.h"
#include "http/url.h"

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
    int64_t lease_ms;
    int64_t started_ms; /* wall time */
    bool has_locks;     /* in any rule */
    struct write_locks *locks;
    struct grants *grants;

    pthread_mutex_t windows_lock;
    struct recent *windows;

    _Atomic uint64_t callbacks_received;
    _Atomic uint64_t periodic_validations;
    _Atomic uint64_t copies_declined;
    _Atomic uint64_t locked_writes;
    _Atomic uint64_t lock_requests;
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
    if (kind == NOTICE_RECALL)
        return;
    if (kind != NOTICE_DOUBT)
        consistency->hooks.purge(consistency->hooks.context, url, kind == NOTICE_PREFIX);
    pass_on(consistency, kind, url);
}

/* Another visit follows any that has started, since a validation may fail. */
static bool validate(void *context, const char *url)
{
    struct consistency *consistency = context;
    const bool has_started = consistency->hooks.revalidate(consistency->hooks.context, url);
    if (has_started)
        consistency->periodic_validations++;
    else /* We would not notice a change for the children. */
        children_note_change(consistency->children, NOTICE_OBJECT, url);
    return has_started;
}

static int64_t covered_after_ms(const struct consistency *consistency)
{
    return consistency->leases ? leases_covered_after_ms(consistency->leases) : 0;
}

/* A parent waits for our lease to run out, not for those of our children. */
static int64_t longest_lease_ms(const struct consistency *consistency)
{
    if (!consistency->leases)
        return consistency->lease_ms;
    int64_t left_ms = leases_end_ms(consistency->leases) - clock_monotonic_ms();
    return left_ms > 0 ? left_ms : 1;
}

static enum peer_status answer_lease(struct consistency *consistency, const struct address *child,
                                     const struct subscription *subscription, struct buffer *reply)
{
    /* We can promise our children no more than our parents promise us. The length is read first,
     * since that of a new session must not go with the old era. */
    int64_t longest_ms = consistency->has_locks ? longest_lease_ms(consistency) : 0;
    int64_t era = covered_after_ms(consistency);
    return era != INT64_MAX &&
                   children_renew_lease(consistency->children, child, subscription,
                                        (struct lease_offer){(uint64_t)era, longest_ms}, reply)
               ? STATUS_OK
               : STATUS_UNAVAILABLE;
}

static void take_notices(void *context, struct span notices)
{
    struct consistency *consistency = context;
    notices_read(notices, take_notice, consistency);
    consistency->callbacks_received++;
}

static enum peer_status answer_notices(struct consistency *consistency,
                                       const struct subscription *subscription,
                                       const struct peer_request *request,
                                       struct held_answer **held)
{
    if (!consistency->leases || subscription->secret != consistency->subscription.secret)
        return STATUS_FORBIDDEN;
    *held = held_receipt_create(request, take_notices, consistency,
                                consistency->has_locks ? consistency->children : NULL);
    return STATUS_NO_CONTENT;
}

static enum peer_status answer_lock(struct consistency *consistency,
                                    const struct subscription *subscription,
                                    const struct peer_request *request, struct held_answer **held)
{
    const char *url = fields_get(request->fields, LOCK_URL_FIELD);
    if (!url || !url_parse(url, &(struct url){0}))
        return STATUS_BAD_REQUEST;
    enum locking locking = rule_for(consistency, url)->locking;
    if (locking == LOCKS_OFF)
        return STATUS_CONFLICT;
    const struct claim_order order = {.url = url,
                                      .secret = subscription->secret,
                                      .wants_directory = locking == LOCKS_ADAPTIVE &&
                                                         lock_scope_is_directory(request->fields),
                                      .loop = request->loop,
                                      .wake = request->wake};
    *held = held_grant_create(write_claim_create(consistency->locks, order));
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
        response->status = answer_notices(context, &subscription, request, &response->held);
    else if (strcmp(request->target, LOCK_PATH) == 0)
        response->status = answer_lock(context, &subscription, request, &response->held);
}

/* An earlier process may have given leases. Where there is a parent, those ended with its own
 * lease, which that parent waits for. */
static int64_t unknown_children_until_ms(const struct cluster *cluster, int64_t lease_ms)
{
    bool is_root = cluster_has_peers(cluster) && !cluster_parent_url(cluster, 0);
    return is_root ? clock_monotonic_ms() + lease_ms : 0;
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
        .children = children_create(settings->lease_ms,
                                    unknown_children_until_ms(cluster, settings->lease_ms)),
        .lease_ms = settings->lease_ms,
        .started_ms = clock_wall_ms(),
        .grants = grants_create(),
        .validations = xcalloc(settings->rules.count + 1, sizeof(struct periodic_validation *)),
        .subscription = {.secret = secret_create(), .port = cluster_http_port(cluster)},
        .windows = recent_create(MAX_WINDOWS, sizeof(struct window), NULL),
    };
    consistency->locks = write_locks_create(consistency->children, settings->lease_ms);
    pthread_mutex_init(&consistency->windows_lock, NULL);
    for (size_t i = 0; i < settings->rules.count; i++) {
        struct consistency_rule *rule = &consistency->rules[i];
        struct buffer problem = {0};
        bool valid = consistency_rule_parse(settings->rules.items[i], rule, &problem);
        assert(valid); /* the options were validated */
        consistency->has_locks |= rule->locking != LOCKS_OFF;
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

void consistency_stop(struct consistency *consistency)
{
    cluster_set_service(consistency->cluster, (struct cluster_service){0});
    leases_destroy(consistency->leases);
    consistency->leases = NULL;
    for (size_t i = 0; i < consistency->rule_count; i++) {
        periodic_validation_destroy(consistency->validations[i]);
        consistency->validations[i] = NULL;
    }
}

void consistency_destroy(struct consistency *consistency)
{
    for (size_t i = 0; i < consistency->rule_count; i++)
        free(consistency->rules[i].pattern);
    grants_destroy(consistency->grants);
    write_locks_destroy(consistency->locks);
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
        {"locked_writes", FIGURE_COUNTER, "Writes that came under a rule with locks."},
        {"lock_requests", FIGURE_COUNTER, "Requests for a write lock sent to the parent."},
    };
    const struct leases *leases = consistency->leases;
    uint64_t values[ARRAY_LENGTH(figures)] = {consistency->callbacks_received,
                                              leases ? leases_renewals(leases) : 0,
                                              leases &&
                                                  leases_covered_after_ms(leases) != INT64_MAX,
                                              consistency->periodic_validations,
                                              consistency->copies_declined,
                                              consistency->locked_writes,
                                              consistency->lock_requests};
    for (size_t i = 0; i < ARRAY_LENGTH(figures); i++)
        report->add(report, &figures[i], (double)values[i]);
    children_report(consistency->children, report);
    write_locks_report(consistency->locks, report);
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
    const struct consistency_rule *rule = rule_for(consistency, url);
    /* No parent will call back about a copy that we got by going around it. */
    const bool is_tracked = !consistency->leases || (facts->from_parent && !is_tunnelled(url));
    if (rule->locking != LOCKS_OFF && !is_tracked)
        invalidation_times_note(consistency->invalidations, NOTICE_OBJECT, url, clock_wall_ms());
    /* An origin that asks for validation on every use gets it, whatever the rule. */
    if (facts->is_explicit && facts->lifetime_s <= 0)
        return facts->lifetime_s;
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
        if (is_tracked)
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
    const struct consistency_rule *rule = rule_for(consistency, url);
    if (rule->method != METHOD_INVALIDATION)
        return rule->method == METHOD_POLL;
    /* A crash may have undone the removal of a copy. */
    if (rule->locking != LOCKS_OFF && requested_ms < consistency->started_ms)
        return true;
    return requested_ms <= covered_after_ms(consistency) ||
           invalidated_since(consistency->invalidations, url, requested_ms);
}

bool consistency_locks(struct consistency *consistency, const char *url)
{
    return consistency->has_locks && rule_for(consistency, url)->locking != LOCKS_OFF;
}

bool consistency_may_be_overwritten(struct consistency *consistency, const char *url,
                                    int64_t requested_ms)
{
    return consistency_locks(consistency, url) &&
           consistency_must_revalidate(consistency, url, requested_ms);
}

struct write_claim *consistency_claim_write(struct consistency *consistency, const char *url,
                                            const struct fields *request, struct loop *loop,
                                            struct task *wake)
{
    struct subscription subscription;
    uint64_t secret = subscription_read(request, &subscription) ? subscription.secret : NO_SECRET;
    consistency->locked_writes++;
    return write_claim_create(
        consistency->locks,
        (struct claim_order){
            .url = url, .secret = secret, .has_write = true, .loop = loop, .wake = wake});
}

/* A recall may overtake its grant, so what counts is when the grant was asked for. */
static bool holds_directory(const struct consistency *consistency, const char *url)
{
    int64_t asked_ms = grants_asked_ms(consistency->grants, url);
    return asked_ms > covered_after_ms(consistency) &&
           !recalled_since(consistency->invalidations, url, asked_ms);
}

char *consistency_prepare_lock_request(struct consistency *consistency, const char *url,
                                       struct fields *fields)
{
    if (!consistency->leases || is_tunnelled(url) || holds_directory(consistency, url))
        return NULL;
    subscription_write(&consistency->subscription, fields);
    fields_add(fields, LOCK_URL_FIELD, url);
    lock_scope_write(rule_for(consistency, url)->locking == LOCKS_ADAPTIVE, fields);
    consistency->lock_requests++;
    return xasprintf("%s%s", cluster_parent_url(consistency->cluster, 0), LOCK_PATH);
}

void consistency_note_grant(struct consistency *consistency, const char *url,
                            const struct fields *reply, int64_t asked_ms)
{
    if (lock_scope_is_directory(reply))
        grants_add(consistency->grants, url, asked_ms);
}

void consistency_note_write(struct consistency *consistency, const char *url,
                            struct write_claim *claim)
{
    invalidation_times_note(consistency->invalidations, NOTICE_OBJECT, url, clock_wall_ms());
    write_claim_note_answer(claim);
}

void consistency_note_request(struct consistency *consistency, const char *url,
                              const struct fields *request, const struct address *client)
{
    struct subscription subscription;
    add_to_window(consistency, url, false);
    if (!fields_get(request, SUBSCRIPTION_FIELD) || !subscription_read(request, &subscription) ||
        !children_note_read(consistency->children, client, &subscription, url))
        return;
    /* A copy from before the start has no visit due, and the child will not ask again. */
    const struct consistency_rule *rule = rule_for(consistency, url);
    if (rule->method == METHOD_PERIODIC)
        periodic_validation_ensure(consistency->validations[rule - consistency->rules], url);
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
    /* Under locks, even a response that is only shared while it comes has to be called back. */
    const bool has_locks = rule->locking != LOCKS_OFF;
    if (hop->kind != HOP_PARENT || rule->method != METHOD_INVALIDATION ||
        (rule->allocation == COPY_NEVER && !has_locks) || is_tunnelled(url))
        return;
    struct subscription subscription = consistency->subscription;
    subscription.keeps_copy = has_locks || wants_copy(consistency, rule, url);
    subscription.counts_changes = rule->allocation == COPY_WINDOW;
    subscription_write(&subscription, request);
}
