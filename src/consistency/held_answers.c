#include "consistency/held_answers.h"

#include "base/alloc.h"

#include <stdlib.h>

struct held_grant {
    struct held_answer answer;
    struct write_claim *claim;
};

static bool finish_grant(struct held_answer *answer, struct peer_response *response)
{
    struct write_claim *claim = CONTAINER_OF(answer, struct held_grant, answer)->claim;
    if (!write_claim_is_granted(claim))
        return false;
    response->status = STATUS_NO_CONTENT;
    lock_scope_write(write_claim_reserve(claim), &response->fields);
    return true;
}

static void destroy_grant(struct held_answer *answer)
{
    struct held_grant *grant = CONTAINER_OF(answer, struct held_grant, answer);
    write_claim_free(grant->claim);
    free(grant);
}

struct held_answer *held_grant_create(struct write_claim *claim)
{
    struct held_grant *grant = xmalloc(sizeof *grant);
    *grant = (struct held_grant){{finish_grant, destroy_grant}, claim};
    return &grant->answer;
}

struct held_receipt {
    struct held_answer answer;
    struct call_back_wait wait;
};

static bool finish_receipt(struct held_answer *answer, struct peer_response *response)
{
    response->status = STATUS_NO_CONTENT;
    return call_back_wait_is_over(&CONTAINER_OF(answer, struct held_receipt, answer)->wait);
}

static void destroy_receipt(struct held_answer *answer)
{
    struct held_receipt *receipt = CONTAINER_OF(answer, struct held_receipt, answer);
    call_back_wait_stop(&receipt->wait);
    free(receipt);
}

struct held_answer *held_receipt_create(struct children *children,
                                        const struct peer_request *request)
{
    struct held_receipt *receipt = xmalloc(sizeof *receipt);
    receipt->answer = (struct held_answer){finish_receipt, destroy_receipt};
    call_back_wait_start(&receipt->wait, children, request->loop, request->wake);
    return &receipt->answer;
}
