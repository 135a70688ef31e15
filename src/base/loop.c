#include "base/loop.h"

#include "base/alloc.h"
#include "base/clock.h"

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    EVENTS_PER_TURN = 128,
    TURN_PERIOD_US = 30 * 1000 * 1000,
};

struct loop {
    atomic_bool claimed;
    int epoll_fd;
    struct watch wake;
    struct list timers; /* soonest first */
    struct epoll_event events[EVENTS_PER_TURN];
    int event_count;

    _Atomic int64_t awake_since_us;     /* 0 while it waits */
    _Atomic int64_t longest_turn_us[2]; /* in this period and the one before */
    int64_t period_began_us;

    pthread_mutex_t task_lock;
    struct list tasks;
    size_t task_count;
    bool sleeping;
};

static _Thread_local const struct loop *claimed_here;

static void on_wake(struct watch *watch, uint32_t events)
{
    (void)events;
    eventfd_t count;
    eventfd_read(watch->fd, &count);
}

struct loop *loop_create(void)
{
    struct loop *loop = xcalloc(1, sizeof *loop);
    list_init(&loop->timers);
    list_init(&loop->tasks);
    pthread_mutex_init(&loop->task_lock, NULL);
    loop->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    loop->wake = (struct watch){.ready = on_wake, .fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    if (loop->epoll_fd < 0 || loop->wake.fd < 0) {
        loop_destroy(loop);
        return NULL;
    }
    loop_watch(loop, &loop->wake, EPOLLIN);
    return loop;
}

void loop_destroy(struct loop *loop)
{
    if (loop->wake.fd >= 0)
        close(loop->wake.fd);
    if (loop->epoll_fd >= 0)
        close(loop->epoll_fd);
    pthread_mutex_destroy(&loop->task_lock);
    free(loop);
}

void loop_claim(struct loop *loop)
{
    assert(!loop->claimed);
    claimed_here = loop;
    loop->claimed = true;
}

void loop_unclaim(struct loop *loop)
{
    assert(claimed_here == loop);
    loop->claimed = false;
    claimed_here = NULL;
}

bool loop_is_ours(const struct loop *loop)
{
    return claimed_here == loop || !loop->claimed;
}

void loop_watch(struct loop *loop, struct watch *watch, uint32_t events)
{
    assert(loop_is_ours(loop));
    if (events == watch->events)
        return;
    const int operation = !events ? EPOLL_CTL_DEL : watch->events ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;
    epoll_ctl(loop->epoll_fd, operation, watch->fd,
              &(struct epoll_event){.events = events, .data.ptr = watch});
    watch->events = events;
    for (int i = 0; !events && i < loop->event_count; i++)
        if (loop->events[i].data.ptr == watch)
            loop->events[i].data.ptr = NULL;
}

static struct timer *timer_of(struct list *node)
{
    return CONTAINER_OF(node, struct timer, node);
}

void timer_init(struct timer *timer, void (*expired)(struct timer *))
{
    timer->expired = expired;
    list_init(&timer->node);
}

void timer_start(struct loop *loop, struct timer *timer, int64_t delay_ms)
{
    assert(loop_is_ours(loop));
    list_remove(&timer->node);
    timer->due_ms = clock_monotonic_ms() + delay_ms;
    /* Timers are few, or else of one length, so the place is at or near one end. */
    struct list *before = delay_ms ? loop->timers.previous : &loop->timers;
    while (before != &loop->timers && timer_of(before)->due_ms > timer->due_ms)
        before = before->previous;
    list_push_front(before, &timer->node);
}

void timer_stop(struct timer *timer)
{
    list_remove(&timer->node);
}

void task_init(struct task *task, void (*run)(struct task *))
{
    task->run = run;
    list_init(&task->node);
}

void loop_post(struct loop *loop, struct task *task)
{
    pthread_mutex_lock(&loop->task_lock);
    if (list_is_empty(&task->node)) {
        list_push_back(&loop->tasks, &task->node);
        loop->task_count++;
    }
    const bool must_wake = loop->sleeping;
    loop->sleeping = false;
    pthread_mutex_unlock(&loop->task_lock);
    if (must_wake)
        eventfd_write(loop->wake.fd, 1);
}

static void withdraw(struct loop *loop, struct list *node)
{
    loop->task_count -= !list_is_empty(node);
    list_remove(node);
}

void loop_cancel(struct loop *loop, struct task *task)
{
    pthread_mutex_lock(&loop->task_lock);
    withdraw(loop, &task->node);
    pthread_mutex_unlock(&loop->task_lock);
}

bool loop_run_tasks(struct loop *loop)
{
    pthread_mutex_lock(&loop->task_lock);
    /* Tasks posted meanwhile wait a turn, so that one that posts itself starves nothing. */
    const size_t count = loop->task_count;
    for (size_t i = 0; i < count && loop->task_count; i++) {
        struct task *task = CONTAINER_OF(loop->tasks.next, struct task, node);
        withdraw(loop, &task->node);
        pthread_mutex_unlock(&loop->task_lock);
        task->run(task);
        pthread_mutex_lock(&loop->task_lock);
    }
    pthread_mutex_unlock(&loop->task_lock);
    return count > 0;
}

static void run_timers(struct loop *loop)
{
    const int64_t now_ms = clock_monotonic_ms();
    for (struct list *node;
         (node = list_first(&loop->timers)) && timer_of(node)->due_ms <= now_ms;) {
        list_remove(node);
        timer_of(node)->expired(timer_of(node));
    }
}

static bool set_sleeping(struct loop *loop, bool wanted)
{
    pthread_mutex_lock(&loop->task_lock);
    const bool sleeping = loop->sleeping = wanted && !loop->task_count;
    pthread_mutex_unlock(&loop->task_lock);
    return sleeping;
}

static void end_turn(struct loop *loop, int64_t now_us)
{
    _Atomic int64_t *longest_us = loop->longest_turn_us;
    const int64_t since_us = loop->awake_since_us;
    if (now_us - loop->period_began_us >= TURN_PERIOD_US) {
        loop->period_began_us = now_us;
        longest_us[1] = longest_us[0];
        longest_us[0] = 0;
    }
    if (since_us && now_us - since_us > longest_us[0])
        longest_us[0] = now_us - since_us;
    atomic_store_explicit(&loop->awake_since_us, 0, memory_order_release);
}

int64_t loop_longest_turn_us(const struct loop *loop)
{
    const int64_t since_us = loop->awake_since_us;
    int64_t longest_us = since_us ? clock_monotonic_us() - since_us : 0;
    for (size_t i = 0; i < ARRAY_LENGTH(loop->longest_turn_us); i++)
        if (loop->longest_turn_us[i] > longest_us)
            longest_us = loop->longest_turn_us[i];
    return longest_us;
}

void loop_turn(struct loop *loop, int longest_wait_ms)
{
    const int64_t now_us = clock_monotonic_us();
    int64_t wait_ms = longest_wait_ms;
    end_turn(loop, now_us);
    if (wait_ms > 0 && !list_is_empty(&loop->timers)) {
        const int64_t left_ms = timer_of(loop->timers.next)->due_ms - now_us / 1000;
        wait_ms = left_ms < wait_ms ? left_ms : wait_ms;
    }
    const bool sleeps = wait_ms > 0 && set_sleeping(loop, true);
    loop->event_count =
        epoll_wait(loop->epoll_fd, loop->events, EVENTS_PER_TURN, sleeps ? (int)wait_ms : 0);
    atomic_store_explicit(&loop->awake_since_us, clock_monotonic_us(), memory_order_release);
    if (sleeps)
        set_sleeping(loop, false);
    for (int i = 0; i < loop->event_count; i++) {
        struct watch *watch = loop->events[i].data.ptr;
        if (watch)
            watch->ready(watch, loop->events[i].events);
    }
    loop->event_count = 0;
    run_timers(loop);
    loop_run_tasks(loop);
}
