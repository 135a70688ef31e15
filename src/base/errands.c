#include "base/errands.h"

#include "base/alloc.h"
#include "base/log.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct errand {
    struct list node; /* in the queue until it begins */
    struct errands *errands;
    struct errand_work work;
    struct loop *loop; /* NULL if nobody waits */
    struct task *wake;
    bool has_run;
};

struct errands {
    const char *name;
    size_t most_threads;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_cond_t idle;
    struct list queue;
    size_t pending;
    bool stopping;
    size_t thread_count;
    pthread_t threads[];
};

static void destroy(struct errand *errand)
{
    if (errand->work.dispose)
        errand->work.dispose(errand->work.context);
    free(errand);
}

/* The lock is held before and after. */
static void run(struct errands *errands, struct errand *errand)
{
    pthread_mutex_unlock(&errands->lock);
    errand->work.run(errand->work.context);
    pthread_mutex_lock(&errands->lock);
    errand->has_run = true;
    if (errand->loop) {
        loop_post(errand->loop, errand->wake);
    } else {
        pthread_mutex_unlock(&errands->lock);
        destroy(errand);
        pthread_mutex_lock(&errands->lock);
    }
    if (--errands->pending == 0)
        pthread_cond_broadcast(&errands->idle);
}

static void *serve(void *argument)
{
    struct errands *errands = argument;
    pthread_setname_np(pthread_self(), errands->name);
    pthread_mutex_lock(&errands->lock);
    while (!errands->stopping || !list_is_empty(&errands->queue)) {
        struct list *node = list_pop_front(&errands->queue);
        if (node)
            run(errands, CONTAINER_OF(node, struct errand, node));
        else
            pthread_cond_wait(&errands->changed, &errands->lock);
    }
    pthread_mutex_unlock(&errands->lock);
    return NULL;
}

/* With the lock held. Those that there are will do if no more can be made. */
static int add_thread(struct errands *errands)
{
    const int error =
        pthread_create(&errands->threads[errands->thread_count], NULL, serve, errands);
    errands->thread_count += !error;
    return error;
}

struct errands *errands_create(const char *name, size_t most_threads)
{
    struct errands *errands = xcalloc(1, sizeof *errands + most_threads * sizeof(pthread_t));
    errands->name = name;
    errands->most_threads = most_threads;
    pthread_mutex_init(&errands->lock, NULL);
    pthread_cond_init(&errands->changed, NULL);
    pthread_cond_init(&errands->idle, NULL);
    list_init(&errands->queue);
    const int error = add_thread(errands);
    if (error) {
        log_error("cannot start the %s thread: %s", name, strerror(error));
        abort();
    }
    return errands;
}

void errands_destroy(struct errands *errands)
{
    if (!errands)
        return;
    pthread_mutex_lock(&errands->lock);
    errands->stopping = true;
    pthread_cond_broadcast(&errands->changed);
    pthread_mutex_unlock(&errands->lock);
    for (size_t i = 0; i < errands->thread_count; i++)
        pthread_join(errands->threads[i], NULL);
    pthread_cond_destroy(&errands->changed);
    pthread_cond_destroy(&errands->idle);
    pthread_mutex_destroy(&errands->lock);
    free(errands);
}

void errands_wait(struct errands *errands)
{
    pthread_mutex_lock(&errands->lock);
    while (errands->pending)
        pthread_cond_wait(&errands->idle, &errands->lock);
    pthread_mutex_unlock(&errands->lock);
}

size_t errands_pending(struct errands *errands)
{
    pthread_mutex_lock(&errands->lock);
    const size_t pending = errands->pending;
    pthread_mutex_unlock(&errands->lock);
    return pending;
}

struct errand *errand_start(struct errands *errands, struct errand_work work, struct loop *loop,
                            struct task *wake)
{
    struct errand *errand = xmalloc(sizeof *errand);
    *errand = (struct errand){.errands = errands, .work = work, .loop = loop, .wake = wake};
    pthread_mutex_lock(&errands->lock);
    list_push_back(&errands->queue, &errand->node);
    if (++errands->pending > errands->thread_count && !errands->stopping &&
        errands->thread_count < errands->most_threads)
        add_thread(errands);
    pthread_cond_signal(&errands->changed);
    pthread_mutex_unlock(&errands->lock);
    return errand;
}

bool errands_add(struct errands *errands, struct errand_work work, size_t most_pending)
{
    const bool has_room = errands_pending(errands) < most_pending;
    if (has_room)
        errand_start(errands, work, NULL, NULL);
    else if (work.dispose)
        work.dispose(work.context);
    return has_room;
}

void *errand_result(struct errand *errand)
{
    pthread_mutex_lock(&errand->errands->lock);
    const bool has_run = errand->has_run;
    pthread_mutex_unlock(&errand->errands->lock);
    return has_run ? errand->work.context : NULL;
}

void errand_leave(struct errand **errand)
{
    struct errand *left = *errand;
    *errand = NULL;
    if (!left)
        return;
    struct errands *errands = left->errands;
    pthread_mutex_lock(&errands->lock);
    const bool is_queued = !list_is_empty(&left->node);
    const bool is_running = !is_queued && !left->has_run;
    if (is_queued && --errands->pending == 0)
        pthread_cond_broadcast(&errands->idle);
    list_remove(&left->node);
    left->loop = NULL;
    pthread_mutex_unlock(&errands->lock);
    if (!is_running)
        destroy(left);
}
