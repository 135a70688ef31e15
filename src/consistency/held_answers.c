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

/* The errand's, since it may still be running when the parent has left. */
struct batch {
    void (*take)(void *context, struct span notices);
    void *context;
    struct buffer notices;
};

static void take_batch(void *context)
{
    const struct batch *batch = context;
    batch->take(batch->context, buffer_span(&batch->notices));
}

static void free_batch(void *context)
{
    struct batch *batch = context;
    buffer_free(&batch->notices);
    free(batch);
}

struct held_receipt {
    struct held_answer answer;
    struct errand *errand;
    struct children *children;
    struct loop *loop;
    struct task *wake;
    struct call_back_wait wait;
};

static bool finish_receipt(struct held_answer *answer, struct peer_response *response)
{
    struct held_receipt *receipt = CONTAINER_OF(answer, struct held_receipt, answer);
    response->status = STATUS_NO_CONTENT;
    if (receipt->errand && !errand_result(receipt->errand))
        return false;
    if (receipt->children && !receipt->wait.children)
        call_back_wait_start(&receipt->wait, receipt->children, receipt->loop, receipt->wake);
    return !receipt->children || call_back_wait_is_over(&receipt->wait);
}

static void destroy_receipt(struct held_answer *answer)
{
    struct held_receipt *receipt = CONTAINER_OF(answer, struct held_receipt, answer);
    errand_leave(&receipt->errand);
    call_back_wait_stop(&receipt->wait);
    free(receipt);
}

struct held_answer *held_receipt_create(const struct peer_request *request,
                                        void (*take)(void *context, struct span notices),
                                        void *context, struct children *children)
{
    struct held_receipt *receipt = xmalloc(sizeof *receipt);
    *receipt = (struct held_receipt){.answer = {finish_receipt, destroy_receipt},
                                     .children = children,
                                     .loop = request->loop,
                                     .wake = request->wake};
    if (!request->errands) {
        take(context, request->body);
        return &receipt->answer;
    }
    struct batch *batch = xmalloc(sizeof *batch);
    *batch = (struct batch){.take = take, .context = context};
    buffer_append(&batch->notices, request->body.data, request->body.size);
    receipt->errand =
        errand_start(request->errands, (struct errand_work){take_batch, free_batch, batch},
                     request->loop, request->wake);
    return &receipt->answer;
}
