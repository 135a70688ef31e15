#include "proxy/request/tunnel.h"

#include "base/alloc.h"
#include "proxy/origin/forwarding.h"
#include "proxy/origin/route_attempt.h"
#include "proxy/request/fetching.h"
#include "proxy/request/inspection.h"

#include <stdlib.h>
#include <unistd.h>

struct tunnel {
    struct request *request;
    struct fields fields;
    char *inspected_url; /* https, so that the server is proved; NULL for a plain tunnel */
    struct route_attempt *attempt; /* NULL once it has ended */
    int server_fd;                 /* -1 unless connected and not yet handed on */
    unsigned refusal_status;
    const char *detail;
};

static unsigned refusal_status(const struct route_attempt *attempt, enum transfer_error error)
{
    if (error == TRANSFER_REFUSED)
        return route_attempt_refusal_status(attempt);
    return error == TRANSFER_FORBIDDEN ? 403 : error == TRANSFER_TIMED_OUT ? 504 : 502;
}

static void on_connected(void *context, enum transfer_error error, const char *detail)
{
    struct tunnel *tunnel = context;
    if (error)
        tunnel->refusal_status = refusal_status(tunnel->attempt, error);
    else if (!tunnel->inspected_url)
        tunnel->server_fd = route_attempt_take_socket(tunnel->attempt);
    tunnel->attempt = NULL;
    tunnel->detail =
        error == TRANSFER_FORBIDDEN ? "That is an internal address; see allow-destination" : detail;
    loop_post(request_loop(tunnel->request), &tunnel->request->wake);
}

static void connect_upstream(struct request *request)
{
    static const struct transfer_events events = {.ended = on_connected};
    struct tunnel *tunnel = request->tunnel = xmalloc(sizeof *tunnel);
    *tunnel = (struct tunnel){.request = request, .server_fd = -1};
    forwarding_copy_request(request->fields, &tunnel->fields);
    if (inspection_applies(request))
        tunnel->inspected_url = xasprintf("https://%s/", request->exchange->head.target);
    request->record.inspected = tunnel->inspected_url != NULL;
    request->record.outcome = OUTCOME_TUNNEL;
    request->fetching.reason = FORWARD_METHOD;
    tunnel->attempt = route_attempt_start(request->thread->origin,
                                          &(struct route_order){.method = "CONNECT",
                                                                .url = tunnel->inspected_url
                                                                           ? tunnel->inspected_url
                                                                           : request->admission.url,
                                                                .fields = &tunnel->fields,
                                                                .client = request_client(request)},
                                          &events, tunnel);
}

static enum step refuse(struct request *request)
{
    const unsigned status = request->tunnel->refusal_status;
    request->record.outcome = status < 500 ? OUTCOME_DENIED : OUTCOME_ERROR;
    request->answer.refusal_cause = request->tunnel->detail;
    return request_refuse(request, status, "The tunnel could not be opened.");
}

static enum step inspect(const struct request *request)
{
    const char *user = request->admission.user;
    struct inspected_tunnel *tunnel = xmalloc(sizeof *tunnel);
    *tunnel = (struct inspected_tunnel){.server = xstrdup(request->exchange->head.target),
                                        .user = user ? xstrdup(user) : NULL,
                                        .visitor = *request_client(request)};
    request->exchange->transport->inspect(request->exchange, tunnel);
    return STEP_DONE;
}

enum step tunnel_open(struct request *request)
{
    if (!request->tunnel && body_memory_is_spent(&request->services->body_memory))
        return fetching_refuse_for_memory(request);
    if (!request->tunnel)
        connect_upstream(request);
    struct tunnel *tunnel = request->tunnel;
    if (tunnel->attempt)
        return STEP_WAIT;
    if (tunnel->refusal_status)
        return refuse(request);
    request->record.status = 200;
    if (tunnel->inspected_url)
        return inspect(request);
    request->exchange->transport->relay(request->exchange, 200, &(struct fields){0},
                                        tunnel->server_fd);
    tunnel->server_fd = -1;
    return STEP_DONE;
}

void tunnel_free(struct tunnel *tunnel)
{
    if (!tunnel)
        return;
    if (tunnel->attempt)
        route_attempt_cancel(tunnel->attempt);
    if (tunnel->server_fd >= 0)
        close(tunnel->server_fd);
    fields_free(&tunnel->fields);
    free(tunnel->inspected_url);
    free(tunnel);
}
