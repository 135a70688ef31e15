/* An event loop for one thread. Only loop_post() and loop_cancel() may be called from others. The
 * caller owns watches, timers and tasks, and withdraws them before freeing them. */
#ifndef STRATA_BASE_LOOP_H
#define STRATA_BASE_LOOP_H

#include "base/list.h"

#include <stdint.h>

struct watch {
    void (*ready)(struct watch *watch, uint32_t events);
    int fd;
    uint32_t events; /* what epoll has been told; 0 if it is not watching */
};

struct timer {
    void (*expired)(struct timer *timer);
    struct list node;
    int64_t due_ms;
};

struct task {
    void (*run)(struct task *task);
    struct list node;
};

struct loop;

/* NULL, with errno set, on failure. */
struct loop *loop_create(void);
void loop_destroy(struct loop *loop);
/* Between these two the loop is the calling thread's. Before and after, it is its creator's. */
void loop_claim(struct loop *loop);
void loop_unclaim(struct loop *loop);
/* For assertions: false if another thread has claimed it. Any thread. */
bool loop_is_ours(const struct loop *loop);
/* Waits for at most `longest_wait_ms`, then runs what is ready. */
void loop_turn(struct loop *loop, int longest_wait_ms);
/* The longest time between two waits in the last 30 to 60 seconds, with what the thread does
 * between its calls of loop_turn(). A turn that has not ended counts. Any thread. */
int64_t loop_longest_turn_us(const struct loop *loop);
/* Runs the posted tasks alone; false if there were none. */
bool loop_run_tasks(struct loop *loop);

/* `events` are epoll's; 0 withdraws the watch, even from the turn that is running. */
void loop_watch(struct loop *loop, struct watch *watch, uint32_t events);

void timer_init(struct timer *timer, void (*expired)(struct timer *));
void timer_start(struct loop *loop, struct timer *timer, int64_t delay_ms);
void timer_stop(struct timer *timer);

void task_init(struct task *task, void (*run)(struct task *));
/* The task runs once, soon, however often it is posted before then. */
void loop_post(struct loop *loop, struct task *task);
void loop_cancel(struct loop *loop, struct task *task);

#endif
