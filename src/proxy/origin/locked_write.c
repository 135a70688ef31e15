#include "proxy/origin/locked_write.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "http/passing.h"
#include "proxy/origin/purge.h"
#include "upstream/upstream.h"

#include <stdlib.h>

enum write_phase {
    WRITE_AWAITS_OWN_LOCK,
    WRITE_AWAITS_PARENT,
    WRITE_UNDER_WAY,
    WRITE_SETTLING,
};

struct locked_write {
    struct task task;
    struct origin_thread *thread;
    struct consistency *consistency;
    const char *url;
    const struct locked_write_events *events;
    void *context;
    enum write_phase phase;
    struct write_claim *claim;
    struct transfer *transfer; /* the request for the parent's lock, while it runs */
    int64_t asked_ms;
    unsigned status; /* of the answer to that, or 0 */
};

static void permit(struct locked_write *write)
{
    write->phase = WRITE_UNDER_WAY;
    write->events->permitted(write->context);
}

static bool on_allows(void *context, const struct address *destination)
{
    (void)context;
    (void)destination;
    return true;
}

static void on_head(void *context, struct response_head *head)
{
    struct locked_write *write = context;
    write->status = head->status;
    if (head->status == STATUS_NO_CONTENT)
        consistency_note_grant(write->consistency, write->url, &head->fields, write->asked_ms);
}

static bool on_data(void *context, struct span bytes)
{
    (void)context;
    (void)bytes;
    return true;
}

static const char *refusal_detail(unsigned status, enum transfer_error error)
{
    if (status == STATUS_CONFLICT)
        return "The parent's consistency rule for this URL has no locks";
    if (status)
        return "The parent is not a Strata with locks that has this host in its peer-allow";
    return error == TRANSFER_TIMED_OUT ? "The parent did not answer in time"
                                       : "The parent cannot be reached";
}

static void on_ended(void *context, enum transfer_error error, const char *detail)
{
    (void)detail;
    struct locked_write *write = context;
    write->transfer = NULL;
    if (write->status == STATUS_NO_CONTENT)
        permit(write);
    else
        write->events->refused(write->context, refusal_detail(write->status, error));
}

static void ask_parent(struct locked_write *write)
{
    static const struct transfer_events events = {
        .allows = on_allows, .head = on_head, .data = on_data, .ended = on_ended};
    const struct settings *settings = &services_config(write->thread->side->services)->settings;
    struct fields fields = {0};
    char *target = consistency_prepare_lock_request(write->consistency, write->url, &fields);
    if (!target) {
        permit(write);
        return;
    }
    write->phase = WRITE_AWAITS_PARENT;
    write->asked_ms = clock_wall_ms();
    const struct transfer_order order = {.method = "POST",
                                         .url = target,
                                         .fields = &fields,
                                         .connect_timeout_ms = PEER_PATIENCE_MS,
                                         .stall_timeout_ms = settings->origin_timeout_ms +
                                                             settings->consistency.lease_ms};
    write->transfer = transfer_start(write->thread->upstream, &order, &events, write);
    fields_free(&fields);
    free(target);
}

static void on_wake(struct task *task)
{
    struct locked_write *write = CONTAINER_OF(task, struct locked_write, task);
    if (write->phase == WRITE_AWAITS_OWN_LOCK && write->thread->side->services->stopping)
        write->events->refused(write->context, "Strata is stopping");
    else if (write->phase == WRITE_AWAITS_OWN_LOCK && write_claim_is_granted(write->claim))
        ask_parent(write);
    else if (write->phase == WRITE_SETTLING && write_claim_is_settled(write->claim))
        write->events->settled(write->context);
}

struct locked_write *locked_write_start(struct origin_thread *thread, const char *method,
                                        const char *url, const struct fields *fields,
                                        const struct locked_write_events *events, void *context)
{
    struct consistency *consistency = thread->side->services->consistency;
    if (passing_is_safe(method) || !consistency_locks(consistency, url))
        return NULL;
    struct locked_write *write = xmalloc(sizeof *write);
    *write = (struct locked_write){.thread = thread,
                                   .consistency = consistency,
                                   .url = url,
                                   .events = events,
                                   .context = context};
    task_init(&write->task, on_wake);
    write->claim = consistency_claim_write(consistency, url, fields, thread->loop, &write->task);
    loop_post(thread->loop, &write->task);
    return write;
}

void locked_write_note_answer(struct locked_write *write)
{
    write->phase = WRITE_SETTLING;
    purge_here(write->thread->side, write->url);
    consistency_note_write(write->consistency, write->url, write->claim);
    loop_post(write->thread->loop, &write->task);
}

void locked_write_free(struct locked_write *write)
{
    if (!write)
        return;
    if (write->transfer)
        transfer_cancel(write->transfer);
    if (write->phase == WRITE_UNDER_WAY)
        purge_everywhere(write->thread->side, write->url);
    write_claim_free(write->claim);
    loop_cancel(write->thread->loop, &write->task);
    free(write);
}
