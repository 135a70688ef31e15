/* Answers to peers that have to wait for call-backs. Each is used on its request's loop. */
#ifndef STRATA_CONSISTENCY_HELD_ANSWERS_H
#define STRATA_CONSISTENCY_HELD_ANSWERS_H

#include "consistency/write_locks.h"

/* Grants a child the lock of `claim`, which it takes over. Never NULL. */
struct held_answer *held_grant_create(struct write_claim *claim);
/* Confirms a parent's notices once this cache's own children have had them. Never NULL. */
struct held_answer *held_receipt_create(struct children *children,
                                        const struct peer_request *request);

#endif
