/* The answer to a peer that asks for this cache's digest. On the request's thread. */
#ifndef STRATA_CLUSTER_DIGEST_ANSWER_H
#define STRATA_CLUSTER_DIGEST_ANSWER_H

#include "cluster/peer.h"
#include "cluster/peer_message.h"

/* Making a digest takes time in proportion to the cache, so the answer is held while one of the
 * request's errands makes it. The node must outlast those. */
void digest_answer(struct node *node, const struct peer_request *request,
                   struct peer_response *response);

#endif
