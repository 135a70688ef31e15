#include "proxy/recoding/recoder.h"

#include "base/alloc.h"
#include "base/list.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    /* A smaller object has no disk block to give up. */
    SMALLEST_RECODED_BYTES = 4096,
    MOST_VIDEO_VICTIMS = 8,
};

struct victim {
    struct list node;
    struct recoder *recoder;
    struct object_id id;
    enum worker_lane lane;
    enum recode_depth depth;
    struct rung rung; /* of a cut */
};

struct recoder {
    struct proxy *proxy;
    atomic_size_t pending[LANE_COUNT];
    pthread_t thread;
    bool has_thread;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct list queue;
    bool stopping;
};

bool recoder_is_video(unsigned media_kind)
{
    return media_kind == MEDIA_VIDEO || media_kind == MEDIA_AUDIO || media_kind == MEDIA_SEGMENT;
}

bool recoder_submit(struct workers *workers, struct job *job, const struct body *input)
{
    if (!workers_have_room(workers, job->lane))
        return false;
    job->input_fd = body_open(input, &job->input_offset);
    job->input_length = input->size;
    return job->input_fd >= 0 && workers_submit(workers, job);
}

struct object *recoder_derive(const struct object *source, enum object_form form, struct span bytes)
{
    struct object *object = object_copy(source);
    object->representation.form = form;
    body_release(&object->body);
    object->body =
        body_from_memory(memcpy(xmalloc(bytes.size), bytes.data, bytes.size), bytes.size);
    free(object->kept_reason);
    object->kept_reason = NULL;
    return object;
}

const char *recoder_obstacle(const struct config *config, const struct object *object)
{
    const unsigned kind = object->representation.media_kind;
    const struct ruling ruling = config_ruling(config, object->url);
    if (kind != MEDIA_JPEG && !recoder_is_video(kind))
        return "it is not a JPEG, a video or audio";
    if (object->representation.form == FORM_VARIANT)
        return "it is a variant, and as small as its profile asks";
    if (object->transform_refusal)
        return object->transform_refusal;
    if (ruling.no_recode)
        return "a rule says no-recode";
    if (kind == MEDIA_AUDIO && !config->settings.audio_kbps)
        return "audio-kbps is 0";
    if (object->kept_reason)
        return object->kept_reason;
    if (object->ladder && !object_lower_rung(object, false, ruling.floor))
        return "its next rung is under the quality floor";
    if (object->representation.original_length <= SMALLEST_RECODED_BYTES)
        return "it is too small to free a disk block";
    return NULL;
}

static enum entry_kind entry_kind_of(const struct object *object)
{
    switch ((enum media_kind)object->representation.media_kind) {
    case MEDIA_JPEG:
        return ENTRY_JPEG;
    case MEDIA_PNG:
    case MEDIA_OTHER_IMAGE:
        return ENTRY_IMAGE;
    case MEDIA_VIDEO:
    case MEDIA_SEGMENT:
        return ENTRY_VIDEO;
    case MEDIA_AUDIO:
        return ENTRY_AUDIO;
    case MEDIA_TEXT:
    case MEDIA_PLAYLIST:
        return object->content_type && strcasestr(object->content_type, "html") ? ENTRY_HTML
                                                                                : ENTRY_TEXT;
    case MEDIA_OTHER:
        break;
    }
    return ENTRY_OTHER;
}

struct object_class recoder_classify(void *context, const struct object *object)
{
    const struct config *config = proxy_config(context);
    struct object_class class = {entry_kind_of(object), !recoder_obstacle(config, object), 0};
    if (object->representation.form == FORM_RECODED) {
        const struct rung *lowest =
            object_lower_rung(object, true, config_ruling(config, object->url).floor);
        class.lowest_bytes = lowest ? lowest->bytes : object->body->size;
    }
    return class;
}

enum recode_answer recoder_take_victim(void *context, struct object_id id, unsigned media_kind,
                                       enum recode_depth depth)
{
    const struct proxy *proxy = context;
    struct recoder *recoder = proxy->recoder;
    const enum worker_lane lane = recoder_is_video(media_kind) ? LANE_VIDEO : LANE_BACKGROUND;
    size_t limit = proxy_config(proxy)->settings.workers.queue_length;
    if (lane == LANE_VIDEO && limit > MOST_VIDEO_VICTIMS)
        limit = MOST_VIDEO_VICTIMS;
    if (recoder->pending[lane] >= limit || !workers_have_room(proxy->workers, lane))
        return RECODE_BUSY;
    struct victim *victim = xmalloc(sizeof *victim);
    *victim = (struct victim){.recoder = recoder, .id = id, .lane = lane, .depth = depth};
    recoder->pending[lane]++;
    pthread_mutex_lock(&recoder->lock);
    list_push_back(&recoder->queue, &victim->node);
    pthread_cond_signal(&recoder->changed);
    pthread_mutex_unlock(&recoder->lock);
    return RECODE_STARTED;
}

static void release(struct victim *victim)
{
    victim->recoder->pending[victim->lane]--;
    free(victim);
}

static void give_up(struct victim *victim, const char *reason)
{
    store_recode_failed(victim->recoder->proxy->store, victim->id, reason);
    release(victim);
}

static bool store_result(const struct victim *victim, const struct job_result *result,
                         struct span output)
{
    struct store *store = victim->recoder->proxy->store;
    /* Taken afresh, since its head may have been revalidated while the job ran. */
    struct object *source = store_get_head(store, victim->id);
    if (!source)
        return false;
    struct object *object = recoder_derive(source, FORM_RECODED, output);
    const struct rung *rung = object->ladder ? &victim->rung : &result->ladder.rungs[result->rung];
    if (!object->ladder) {
        object->ladder = xmalloc(sizeof *object->ladder);
        *object->ladder = result->ladder;
    }
    object->representation.layers = rung->layers;
    object->representation.total_layers = object->ladder->total_layers;
    object->representation.ssim = rung->ssim;
    const bool stored =
        !source->kept_reason && !source->transform_refusal && store_put(store, object, NULL);
    object_release(&object);
    object_release(&source);
    return stored;
}

static void on_job_done(void *context, const struct job_result *result, struct span output)
{
    struct victim *victim = context;
    traffic_record_recode_time(victim->recoder->proxy->traffic,
                               (int64_t)(result->cpu_seconds * 1e6));
    if (result->status != CODEC_OK)
        give_up(victim,
                result->retry || victim->recoder->proxy->stopping ? NULL : result->error.reason);
    else if (store_result(victim, result, output))
        release(victim);
    else
        give_up(victim, NULL);
}

static struct job_order order_for(struct victim *victim, const struct config *config,
                                  const struct object *object)
{
    const double floor = config_ruling(config, object->url).floor;
    const bool to_floor = victim->depth == RECODE_TO_FLOOR;
    if (object->ladder) {
        victim->rung = *object_lower_rung(object, to_floor, floor);
        return (struct job_order){.kind = JOB_CUT, .layers = victim->rung.layers};
    }
    /* A photo's whole ladder costs little more to measure, and the dashboard shows it. */
    const bool aims_at_floor = to_floor && victim->lane == LANE_VIDEO;
    return (struct job_order){
        .kind = JOB_LAYER,
        .layer = {.ladder = config->settings.ladder,
                  .purpose = aims_at_floor ? LAYER_FOR_LAST_RUNG : LAYER_FOR_STEPS,
                  .floor = floor,
                  .min_frame_rate = config->settings.min_frame_rate,
                  .audio_kbps = config->settings.audio_kbps},
        .to_last_rung = to_floor};
}

static void dispatch(struct victim *victim)
{
    struct proxy *proxy = victim->recoder->proxy;
    const struct config *config = proxy_config(proxy);
    struct object *object = store_get(proxy->store, victim->id);
    if (!object || recoder_obstacle(config, object)) {
        give_up(victim, NULL);
    } else {
        struct job job = {.lane = victim->lane,
                          .order = order_for(victim, config, object),
                          .done = on_job_done,
                          .context = victim};
        if (!recoder_submit(proxy->workers, &job, object->body))
            give_up(victim, NULL);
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

struct recoder *recoder_create(struct proxy *proxy)
{
    struct recoder *recoder = xcalloc(1, sizeof *recoder);
    recoder->proxy = proxy;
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
