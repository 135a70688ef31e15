#include "proxy/recoding/recoder.h"

#include "base/alloc.h"
#include "base/list.h"
#include "proxy/recoding/job_input.h"
#include "proxy/recoding/recodability.h"
#include "proxy/recoding/recoded_copy.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    MOST_VIDEO_VICTIMS = 8,
    /* It is joined to its init segment in memory. */
    LONGEST_FRAGMENT_BYTES = 32 << 20,
};

struct victim {
    struct list node;
    struct recoder *recoder;
    struct object_id id;
    enum worker_lane lane;
    enum recode_depth depth;
    uint32_t references;
    struct recode_plan plan;
};

struct recoder {
    struct services *services;
    atomic_size_t pending[LANE_COUNT];
    pthread_t thread;
    bool has_thread;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct list queue;
    bool stopping;
};

static bool recodes_early(const struct services *services)
{
    return services_config(services)->settings.recode == RECODE_EARLY;
}

enum recode_answer recoder_take_victim(struct recoder *recoder, struct object_id id,
                                       unsigned format_id, enum recode_depth depth,
                                       uint32_t references)
{
    const struct services *services = recoder->services;
    const enum worker_lane lane = job_lane(format_by_id(format_id), false);
    size_t limit = services_config(services)->settings.workers.queue_length;
    if (lane == LANE_VIDEO && limit > MOST_VIDEO_VICTIMS)
        limit = MOST_VIDEO_VICTIMS;
    /* To call the workers busy would have photos evicted too, so such a clip is taken, and fails.
     */
    const bool is_doomed =
        lane == LANE_VIDEO && !recodes_early(services) && workers_video_is_spent(services->workers);
    if (recoder->pending[lane] >= limit ||
        !(is_doomed || workers_have_room(services->workers, lane)))
        return RECODE_BUSY;
    struct victim *victim = xmalloc(sizeof *victim);
    *victim = (struct victim){
        .recoder = recoder, .id = id, .lane = lane, .depth = depth, .references = references};
    recoder->pending[lane]++;
    pthread_mutex_lock(&recoder->lock);
    list_push_back(&recoder->queue, &victim->node);
    pthread_cond_signal(&recoder->changed);
    pthread_mutex_unlock(&recoder->lock);
    return RECODE_STARTED;
}

static void release(struct victim *victim)
{
    assert(victim->recoder->pending[victim->lane] > 0);
    victim->recoder->pending[victim->lane]--;
    free(victim);
}

static void give_up(struct victim *victim, const char *reason)
{
    store_recode_failed(victim->recoder->services->store, victim->id, reason);
    release(victim);
}

static bool store_result(const struct victim *victim, const struct job_result *result,
                         struct span output)
{
    struct store *store = victim->recoder->services->store;
    /* Taken afresh, since its head may have been revalidated while the job ran. */
    struct object *source = store_get_head(store, victim->id);
    if (!source)
        return false;
    struct object *object = recoded_copy_make(source, &victim->plan, result, output);
    const bool stored =
        !source->kept_reason && !source->transform_refusal && store_put(store, object, NULL);
    object_release(&object);
    object_release(&source);
    return stored;
}

static void on_job_done(void *context, const struct job_result *result, struct span output)
{
    struct victim *victim = context;
    job_record_time(victim->recoder->services, result);
    if (result->status != CODEC_OK)
        give_up(victim,
                result->retry || victim->recoder->services->stopping ? NULL : result->error.reason);
    else if (store_result(victim, result, output))
        release(victim);
    else
        give_up(victim, NULL);
}

static bool is_still_stored(void *context)
{
    const struct victim *victim = context;
    return store_contains(victim->recoder->services->store, victim->id);
}

/* A reference to the body, after its init segment if it needs one. NULL if that cannot be made. */
static struct body *input_for(const struct services *services, const struct object *object,
                              struct job_order *order)
{
    struct body *init = stream_map_init_segment(services->streams, object);
    if (!init)
        return body_retain(object->body);
    struct buffer joined = {0};
    const bool is_read = object->body->size <= LONGEST_FRAGMENT_BYTES &&
                         body_append(init, &joined) && body_append(object->body, &joined);
    order->init_bytes = (size_t)init->size;
    body_release(&init);
    if (is_read)
        return body_from_memory(joined.data, joined.size);
    buffer_free(&joined);
    return NULL;
}

static void dispatch(struct victim *victim)
{
    struct services *services = victim->recoder->services;
    const struct config *config = services_config(services);
    struct object *object = store_get(services->store, victim->id);
    if (!object || recodability_obstacle(config, services->streams, object)) {
        give_up(victim, NULL);
    } else {
        victim->plan = recoded_copy_plan(config, object, victim->depth);
        struct job job = {.lane = victim->lane,
                          .order = victim->plan.order,
                          .references = victim->references,
                          .format_id = object_format(object)->id,
                          .terms = recodes_early(services) ? TERMS_ALWAYS : TERMS_IF_IT_PAYS,
                          .done = on_job_done,
                          .is_wanted = is_still_stored,
                          .context = victim};
        struct body *input = input_for(services, object, &job.order);
        if (!input || !job_submit_with_input(services->workers, &job, input))
            give_up(victim, NULL);
        body_release(&input);
    }
    object_release(&object);
}

static void *run(void *argument)
{
    struct recoder *recoder = argument;
    pthread_mutex_lock(&recoder->lock);
    while (!recoder->stopping) {
        struct list *node = list_pop_front(&recoder->queue);
        if (!node) {
            pthread_cond_wait(&recoder->changed, &recoder->lock);
            continue;
        }
        pthread_mutex_unlock(&recoder->lock);
        dispatch(CONTAINER_OF(node, struct victim, node));
        pthread_mutex_lock(&recoder->lock);
    }
    pthread_mutex_unlock(&recoder->lock);
    return NULL;
}

struct recoder *recoder_create(struct services *services)
{
    struct recoder *recoder = xcalloc(1, sizeof *recoder);
    recoder->services = services;
    pthread_mutex_init(&recoder->lock, NULL);
    pthread_cond_init(&recoder->changed, NULL);
    list_init(&recoder->queue);
    return recoder;
}

void recoder_start(struct recoder *recoder)
{
    recoder->has_thread = pthread_create(&recoder->thread, NULL, run, recoder) == 0;
}

void recoder_stop(struct recoder *recoder)
{
    pthread_mutex_lock(&recoder->lock);
    recoder->stopping = true;
    pthread_cond_signal(&recoder->changed);
    pthread_mutex_unlock(&recoder->lock);
    if (recoder->has_thread)
        pthread_join(recoder->thread, NULL);
}

void recoder_destroy(struct recoder *recoder)
{
    for (struct list *node = recoder->queue.next; node != &recoder->queue;) {
        struct victim *victim = CONTAINER_OF(node, struct victim, node);
        node = node->next;
        free(victim);
    }
    pthread_cond_destroy(&recoder->changed);
    pthread_mutex_destroy(&recoder->lock);
    free(recoder);
}

size_t recoder_pending(const struct recoder *recoder)
{
    return recoder->pending[LANE_BACKGROUND] + recoder->pending[LANE_VIDEO];
}
