#include "tools/recode-tool/parallel.h"

#include "base/alloc.h"
#include "base/progress.h"
#include "tools/recode-tool/message.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

struct crew {
    const struct parallel_work *work;
    atomic_size_t next;
    pthread_mutex_t lock; /* guards the rest, and the terminal */
    bool *finished;
    size_t reported;
    uint64_t weight_done;
    struct progress progress;
};

static atomic_bool interrupted;

static void note_interruption(int number)
{
    (void)number;
    interrupted = true;
}

static uint64_t weight(const struct item *item)
{
    return (uint64_t)item->status.st_size + 1;
}

static void finish(struct crew *crew, size_t index)
{
    const struct parallel_work *work = crew->work;
    pthread_mutex_lock(&crew->lock);
    crew->finished[index] = true;
    while (work->report && crew->reported < work->items->count && crew->finished[crew->reported]) {
        progress_clear(&crew->progress);
        work->report(work->context, crew->reported++);
        fflush(stdout);
    }
    crew->weight_done += weight(&work->items->all[index]);
    progress_update(&crew->progress, crew->weight_done);
    pthread_mutex_unlock(&crew->lock);
}

static void *take_items(void *context)
{
    struct crew *crew = context;
    for (size_t index; !interrupted && (index = crew->next++) < crew->work->items->count;) {
        crew->work->run(crew->work->context, index);
        finish(crew, index);
    }
    return NULL;
}

static size_t thread_count(const struct parallel_work *work)
{
    size_t count = work->threads;
    cpu_set_t processors;
    if (count == 0 && sched_getaffinity(0, sizeof processors, &processors) == 0)
        count = (size_t)CPU_COUNT(&processors);
    return count < work->items->count ? count : work->items->count;
}

bool parallel_run(const struct parallel_work *work)
{
    const struct sigaction action = {.sa_handler = note_interruption,
                                     .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);

    const size_t count = work->items->count;
    struct crew crew = {.work = work,
                        .lock = PTHREAD_MUTEX_INITIALIZER,
                        .finished = xcalloc(count + 1, sizeof(bool))};
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += weight(&work->items->all[i]);
    progress_start(&crew.progress, work->label, total);

    /* This thread is one of the crew, so the work gets done even if no other can start. */
    const size_t wanted = thread_count(work);
    pthread_t *threads = xcalloc(wanted + 1, sizeof *threads);
    size_t started = 0;
    while (started + 1 < wanted && pthread_create(&threads[started], NULL, take_items, &crew) == 0)
        started++;
    take_items(&crew);
    while (started > 0)
        pthread_join(threads[--started], NULL);

    progress_clear(&crew.progress);
    free(threads);
    free(crew.finished);
    if (interrupted)
        message_error("interrupted; no file was left half written");
    return !interrupted;
}
