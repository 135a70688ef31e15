#include "prefetch/schedule.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/list.h"
#include "base/recent.h"
#include "prefetch/lists.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    MAX_WAITING = 512, /* for each method */
    MAX_RECORDS = 1 << 18,
    /* By then the client has fetched it, or gone elsewhere. */
    MAX_WAIT_MS = 30 * 1000,
    /* Spares the cache a look-up for each reference at each hit on a popular page. */
    RETRY_MS = 1000,
    FIRST_GUESS_BYTES = 64 << 10,
    BUSY_PAUSE_MS = 20,
    IDLE_MS = 60 * 1000,
};

enum stage {
    STAGE_IDLE,
    STAGE_WAITING,
    STAGE_RUNNING,
};

/* What we know of a URL that has been scheduled. */
struct record {
    enum stage stage;
    int64_t started_ms;
    uint64_t unused_bytes;
    bool wanted; /* by a client, since the latest attempt started */
    bool awaits_use;
};

struct waiting {
    struct list node;
    struct prefetch_job job;
    int64_t added_ms;
};

struct queue {
    struct list jobs;
    size_t length;
};

struct schedule {
    struct queue queues[PREFETCH_METHODS];
    struct text_list listed;
    size_t next_listed;
    struct recent *records;

    unsigned max_running;
    unsigned busy_fetches;
    size_t running;
    /* A bucket that holds one second's bytes. Sizes are known only afterwards, so it can be in
     * debt. */
    double bytes_per_second;
    double allowance_bytes;
    int64_t refilled_ms;
    double typical_bytes;

    uint64_t prefetches;
    uint64_t prefetches_used;
    uint64_t bytes;
    uint64_t bytes_used;
    uint64_t dropped;
};

struct schedule *schedule_create(const struct prefetch_settings *settings, struct text_list listed,
                                 int64_t now_ms)
{
    struct schedule *schedule = xmalloc(sizeof *schedule);
    *schedule = (struct schedule){
        .listed = listed,
        .records = recent_create(MAX_RECORDS, sizeof(struct record), NULL),
        .max_running = settings->parallel,
        .busy_fetches = settings->busy_fetches,
        .bytes_per_second = (double)settings->bytes_per_second,
        .allowance_bytes = (double)settings->bytes_per_second,
        .refilled_ms = now_ms,
        .typical_bytes = FIRST_GUESS_BYTES,
    };
    for (size_t i = 0; i < PREFETCH_METHODS; i++)
        list_init(&schedule->queues[i].jobs);
    return schedule;
}

static struct record *record_of(struct schedule *schedule, const char *url)
{
    return recent_obtain(schedule->records, hash_text(url));
}

static struct waiting pop(struct queue *queue)
{
    struct waiting *first = CONTAINER_OF(list_first(&queue->jobs), struct waiting, node);
    struct waiting copy = *first;
    list_remove(&first->node);
    assert(queue->jobs.next != &first->node); /* which the static analyser cannot tell */
    queue->length--;
    free(first);
    return copy;
}

static void drop(struct schedule *schedule, char *url)
{
    struct record *record = record_of(schedule, url);
    if (record->stage == STAGE_WAITING) {
        record->stage = STAGE_IDLE;
        schedule->dropped++;
    }
    free(url);
}

void schedule_destroy(struct schedule *schedule)
{
    for (size_t i = 0; i < PREFETCH_METHODS; i++)
        while (schedule->queues[i].length > 0)
            free(pop(&schedule->queues[i]).job.url);
    lists_free(&schedule->listed);
    recent_destroy(schedule->records);
    free(schedule);
}

void schedule_report(const struct schedule *schedule, struct report *report)
{
    static const struct figure figures[] = {
        {"prefetches", FIGURE_COUNTER, "Prefetches that have ended."},
        {"prefetches_used", FIGURE_COUNTER, "Prefetched objects that a client then got."},
        {"prefetches_dropped", FIGURE_COUNTER,
         "Prefetches given up for lack of bandwidth or time."},
        {"prefetches_pending", FIGURE_GAUGE, "Prefetches that are waiting or running."},
        {"prefetched_bytes", FIGURE_COUNTER, "Body bytes prefetched."},
        {"prefetched_bytes_used", FIGURE_COUNTER, "Prefetched bytes that a client then got."},
        {"prefetched_bytes_wasted", FIGURE_GAUGE,
         "Prefetched bytes that no client has got so far."},
    };
    size_t pending = schedule->running + schedule->listed.count - schedule->next_listed;
    for (size_t i = 0; i < PREFETCH_METHODS; i++)
        pending += schedule->queues[i].length;
    uint64_t values[ARRAY_LENGTH(figures)] = {schedule->prefetches,
                                              schedule->prefetches_used,
                                              schedule->dropped,
                                              pending,
                                              schedule->bytes,
                                              schedule->bytes_used,
                                              schedule->bytes - schedule->bytes_used};
    for (size_t i = 0; i < ARRAY_LENGTH(figures); i++)
        report->add(report, &figures[i], (double)values[i]);
}

bool schedule_add(struct schedule *schedule, const char *url, const struct address *client,
                  enum prefetch_method method, int64_t now_ms)
{
    struct record *record = record_of(schedule, url);
    if (record->stage != STAGE_IDLE ||
        (record->started_ms && now_ms - record->started_ms < RETRY_MS))
        return false;
    record->stage = STAGE_WAITING;

    struct queue *queue = &schedule->queues[method];
    struct waiting *waiting = xmalloc(sizeof *waiting);
    *waiting = (struct waiting){.job = {xstrdup(url), *client}, .added_ms = now_ms};
    list_push_back(&queue->jobs, &waiting->node);
    if (++queue->length > MAX_WAITING)
        drop(schedule, pop(queue).job.url);
    return true;
}

static bool pick(struct schedule *schedule, int64_t now_ms, struct prefetch_job *job)
{
    for (size_t i = 0; i < PREFETCH_METHODS; i++) {
        while (schedule->queues[i].length > 0) {
            struct waiting first = pop(&schedule->queues[i]);
            *job = first.job;
            if (now_ms - first.added_ms <= MAX_WAIT_MS &&
                record_of(schedule, job->url)->stage == STAGE_WAITING)
                return true;
            drop(schedule, job->url);
        }
    }
    while (schedule->next_listed < schedule->listed.count) {
        const char *url = schedule->listed.items[schedule->next_listed++];
        if (record_of(schedule, url)->stage != STAGE_RUNNING) {
            *job = (struct prefetch_job){.url = xstrdup(url)};
            return true;
        }
    }
    return false;
}

static bool has_work(const struct schedule *schedule)
{
    for (size_t i = 0; i < PREFETCH_METHODS; i++)
        if (schedule->queues[i].length > 0)
            return true;
    return schedule->next_listed < schedule->listed.count;
}

/* The milliseconds until the budget covers what is spent and what the running ones will need. */
static int64_t time_to_afford(struct schedule *schedule, int64_t now_ms)
{
    double earned = schedule->bytes_per_second * (double)(now_ms - schedule->refilled_ms) / 1000;
    schedule->allowance_bytes =
        fmin(schedule->allowance_bytes + earned, schedule->bytes_per_second);
    schedule->refilled_ms = now_ms;
    double lacking =
        (double)schedule->running * schedule->typical_bytes - schedule->allowance_bytes;
    return lacking < 0 ? 0
                       : (int64_t)fmin(1 + 1000 * lacking / schedule->bytes_per_second, IDLE_MS);
}

int64_t schedule_take(struct schedule *schedule, size_t running_fetches, int64_t now_ms,
                      struct prefetch_job *job)
{
    int64_t wait_ms = time_to_afford(schedule, now_ms);
    if (!has_work(schedule) || schedule->running >= schedule->max_running)
        return IDLE_MS;
    if (wait_ms > 0)
        return wait_ms;
    if (running_fetches >= schedule->running + schedule->busy_fetches)
        return BUSY_PAUSE_MS;
    if (!pick(schedule, now_ms, job))
        return IDLE_MS;

    struct record *record = record_of(schedule, job->url);
    record->stage = STAGE_RUNNING;
    record->started_ms = now_ms;
    record->wanted = false;
    schedule->running++;
    return 0;
}

static void settle_use(struct schedule *schedule, struct record *record)
{
    if (!record->wanted || !record->awaits_use)
        return;
    record->awaits_use = false;
    schedule->prefetches_used++;
    schedule->bytes_used += record->unused_bytes;
}

void schedule_note_declined(struct schedule *schedule, const char *url)
{
    struct record *record = record_of(schedule, url);
    record->stage = STAGE_IDLE;
    schedule->running--;
    settle_use(schedule, record);
}

void schedule_note_finished(struct schedule *schedule, const char *url, uint64_t body_bytes)
{
    schedule->running--;
    schedule->prefetches++;
    schedule->bytes += body_bytes;
    schedule->allowance_bytes -= (double)body_bytes;
    schedule->typical_bytes += ((double)body_bytes - schedule->typical_bytes) / 4;

    struct record *record = record_of(schedule, url);
    record->stage = STAGE_IDLE;
    record->awaits_use = true;
    record->unused_bytes = body_bytes;
    settle_use(schedule, record);
}

bool schedule_is_unclaimed(struct schedule *schedule, const char *url)
{
    const struct record *record = recent_find(schedule->records, hash_text(url));
    return record && (record->stage == STAGE_RUNNING || record->awaits_use) && !record->wanted;
}

void schedule_note_request(struct schedule *schedule, const char *url, bool hit)
{
    struct record *record = recent_find(schedule->records, hash_text(url));
    if (!record)
        return;
    /* After a miss the client's own fetch does the work, and an earlier prefetch was in vain. */
    if (!hit)
        record->awaits_use = false;
    if (!hit && record->stage == STAGE_WAITING)
        record->stage = STAGE_IDLE;
    record->wanted |= hit;
    if (record->stage != STAGE_RUNNING)
        settle_use(schedule, record);
}
