/* Makes each variant once, however many requests ask for it, and stores it beside its source. Where
 * the family says so, the recoded copy is made in its place. Any thread. */
#ifndef STRATA_PROXY_RECODING_VARIANTS_H
#define STRATA_PROXY_RECODING_VARIANTS_H

#include "base/loop.h"
#include "proxy/services/services.h"

/* Owned by a request. Zero it, then set `loop` and `wake`, which is posted when the job ends or
 * turns out to be late. */
struct variant_waiter {
    struct loop *loop;
    struct task *wake;
    struct variant_job *job; /* NULL when it waits for none */
    struct list node;
};

enum variant_state {
    VARIANT_COMING,
    VARIANT_LATE, /* it is not worth waiting for */
    VARIANT_FINISHED,
};

/* `services` outlives it. */
struct variants *variants_create(struct services *services);
/* After the workers have stopped and every waiter has left. */
void variants_destroy(struct variants *variants);
/* Call a few times a second. */
void variants_tick(struct variants *variants);
size_t variants_pending(const struct variants *variants);

/* Whether that has been tried lately for the original with this checksum, and gained nothing. */
bool variant_is_pointless(const struct variants *variants, uint64_t source, uint32_t variant_id,
                          enum fitting fitting);
/* An estimate of how soon it would be ready. `source` may be only a head. */
double variant_delay_ms(const struct variants *variants, const struct object *source,
                        const struct client_profile *profile, uint64_t length);
/* Starts making the profile's variant, unless that has begun, and has the waiter wait for it. With
 * `is_awaited` false it is made only when no client waits for another. */
void variant_request(struct variants *variants, struct object *source,
                     const struct client_profile *profile, enum fitting fitting, bool is_awaited,
                     struct variant_waiter *waiter);
/* Once it has finished, `variant` is a reference to the result, with the head of `source`,
 * or NULL if there is none. */
enum variant_state variant_take(struct variants *variants, const struct variant_waiter *waiter,
                                const struct object *source, struct object **variant);
/* Harmless if it waits for none. The job goes on, and no wake is posted afterwards. */
void variant_leave(struct variants *variants, struct variant_waiter *waiter);

#endif
