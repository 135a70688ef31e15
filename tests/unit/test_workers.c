#include "base/alloc.h"
#include "base/file.h"
#include "base/hash.h"
#include "media/worker_sandbox.h"
#include "media/workers.h"
#include "tests/unit/unit.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    PADDING_BYTES = 100,
    SMALL_BYTES = 10000,
    SLOW_BYTES = 16 << 20,
};

/* One job's end. Its callback holds the pool's thread for as long as `gate` is shut. */
struct ending {
    sem_t done;
    sem_t *gate;
    unsigned calls;
    struct job_result result;
    size_t output_bytes;
};

struct figure_search {
    struct report report;
    const char *name;
    double value;
};

static struct worker_settings settings;

static void set_defaults(void)
{
    settings = (struct worker_settings){
        .count = 1,
        .queue_length = 2,
        .memory_bytes = 1 << 30,
        .picture_time_ms = 20000,
        .video_time_ms = 20000,
        .video_share = 1,
        .starts_one = true,
    };
}

static void note_ending(void *context, const struct job_result *result, struct span output)
{
    struct ending *ending = context;
    sem_t *gate = ending->gate;
    ending->calls++;
    ending->result = *result;
    ending->output_bytes = output.size;
    sem_post(&ending->done);
    if (gate)
        sem_wait(gate);
}

/* A job to compress `size` random letters, which lie some way into their file. */
static struct job text_job(enum worker_lane lane, size_t size, struct ending *ending)
{
    uint8_t *text = xmalloc(size);
    uint64_t seed = 1;
    for (size_t i = 0; i < size; i++)
        text[i] = (uint8_t)('a' + random_next(&seed) % 4);
    const int fd = memfd_create("input", MFD_CLOEXEC);
    ck_assert(file_write_at(fd, (struct span){text, size}, PADDING_BYTES));
    free(text);
    sem_init(&ending->done, 0, 0);
    return (struct job){
        .lane = lane,
        .order = {.kind = JOB_COMPRESS, .coding = TEXT_GZIP},
        .input_fd = fd,
        .input_offset = PADDING_BYTES,
        .input_length = size,
        .done = note_ending,
        .context = ending,
    };
}

static void finish(struct workers *pool, const struct job *job)
{
    ck_assert(workers_submit(pool, job));
    sem_wait(&((struct ending *)job->context)->done);
}

static enum codec_status compress(struct workers *pool, enum worker_lane lane, size_t size,
                                  struct ending *ending)
{
    const struct job job = text_job(lane, size, ending);
    finish(pool, &job);
    return ending->result.status;
}

static void match_figure(struct report *report, const struct figure *figure, double value)
{
    struct figure_search *search = CONTAINER_OF(report, struct figure_search, report);
    if (strcmp(figure->name, search->name) == 0)
        search->value = value;
}

static int figure(struct workers *pool, const char *name)
{
    struct figure_search search = {{match_figure}, name, -1};
    workers_report(pool, &search.report);
    return (int)search.value;
}

START_TEST(every_lane_does_a_job)
{
    struct workers *pool = workers_start(&settings, STRATA_WORKER);
    struct ending ending = {0};
    ck_assert_int_eq(compress(pool, (enum worker_lane)_i, SMALL_BYTES, &ending), CODEC_OK);
    ck_assert_str_eq(ending.result.codec, "gzip");
    ck_assert(ending.output_bytes > 0 && ending.output_bytes < SMALL_BYTES / 2);
    workers_stop(pool);
    ck_assert_uint_eq(workers_pending(pool), 0);
    workers_free(pool);
}
END_TEST

START_TEST(bad_input_costs_no_worker)
{
    struct workers *pool = workers_start(&settings, STRATA_WORKER);
    struct ending ending = {0};
    struct job job = text_job(LANE_BACKGROUND, SMALL_BYTES, &ending);
    job.order.kind = JOB_LAYER;
    finish(pool, &job);
    ck_assert_int_eq(ending.result.status, CODEC_DECLINED);

    job = text_job(LANE_BACKGROUND, SMALL_BYTES, &ending);
    job.input_length++;
    finish(pool, &job);
    ck_assert_str_eq(ending.result.error.reason, "the stored body cannot be read");
    ck_assert_int_eq(compress(pool, LANE_BACKGROUND, SMALL_BYTES, &ending), CODEC_OK);
    ck_assert_int_eq(figure(pool, "worker_deaths"), 0);
    workers_free(pool);
}
END_TEST

START_TEST(a_job_over_its_time_costs_that_job_alone)
{
    settings.picture_time_ms = 300;
    struct workers *pool = workers_start(&settings, STRATA_WORKER);
    struct ending ending = {0};
    ck_assert_int_eq(compress(pool, LANE_AWAITED, SLOW_BYTES, &ending), CODEC_FAILED);
    ck_assert_uint_eq(ending.output_bytes, 0);
    ck_assert_int_eq(figure(pool, "worker_deaths"), 1);
    /* On a busy machine the new worker can miss so short a deadline just by starting. */
    while (compress(pool, LANE_AWAITED, SMALL_BYTES, &ending) != CODEC_OK)
        ck_assert(ending.result.retry);
    workers_free(pool);
}
END_TEST

START_TEST(a_full_lane_refuses_and_holds_up_no_other)
{
    struct workers *pool = workers_start(&settings, STRATA_WORKER);
    sem_t gate;
    sem_init(&gate, 0, 0);
    struct ending endings[5] = {{.gate = &gate}};
    compress(pool, LANE_BACKGROUND, SMALL_BYTES, &endings[0]);
    for (unsigned i = 1; i <= 3; i++) {
        const struct job job = text_job(LANE_BACKGROUND, SMALL_BYTES, &endings[i]);
        ck_assert_int_eq(workers_submit(pool, &job), i <= settings.queue_length);
    }
    ck_assert_uint_eq(workers_pending(pool), 3);
    ck_assert_int_eq(figure(pool, "worker_jobs_refused"), 1);
    ck_assert_int_eq(compress(pool, LANE_AWAITED, SMALL_BYTES, &endings[4]), CODEC_OK);

    sem_post(&gate);
    workers_stop(pool);
    for (size_t i = 0; i < ARRAY_LENGTH(endings); i++)
        ck_assert_uint_eq(endings[i].calls, i != 3);
    ck_assert(!workers_have_room(pool, LANE_AWAITED));
    workers_free(pool);
}
END_TEST

START_TEST(video_stops_when_its_budget_is_spent)
{
    settings.video_share = 1e-7;
    struct workers *pool = workers_start(&settings, STRATA_WORKER);
    struct ending ending = {0};
    ck_assert_int_eq(compress(pool, LANE_VIDEO, SLOW_BYTES / 64, &ending), CODEC_OK);
    ck_assert(!workers_have_room(pool, LANE_VIDEO));
    ck_assert(workers_have_room(pool, LANE_BACKGROUND));
    workers_free(pool);
}
END_TEST

START_TEST(a_missing_or_broken_program_is_survived)
{
    ck_assert_ptr_null(workers_start(&settings, "/nonexistent/strata-worker"));
    struct workers *pool = workers_start(&settings, "/bin/false");
    struct ending ending = {0};
    ck_assert_int_eq(compress(pool, LANE_BACKGROUND, SMALL_BYTES, &ending), CODEC_FAILED);
    ck_assert_int_ge(figure(pool, "worker_deaths"), 1);
    workers_free(pool);
}
END_TEST

/* The exit status is the number of the first check that fails. */
static int probe_sandbox(void)
{
    const pid_t parent = getppid();
    worker_sandbox_enter(64 << 20, "idle");
    if (socket(AF_INET, SOCK_STREAM, 0) >= 0 || errno != EPERM)
        return 1;
    if (open("/dev/null", O_RDONLY) >= 0)
        return 2;
    if (kill(parent, 0) == 0)
        return 3;
#ifndef STRATA_SANITIZED
    if (mmap(NULL, 128 << 20, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED)
        return 4;
#endif
    return 0;
}

START_TEST(the_sandbox_has_no_network_files_or_spare_memory)
{
    const pid_t child = fork();
    if (child == 0)
        _exit(probe_sandbox());
    siginfo_t ended;
    ck_assert_int_eq(waitid(P_PID, (id_t)child, &ended, WEXITED | WNOWAIT), 0);
    ck_assert_int_eq(ended.si_status, 0);
    ck_assert_int_eq(getpriority(PRIO_PROCESS, (id_t)child), 19);
    ck_assert_int_eq(sched_getscheduler(child), SCHED_IDLE);
    waitpid(child, NULL, 0);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_defaults, NULL);
    tcase_add_loop_test(tests, every_lane_does_a_job, 0, LANE_COUNT);
    tcase_add_test(tests, bad_input_costs_no_worker);
    tcase_add_test(tests, a_job_over_its_time_costs_that_job_alone);
    tcase_add_test(tests, a_full_lane_refuses_and_holds_up_no_other);
    tcase_add_test(tests, video_stops_when_its_budget_is_spent);
    tcase_add_test(tests, a_missing_or_broken_program_is_survived);
    tcase_add_test(tests, the_sandbox_has_no_network_files_or_spare_memory);
}
