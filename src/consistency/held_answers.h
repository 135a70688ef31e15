/* Answers to peers that have to wait for call-backs. Each is used on its request's loop. */
#ifndef STRATA_CONSISTENCY_HELD_ANSWERS_H
#define STRATA_CONSISTENCY_HELD_ANSWERS_H

#include "consistency/write_locks.h"

/* Grants a child the lock of `claim`, which it takes over. Never NULL. */
struct held_answer *held_grant_create(struct write_claim *claim);
/* Has one of the request's errands call take() with a parent's notices, which may be very many. It
 * confirms them after that, and once `children`, unless NULL, have had them too. Never NULL. */
struct held_answer *held_receipt_create(const struct peer_request *request,
                                        void (*take)(void *context, struct span notices),
                                        void *context, struct children *children);

#endif
