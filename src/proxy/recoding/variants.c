#include "proxy/recoding/variants.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/memo.h"
#include "base/table.h"
#include "codecs/video/manifest.h"
#include "media/need.h"
#include "proxy/recoding/job_input.h"
#include "proxy/recoding/playlist_text.h"
#include "proxy/recoding/recodability.h"
#include "proxy/recoding/recoded_copy.h"

#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    /* A request may have missed the variant in the store just before it was put there. */
    FINISHED_JOB_LINGER_MS = 200
};

struct variant_job {
    struct table_node node;
    struct variants *variants;
    struct object *source;
    struct client_profile profile;
    enum fitting fitting;
    bool is_awaited; /* changes under the lock */
    uint32_t references;
    int64_t started_ms;
    struct recode_plan recode; /* once it has turned to making the recoded copy */
    struct list waiters;
    struct object *result;
    int64_t finished_ms; /* 0 while it runs */
};

struct variants {
    struct services *services;
    struct memo pointless;
    atomic_size_t pending;
    pthread_mutex_t lock;
    struct table jobs;
};

struct variants *variants_create(struct services *services)
{
    struct variants *variants = xcalloc(1, sizeof *variants);
    variants->services = services;
    pthread_mutex_init(&variants->lock, NULL);
    return variants;
}

static void forget_finished_jobs(struct variants *variants, int64_t finished_by_ms)
{
    pthread_mutex_lock(&variants->lock);
    for (struct table_node *node = table_next(&variants->jobs, NULL), *next; node; node = next) {
        next = table_next(&variants->jobs, node);
        struct variant_job *job = (struct variant_job *)node;
        if (!job->finished_ms || job->finished_ms > finished_by_ms || !list_is_empty(&job->waiters))
            continue;
        table_remove(&variants->jobs, node);
        object_release(&job->source);
        object_release(&job->result);
        free(job);
    }
    pthread_mutex_unlock(&variants->lock);
}

void variants_destroy(struct variants *variants)
{
    forget_finished_jobs(variants, INT64_MAX);
    assert(!variants->jobs.count && !variants->pending);
    table_free(&variants->jobs);
    pthread_mutex_destroy(&variants->lock);
    free(variants);
}

void variants_tick(struct variants *variants)
{
    forget_finished_jobs(variants, clock_monotonic_ms() - FINISHED_JOB_LINGER_MS);
}

size_t variants_pending(const struct variants *variants)
{
    return variants->pending;
}

static uint64_t attempt_key(uint64_t source, uint32_t variant_id, enum fitting fitting)
{
    return hash_mix(hash_mix(source + variant_id) + fitting);
}

bool variant_is_pointless(const struct variants *variants, uint64_t source, uint32_t variant_id,
                          enum fitting fitting)
{
    return memo_has(&variants->pointless, attempt_key(source, variant_id, fitting));
}

static void note_pointless(const struct variant_job *job, enum fitting fitting)
{
    memo_add(&job->variants->pointless,
             attempt_key(job->source->representation.source, job->profile.variant_id, fitting));
}

/* What was too costly is tried again at twice as many requests. */
static uint64_t costly_key(const struct variant_job *job)
{
    return hash_mix(
        attempt_key(job->source->representation.source, job->profile.variant_id, job->fitting) +
        (unsigned)__builtin_clz(job->references | 1));
}

static bool is_for_clip(const struct variant_job *job)
{
    return format_is_streamed(object_format(job->source));
}

static int64_t wait_ms(const struct variants *variants)
{
    return services_config(variants->services)->settings.variant_wait_ms;
}

static enum job_kind kind_for(const struct client_profile *profile)
{
    return profile->coding != TEXT_IDENTITY ? JOB_COMPRESS : JOB_VARIANT;
}

static bool needs_worker(const struct object *source, const struct client_profile *profile)
{
    return object_format(source)->kind != MEDIA_PLAYLIST || kind_for(profile) == JOB_COMPRESS;
}

double variant_delay_ms(const struct variants *variants, const struct object *source,
                        const struct client_profile *profile, uint64_t length)
{
    if (!needs_worker(source, profile))
        return 0;
    const struct job job = {.lane = job_lane(object_format(source), true),
                            .order.kind = kind_for(profile),
                            .format_id = object_format(source)->id,
                            .input_length = length};
    return 1000 * workers_delay_seconds(variants->services->workers, &job);
}

static struct object *make_object(const struct variant_job *job, const struct job_result *made,
                                  struct span bytes)
{
    struct object *object = object_derive(job->source, FORM_VARIANT, bytes);
    struct representation *representation = &object->representation;
    services_count(job->variants->services, COUNTER_VARIANTS_MADE, 1);
    representation->variant_id = job->profile.variant_id;
    representation->ssim *= made->variant.ssim;
    representation->ssimulacra2 = (float)made->ssimulacra2;
    if (job->profile.coding != TEXT_IDENTITY) {
        snprintf(representation->coding, sizeof representation->coding, "%s",
                 text_coding_name(job->profile.coding));
        return object;
    }
    snprintf(representation->device, sizeof representation->device, "%s", job->profile.device);
    snprintf(representation->content_type, sizeof representation->content_type, "%s",
             made->variant.content_type);
    return object;
}

/* With the lock held. */
static void wake_waiters(const struct variant_job *job)
{
    for (struct list *node = job->waiters.next; node != &job->waiters; node = node->next) {
        const struct variant_waiter *waiter = CONTAINER_OF(node, struct variant_waiter, node);
        loop_post(waiter->loop, waiter->wake);
    }
}

/* Takes over `result`, which is unsealed, or NULL if nothing was made. */
static void finish(struct variant_job *job, struct object *result)
{
    struct variants *variants = job->variants;
    struct store *store = variants->services->store;
    if (result) {
        result->cause.need = job->profile.need;
        store_note_fitted(store, job->source, job->profile.need);
    }
    if (result && !job->source->id.serial) {
        object_seal(result);
    } else if (result && store_put(store, result, NULL) &&
               result->body->size > STORE_MEMORY_BODY_BYTES) {
        /* Its readers need not keep a long body in memory. */
        struct object *on_disk = store_get_head(store, result->id);
        if (on_disk) {
            object_release(&result);
            result = on_disk;
        }
    }
    pthread_mutex_lock(&variants->lock);
    job->result = result;
    job->finished_ms = clock_monotonic_ms();
    wake_waiters(job);
    pthread_mutex_unlock(&variants->lock);
    variants->pending--;
}

static bool is_wanted(void *context)
{
    const struct variant_job *job = context;
    pthread_mutex_lock(&job->variants->lock);
    const bool is_awaited = !list_is_empty(&job->waiters);
    pthread_mutex_unlock(&job->variants->lock);
    return is_awaited || store_contains(job->variants->services->store, job->source->id);
}

/* A client that cannot show the recoded copy needs its variant. */
static enum job_terms terms_of(const struct variant_job *job)
{
    if (!job->profile.takes_recoded)
        return TERMS_ALWAYS;
    return job->fitting == FIT_VARIANT ? TERMS_UNLESS_SCARCE : TERMS_IF_IT_PAYS;
}

static void submit(struct variant_job *job, struct job_order order,
                   void (*done)(void *context, const struct job_result *result, struct span output))
{
    const struct services *services = job->variants->services;
    struct job work = {.lane = job_lane(object_format(job->source), true),
                       .order = order,
                       .is_awaited = job->is_awaited,
                       .references = job->references,
                       .format_id = object_format(job->source)->id,
                       .terms = terms_of(job),
                       .done = done,
                       .is_wanted = is_wanted,
                       .context = job};
    if (!job_submit_with_input(services->workers, &work, job->source->body))
        finish(job, NULL);
}

static void record_result(const struct variant_job *job, const struct job_result *result)
{
    job_record_time(job->variants->services, result);
    if (result->status != CODEC_OK)
        log_debug("no %s variant of %s from the codec '%s': %s", job->profile.device,
                  job->source->url, result->codec, result->error.reason);
}

static void on_recoded(void *context, const struct job_result *result, struct span output)
{
    struct variant_job *job = context;
    record_result(job, result);
    if (result->status != CODEC_OK && !result->retry)
        note_pointless(job, job->fitting);
    if (result->over_allowance)
        memo_add(&job->variants->pointless, costly_key(job));
    finish(job, result->status == CODEC_OK
                    ? recoded_copy_make(job->source, &job->recode, result, output)
                    : NULL);
}

/* A clip takes too long to be recoded on the chance of a request. */
static bool may_recode_instead(const struct variant_job *job)
{
    return job->fitting == FIT_SCALED_OR_RECODED &&
           object_format(job->source)->kind == MEDIA_PICTURE;
}

static void recode_instead(struct variant_job *job)
{
    const struct config *config = services_config(job->variants->services);
    if (recodability_obstacle(config, job->variants->services->streams, job->source)) {
        finish(job, NULL);
        return;
    }
    job->recode = recoded_copy_plan(config, job->source, RECODE_TO_FLOOR);
    submit(job, job->recode.order, on_recoded);
}

static void start(struct variant_job *job);

static void go_on_unawaited(struct variant_job *job)
{
    pthread_mutex_lock(&job->variants->lock);
    job->is_awaited = false;
    wake_waiters(job);
    pthread_mutex_unlock(&job->variants->lock);
    start(job);
}

static void on_variant_made(void *context, const struct job_result *result, struct span output)
{
    struct variant_job *job = context;
    record_result(job, result);
    if (result->over_allowance && job->is_awaited && is_for_clip(job)) {
        go_on_unawaited(job);
        return;
    }
    if (result->over_allowance && may_recode_instead(job)) {
        recode_instead(job);
        return;
    }
    if (result->over_allowance)
        memo_add(&job->variants->pointless, costly_key(job));
    if (result->status == CODEC_OK || result->retry) {
        finish(job, result->status == CODEC_OK ? make_object(job, result, output) : NULL);
        return;
    }
    note_pointless(job, FIT_SCALED);
    if (may_recode_instead(job)) {
        recode_instead(job);
        return;
    }
    note_pointless(job, job->fitting);
    finish(job, NULL);
}

/* Filtering text decodes no media, so it needs no worker. */
static void filter_playlist(struct variant_job *job)
{
    struct buffer filtered = {0};
    struct buffer text = {0};
    const bool changed = playlist_text(job->source, &text) &&
                         manifest_filter(buffer_span(&text), &job->profile.variant, &filtered);
    buffer_free(&text);
    if (!changed)
        note_pointless(job, job->fitting);
    finish(job, changed ? make_object(job, &(struct job_result){.variant.ssim = 1},
                                      buffer_span(&filtered))
                        : NULL);
    buffer_free(&filtered);
}

static void filter_later(void *context)
{
    struct variant_job *job = context;
    if (job->variants->services->stopping)
        finish(job, NULL);
    else
        filter_playlist(job);
}

static void start_filtering(struct variant_job *job)
{
    const struct services *services = job->variants->services;
    if (playlist_is_quick_to_read(job->source))
        filter_playlist(job);
    else if (!errands_add(services->playlist_readers, (struct errand_work){filter_later, NULL, job},
                          MOST_WAITING_PLAYLISTS))
        finish(job, NULL);
}

static void start(struct variant_job *job)
{
    const struct object *source = job->source;
    const bool must_scale =
        job->fitting != FIT_VARIANT && object_format(source)->kind == MEDIA_PICTURE;
    /* Only the worker can tell how long a clip will take. If too long, it says so at once. */
    const double allowance =
        job->is_awaited && is_for_clip(job) ? (double)wait_ms(job->variants) / 1000 : 0;
    job->references = store_references(job->variants->services->store, source->id);
    if (!needs_worker(source, &job->profile))
        start_filtering(job);
    else if (memo_has(&job->variants->pointless, costly_key(job)))
        finish(job, NULL);
    else if (may_recode_instead(job) &&
             variant_is_pointless(job->variants, source->representation.source,
                                  job->profile.variant_id, FIT_SCALED))
        recode_instead(job);
    else
        submit(job,
               (struct job_order){.kind = kind_for(&job->profile),
                                  .variant = job->profile.variant,
                                  .most_width_share = must_scale ? SCALED_WIDTH_SHARE : 0,
                                  .perceptual_floor = job->profile.perceptual_floor,
                                  .coding = job->profile.coding,
                                  .allowance_seconds = allowance},
               on_variant_made);
}

void variant_request(struct variants *variants, struct object *source,
                     const struct client_profile *profile, enum fitting fitting, bool is_awaited,
                     struct variant_waiter *waiter)
{
    assert(!waiter->job && profile->variant_id && source->representation.form != FORM_VARIANT);
    const uint64_t key = hash_mix(source->body->checksum + profile->variant_id) ^
                         source->id.url_hash ^ hash_mix(source->id.serial);
    pthread_mutex_lock(&variants->lock);
    struct variant_job *job = (struct variant_job *)table_find(&variants->jobs, key);
    while (job && job->finished_ms && !job->result)
        job = (struct variant_job *)table_find_next(&job->node);
    const bool is_new = !job;
    if (is_new) {
        job = xmalloc(sizeof *job);
        *job = (struct variant_job){.node.key = key,
                                    .variants = variants,
                                    .source = object_retain(source),
                                    .profile = *profile,
                                    .fitting = fitting,
                                    .is_awaited = is_awaited,
                                    .started_ms = clock_monotonic_ms()};
        list_init(&job->waiters);
        table_insert(&variants->jobs, &job->node);
        variants->pending++;
    }
    waiter->job = job;
    list_push_back(&job->waiters, &waiter->node);
    pthread_mutex_unlock(&variants->lock);
    if (is_new)
        start(job);
}

enum variant_state variant_take(struct variants *variants, const struct variant_waiter *waiter,
                                const struct object *source, struct object **variant)
{
    const struct variant_job *job = waiter->job;
    /* A clip that has outlasted one wait may take minutes more. */
    const bool is_overdue =
        is_for_clip(job) && clock_monotonic_ms() - job->started_ms > wait_ms(variants);
    pthread_mutex_lock(&variants->lock);
    const enum variant_state state = job->finished_ms                 ? VARIANT_FINISHED
                                     : job->is_awaited && !is_overdue ? VARIANT_COMING
                                                                      : VARIANT_LATE;
    const struct object *result = job->result;
    pthread_mutex_unlock(&variants->lock);
    *variant = result ? object_with_head_of(result, source) : NULL;
    return state;
}

void variant_leave(struct variants *variants, struct variant_waiter *waiter)
{
    if (!waiter->job)
        return;
    pthread_mutex_lock(&variants->lock);
    list_remove(&waiter->node);
    pthread_mutex_unlock(&variants->lock);
    waiter->job = NULL;
}
