#include "media/workers.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/list.h"
#include "base/log.h"
#include "media/job_price.h"
#include "media/job_queue.h"
#include "media/worker_process.h"

#include <limits.h>
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

enum {
    MAX_DEFAULT_WORKERS = 16,
    /* How often a thread with nothing to do looks at its worker. */
    IDLE_CHECK_SECONDS = 1,
    /* Video may use at once what it would have earned in this long. */
    VIDEO_BURST_SECONDS = 240,
    /* A video job is long, and its input stays on disk while it waits. */
    VIDEO_QUEUE_DIVISOR = 16,
    VIDEO_QUEUE_MIN = 4,
};

/* CPU time for each byte of input, until jobs have been timed. */
static const double PICTURE_SECONDS_PER_BYTE = 0.15e-6;
static const double VIDEO_SECONDS_PER_BYTE = 1e-6;
/* With this much waiting for each of their workers, photos are short of CPU time. */
static const double PHOTO_BACKLOG_SECONDS = 1;

struct lane {
    struct job_queue queue;
    unsigned runners;
    size_t limit;
    struct list idle; /* of runners, the most recently used first, so that few workers start */
};

/* A thread and the worker that it feeds. */
struct runner {
    struct workers *pool;
    enum worker_lane lane;
    bool starts_at_once;
    pthread_t thread;
    pthread_cond_t wake;
    struct list idle_node;
    struct worker_process process;
};

struct worker_counts {
    uint64_t jobs;
    uint64_t declined;
    uint64_t failed;
    uint64_t refused;
    uint64_t cancelled;
    uint64_t too_costly;
    uint64_t deaths;
    double cpu_seconds;
};

struct workers {
    struct worker_settings settings;
    char *program;
    int stop_fd;
    struct runner *runners;
    size_t runner_count;

    pthread_mutex_t lock; /* guards the rest */
    struct lane lanes[LANE_COUNT];
    bool stopping;
    size_t pending;
    double video_credit_seconds;
    int64_t video_credit_ms;
    int64_t video_started_ms; /* of the job that runs; 0 for none */
    double video_expected_seconds;
    struct worker_counts counts;
};

static bool video_has_credit(struct workers *pool)
{
    const int64_t now_ms = clock_monotonic_ms();
    const double share = pool->settings.video_share;
    const double credit =
        pool->video_credit_seconds + (double)(now_ms - pool->video_credit_ms) / 1000 * share;
    const double most = VIDEO_BURST_SECONDS * share;
    pool->video_credit_seconds = credit < most ? credit : most;
    pool->video_credit_ms = now_ms;
    return pool->video_credit_seconds > 0;
}

static bool has_room(struct workers *pool, enum worker_lane lane)
{
    return !pool->stopping && pool->lanes[lane].queue.count < pool->lanes[lane].limit &&
           (lane != LANE_VIDEO || video_has_credit(pool));
}

static void count_death(struct workers *pool)
{
    pthread_mutex_lock(&pool->lock);
    pool->counts.deaths++;
    pthread_mutex_unlock(&pool->lock);
}

static void count_result(struct workers *pool, const struct job *job,
                         const struct job_result *result, uint64_t output_bytes)
{
    pthread_mutex_lock(&pool->lock);
    pool->counts.jobs++;
    pool->counts.declined += result->status == CODEC_DECLINED;
    pool->counts.failed += result->status == CODEC_FAILED && !result->cancelled;
    pool->counts.cancelled += result->cancelled;
    pool->counts.cpu_seconds += result->cpu_seconds;
    pool->counts.too_costly += result->over_allowance;
    if (!result->retry && !result->cancelled)
        job_queue_note(&pool->lanes[job->lane].queue, job, result->cpu_seconds,
                       result->status == CODEC_OK ? output_bytes : 0);
    if (job->lane == LANE_VIDEO) {
        pool->video_started_ms = 0;
        video_has_credit(pool);
        pool->video_credit_seconds -= result->cpu_seconds;
    }
    pthread_mutex_unlock(&pool->lock);
}

/* Called with the lock released. A job is turned away, not run, if `refusal` gives a reason. */
static void run_job(struct runner *runner, const struct job *job, const char *refusal)
{
    struct job_result result = {.retry = true};
    struct buffer output = {0};
    if (refusal)
        result.status = codec_stop(&result.error, CODEC_FAILED, "%s", refusal);
    else if (worker_process_run(&runner->process, job, &result, &output))
        count_death(runner->pool);
    close(job->input_fd);
    count_result(runner->pool, job, &result, output.size);
    job->done(job->context, &result, buffer_span(&output));
    buffer_free(&output);
}

static void wait_for_work(struct runner *runner, struct lane *lane)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec += IDLE_CHECK_SECONDS;
    if (list_is_empty(&runner->idle_node)) {
        if (runner->process.pid || runner->starts_at_once)
            list_push_front(&lane->idle, &runner->idle_node);
        else
            list_push_back(&lane->idle, &runner->idle_node);
    }
    pthread_cond_timedwait(&runner->wake, &runner->pool->lock, &until);
}

static const char *reason_to_turn_away(struct workers *pool, enum worker_lane lane)
{
    if (pool->stopping)
        return "the proxy is stopping";
    /* Waiting for credit would leave the cache counting on bytes that are minutes away. */
    if (lane == LANE_VIDEO && !video_has_credit(pool))
        return "the video CPU budget is spent";
    return NULL;
}

static void begin_video(struct workers *pool, struct job *job)
{
    const struct lane *photos = &pool->lanes[LANE_BACKGROUND];
    const bool are_behind =
        job_queue_backlog_seconds(&photos->queue, false) > PHOTO_BACKLOG_SECONDS * photos->runners;
    const struct cpu_supply supply = {
        .seconds_per_gigabyte = pool->settings.recode_cost,
        .credit_share =
            pool->video_credit_seconds / (VIDEO_BURST_SECONDS * pool->settings.video_share),
        .rival_yield = are_behind ? job_queue_last_yield(&photos->queue) : 0};
    job->order.allowance_seconds = job_price_allowance(job, &supply);
    pool->video_started_ms = clock_monotonic_ms();
    pool->video_expected_seconds = job_queue_seconds_for(&pool->lanes[LANE_VIDEO].queue, job);
}

static void begin_picture(const struct workers *pool, struct job *job)
{
    const struct cpu_supply supply = {.seconds_per_gigabyte = pool->settings.recode_cost,
                                      .credit_share = 1};
    job->order.allowance_seconds = job_price_allowance(job, &supply);
}

static void *runner_main(void *argument)
{
    struct runner *runner = argument;
    struct workers *pool = runner->pool;
    struct lane *lane = &pool->lanes[runner->lane];
    if (runner->starts_at_once)
        worker_process_start(&runner->process);

    pthread_mutex_lock(&pool->lock);
    while (!pool->stopping || lane->queue.count > 0) {
        struct job job;
        const bool has_job = job_queue_take(&lane->queue, &job);
        const char *refusal = reason_to_turn_away(pool, runner->lane);
        if (has_job)
            list_remove(&runner->idle_node);
        if (has_job && !refusal && runner->lane == LANE_VIDEO)
            begin_video(pool, &job);
        else if (has_job && !refusal)
            begin_picture(pool, &job);
        pthread_mutex_unlock(&pool->lock);
        if (worker_process_found_dead(&runner->process))
            count_death(pool);
        if (has_job)
            run_job(runner, &job, refusal);
        pthread_mutex_lock(&pool->lock);
        pool->pending -= has_job;
        if (lane->queue.count == 0 && !pool->stopping)
            wait_for_work(runner, lane);
    }
    pthread_mutex_unlock(&pool->lock);
    worker_process_end(&runner->process);
    return NULL;
}

static char *default_program(void)
{
    char path[PATH_MAX] = "";
    if (readlink("/proc/self/exe", path, sizeof path - 1) < 0)
        log_error("cannot tell where this program is: %m");
    char *slash = strrchr(path, '/');
    if (slash)
        *slash = '\0';
    return xasprintf("%s/../libexec/strata/strata-worker", path);
}

static bool can_run(const char *program)
{
    if (access(program, X_OK) == 0)
        return true;
    log_error("cannot run the worker program %s: %m", program);
    return false;
}

bool workers_check(void)
{
    char *program = default_program();
    const bool runs = can_run(program);
    free(program);
    return runs;
}

static unsigned default_worker_count(void)
{
    cpu_set_t cores;
    const int count = sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
    return count < MAX_DEFAULT_WORKERS ? (unsigned)count : MAX_DEFAULT_WORKERS;
}

static bool start_runner(struct workers *pool, enum worker_lane lane, bool starts_at_once)
{
    const struct worker_settings *settings = &pool->settings;
    const char *low_priority = lane == LANE_AWAITED ? "low" : "idle";
    struct runner *runner = &pool->runners[pool->runner_count];
    *runner = (struct runner){
        .pool = pool,
        .lane = lane,
        .starts_at_once = starts_at_once,
        .process.program = pool->program,
        .process.priority = settings->low_priority ? low_priority : "normal",
        .process.memory_bytes = settings->memory_bytes,
        .process.cpu_limit_ms =
            lane == LANE_VIDEO ? settings->video_time_ms : settings->picture_time_ms,
        .process.stop_fd = pool->stop_fd,
    };
    list_init(&runner->idle_node);
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&runner->wake, &attributes);
    pthread_condattr_destroy(&attributes);
    if (pthread_create(&runner->thread, NULL, runner_main, runner) != 0)
        return false;
    pool->runner_count++;
    pool->lanes[lane].runners++;
    return true;
}

static bool start_runners(struct workers *pool)
{
    const unsigned count = pool->settings.count ? pool->settings.count : default_worker_count();
    pool->runners = xcalloc(2 * (size_t)count + 1, sizeof *pool->runners);

    /* The threads inherit this mask: signals are for others, and sendfile() can raise SIGPIPE. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = start_runner(pool, LANE_VIDEO, false);
    for (unsigned i = 0; started && i < count; i++)
        started = start_runner(pool, LANE_AWAITED, i == 0 && pool->settings.starts_one) &&
                  start_runner(pool, LANE_BACKGROUND, false);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

static void init_lanes(struct workers *pool)
{
    for (size_t i = 0; i < LANE_COUNT; i++) {
        job_queue_init(&pool->lanes[i].queue,
                       i == LANE_VIDEO ? VIDEO_SECONDS_PER_BYTE : PICTURE_SECONDS_PER_BYTE);
        list_init(&pool->lanes[i].idle);
        pool->lanes[i].limit = pool->settings.queue_length;
    }
    const size_t video_limit = pool->settings.queue_length / VIDEO_QUEUE_DIVISOR;
    pool->lanes[LANE_VIDEO].limit = video_limit > VIDEO_QUEUE_MIN ? video_limit : VIDEO_QUEUE_MIN;
    pool->video_credit_seconds = VIDEO_BURST_SECONDS * pool->settings.video_share;
    pool->video_credit_ms = clock_monotonic_ms();
}

struct workers *workers_start(const struct worker_settings *settings, const char *program)
{
    struct workers *pool = xcalloc(1, sizeof *pool);
    pool->settings = *settings;
    pool->program = program ? xstrdup(program) : default_program();
    pool->stop_fd = eventfd(0, EFD_CLOEXEC);
    pthread_mutex_init(&pool->lock, NULL);
    init_lanes(pool);
    if (can_run(pool->program)) {
        if (pool->stop_fd >= 0 && start_runners(pool))
            return pool;
        log_error("cannot start the worker pool: out of threads or file descriptors");
    }
    workers_free(pool);
    return NULL;
}

static void enqueue(struct lane *lane, const struct job *job)
{
    job_queue_add(&lane->queue, job);
    struct list *idle = list_first(&lane->idle);
    if (idle) {
        list_remove(idle);
        pthread_cond_signal(&CONTAINER_OF(idle, struct runner, idle_node)->wake);
    }
}

bool workers_submit(struct workers *pool, const struct job *job)
{
    pthread_mutex_lock(&pool->lock);
    const bool accepted = has_room(pool, job->lane);
    if (accepted) {
        enqueue(&pool->lanes[job->lane], job);
        pool->pending++;
    } else {
        pool->counts.refused++;
    }
    pthread_mutex_unlock(&pool->lock);
    if (!accepted)
        close(job->input_fd);
    return accepted;
}

bool workers_have_room(struct workers *pool, enum worker_lane lane)
{
    pthread_mutex_lock(&pool->lock);
    const bool room = has_room(pool, lane);
    pthread_mutex_unlock(&pool->lock);
    return room;
}

bool workers_video_is_spent(struct workers *pool)
{
    pthread_mutex_lock(&pool->lock);
    const bool is_spent = !video_has_credit(pool);
    pthread_mutex_unlock(&pool->lock);
    return is_spent;
}

/* A clip's bytes say little of its time, so one that has run long is taken to run as long again. */
static double running_video_seconds(const struct workers *pool)
{
    if (!pool->video_started_ms)
        return 0;
    const double elapsed = (double)(clock_monotonic_ms() - pool->video_started_ms) / 1000;
    return fmax(pool->video_expected_seconds - elapsed, elapsed);
}

double workers_delay_seconds(struct workers *pool, const struct job *job)
{
    const struct lane *lane = &pool->lanes[job->lane];
    pthread_mutex_lock(&pool->lock);
    const double seconds = !has_room(pool, job->lane)
                               ? INFINITY
                               : (job->lane == LANE_VIDEO ? running_video_seconds(pool) : 0) +
                                     job_queue_backlog_seconds(&lane->queue, true) / lane->runners +
                                     job_queue_seconds_for(&lane->queue, job);
    pthread_mutex_unlock(&pool->lock);
    return seconds;
}

size_t workers_pending(struct workers *pool)
{
    pthread_mutex_lock(&pool->lock);
    const size_t pending = pool->pending;
    pthread_mutex_unlock(&pool->lock);
    return pending;
}

void workers_report(struct workers *pool, struct report *report)
{
    static const struct figure figures[] = {
        {"worker_jobs", FIGURE_COUNTER, "Jobs that workers have finished, well or not."},
        {"worker_jobs_declined", FIGURE_COUNTER, "Jobs whose input was best left as it was."},
        {"worker_jobs_failed", FIGURE_COUNTER, "Jobs that failed on damaged input or a limit."},
        {"worker_jobs_refused", FIGURE_COUNTER, "Jobs not taken because workers were behind."},
        {"worker_deaths", FIGURE_COUNTER, "Workers that crashed, hung or were killed."},
        {"worker_cpu_seconds", FIGURE_COUNTER, "CPU time that jobs have used."},
        {"worker_jobs_cancelled", FIGURE_COUNTER,
         "Jobs dropped because their object had left the cache."},
        {"worker_jobs_waiting", FIGURE_GAUGE, "Jobs that wait for a worker."},
        {"worker_jobs_running", FIGURE_GAUGE, "Jobs that a worker has."},
        {"worker_jobs_too_costly", FIGURE_COUNTER,
         "Jobs declined for the CPU time that they would take."},
    };
    pthread_mutex_lock(&pool->lock);
    const struct worker_counts counts = pool->counts;
    size_t waiting = 0;
    for (size_t lane = 0; lane < LANE_COUNT; lane++)
        waiting += pool->lanes[lane].queue.count;
    const size_t running = pool->pending - waiting;
    pthread_mutex_unlock(&pool->lock);
    const double values[ARRAY_LENGTH(figures)] = {
        (double)counts.jobs,       (double)counts.declined, (double)counts.failed,
        (double)counts.refused,    (double)counts.deaths,   counts.cpu_seconds,
        (double)counts.cancelled,  (double)waiting,         (double)running,
        (double)counts.too_costly,
    };
    for (size_t i = 0; i < ARRAY_LENGTH(figures); i++)
        report->add(report, &figures[i], values[i]);
}

void workers_stop(struct workers *pool)
{
    pthread_mutex_lock(&pool->lock);
    const bool stopped_already = pool->stopping;
    pool->stopping = true;
    for (size_t i = 0; i < pool->runner_count; i++)
        pthread_cond_signal(&pool->runners[i].wake);
    pthread_mutex_unlock(&pool->lock);
    if (stopped_already)
        return;
    eventfd_write(pool->stop_fd, 1);
    for (size_t i = 0; i < pool->runner_count; i++)
        pthread_join(pool->runners[i].thread, NULL);
}

void workers_free(struct workers *pool)
{
    if (!pool)
        return;
    workers_stop(pool);
    for (size_t i = 0; i < pool->runner_count; i++)
        pthread_cond_destroy(&pool->runners[i].wake);
    pthread_mutex_destroy(&pool->lock);
    if (pool->stop_fd >= 0)
        close(pool->stop_fd);
    free(pool->runners);
    free(pool->program);
    free(pool);
}
