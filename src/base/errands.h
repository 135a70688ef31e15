/* Threads that do what a serving thread must not wait for. Any thread may call. */
#ifndef STRATA_BASE_ERRANDS_H
#define STRATA_BASE_ERRANDS_H

#include "base/loop.h"

struct errands;
struct errand;

struct errand_work {
    void (*run)(void *context);
    void (*dispose)(void *context); /* NULL, or called once on any thread, even if it has not run */
    void *context;
};

/* Threads are made as they are needed. `name` is theirs: static, and at most 15 characters. */
struct errands *errands_create(const char *name, size_t most_threads);
/* Runs what is queued first. Every errand must have been left. Accepts NULL. */
void errands_destroy(struct errands *errands);
/* Returns once none is queued or running. */
void errands_wait(struct errands *errands);
/* How many are queued or running. */
size_t errands_pending(struct errands *errands);

/* Work that nobody waits for. False, with the context disposed of, if that many are pending. */
bool errands_add(struct errands *errands, struct errand_work work, size_t most_pending);
/* `wake` is posted when it has run. The caller must leave it. */
struct errand *errand_start(struct errands *errands, struct errand_work work, struct loop *loop,
                            struct task *wake);
/* Its context once it has run, and until it is left; NULL before. */
void *errand_result(struct errand *errand);
/* It does not run unless it has begun, and no wake is posted afterwards. Clears the caller's
 * pointer, which may be NULL already. */
void errand_leave(struct errand **errand);

#endif
