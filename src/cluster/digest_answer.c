#include "cluster/digest_answer.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "cluster/advertised_urls.h"
#include "cluster/digest.h"
#include "http/date.h"

#include <stdlib.h>

/* The errand's, since it may still be running when the peer has left. */
struct digest_job {
    struct node *node;
    struct peer_response response;
};

struct held_digest {
    struct held_answer answer;
    struct errand *errand;
};

static void write_response(struct node *node, struct peer_response *response)
{
    char date[DATE_TEXT_SIZE];
    const int64_t now_ms = clock_wall_ms();
    const int64_t expires_ms = now_ms + node->settings.digest_period_ms;
    response->status = STATUS_OK;
    fields_add(&response->fields, "Content-Type", DIGEST_MEDIA_TYPE);
    fields_add(&response->fields, "Last-Modified", date_format(now_ms / 1000, date));
    fields_add(&response->fields, "Expires", date_format(expires_ms / 1000, date));
    advertised_urls_write_digest(node->advertised, &response->body);
    node->figures.counts[COUNT_DIGESTS_SERVED]++;
}

static void run_job(void *context)
{
    struct digest_job *job = context;
    write_response(job->node, &job->response);
}

static void free_job(void *context)
{
    struct digest_job *job = context;
    fields_free(&job->response.fields);
    buffer_free(&job->response.body);
    free(job);
}

static bool finish(struct held_answer *answer, struct peer_response *response)
{
    struct digest_job *job =
        errand_result(CONTAINER_OF(answer, struct held_digest, answer)->errand);
    if (!job)
        return false;
    *response = job->response;
    job->response = (struct peer_response){0};
    return true;
}

static void destroy(struct held_answer *answer)
{
    struct held_digest *held = CONTAINER_OF(answer, struct held_digest, answer);
    errand_leave(&held->errand);
    free(held);
}

void digest_answer(struct node *node, const struct peer_request *request,
                   struct peer_response *response)
{
    if (!request->errands) {
        write_response(node, response);
        return;
    }
    struct digest_job *job = xmalloc(sizeof *job);
    *job = (struct digest_job){.node = node};
    struct held_digest *held = xmalloc(sizeof *held);
    held->answer = (struct held_answer){finish, destroy};
    held->errand = errand_start(request->errands, (struct errand_work){run_job, free_job, job},
                                request->loop, request->wake);
    response->held = &held->answer;
}
