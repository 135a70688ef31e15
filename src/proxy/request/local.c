#include "proxy/request/local.h"

#include "base/alloc.h"
#include "proxy/origin/purge.h"
#include "proxy/request/fetching.h"
#include "proxy/request/reply_fields.h"

#include <stdlib.h>

static const char plain_text[] = "text/plain; charset=utf-8";
static const char allowed_methods[] = "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS, PURGE";

/* Frees the fields. */
static enum step send_short(struct request *request, unsigned status, struct fields *fields,
                            struct span body)
{
    request->record.status = status;
    request->record.delivered_bytes = body.size;
    request->exchange->transport->send_short(request->exchange, status, fields, body);
    fields_free(fields);
    return STEP_DONE;
}

static enum step send_text_with(struct request *request, unsigned status, struct fields *fields,
                                const char *type, const char *text)
{
    fields_add(fields, "Content-Type", type);
    fields_add(fields, "Cache-Control", "no-store");
    fields_add(fields, "X-Content-Type-Options", "nosniff");
    request->record.content_type = type;
    request->record.original_bytes = strlen(text);
    return send_short(request, status, fields, (struct span){(const uint8_t *)text, strlen(text)});
}

static enum step send_text(struct request *request, unsigned status, const char *type,
                           const char *text)
{
    request->record.outcome = OUTCOME_LOCAL;
    return send_text_with(request, status, &(struct fields){0}, type, text);
}

enum step local_refuse(struct request *request)
{
    const struct answer *answer = &request->answer;
    const unsigned status = answer->refusal_status;
    struct fields fields = {0};
    if (request->record.outcome == OUTCOME_ERROR) {
        reply_add_cache_status(&fields, request);
    } else {
        request->record.outcome = OUTCOME_DENIED;
        fields_add(&fields, "Cache-Status",
                   status == 504 ? "strata; detail=only-if-cached" : "strata; detail=refused");
    }
    if (status == 407)
        fields_add(&fields, "Proxy-Authenticate", "Basic realm=\"Strata\", charset=\"UTF-8\"");
    if (status == 503)
        fields_add(&fields, "Retry-After", "1");
    if (status == 405)
        fields_add(&fields, "Allow", allowed_methods);
    struct buffer text = {0};
    buffer_printf(&text, "Strata: %s", answer->refusal_text);
    if (answer->refusal_cause)
        buffer_printf(&text, " %s.", answer->refusal_cause);
    buffer_append_byte(&text, '\n');
    send_text_with(request, status, &fields, plain_text, buffer_text(&text));
    buffer_free(&text);
    return STEP_DONE;
}

bool local_is_health_check(const char *target)
{
    return strcmp(target, "/strata/healthz") == 0;
}

/* The client is told the name by which it reached us. The gate has checked that it is one. */
static enum step send_proxy_script(struct request *request)
{
    const char *host = fields_get(request->fields, "Host");
    const struct address *listening = &request->services->listening;
    char address[ADDRESS_TEXT_SIZE];
    struct url url = {0};
    if (!host || !url_parse_authority(token_of(host), &url)) {
        host = address_format(listening, address);
        url_parse_authority(token_of(host), &url);
    }
    const size_t name_length = url.host.length + (url.authority.text[0] == '[' ? 2 : 0);
    const bool has_port = url.authority.length > name_length + 1;
    struct buffer script = {0};
    buffer_printf(&script,
                  "function FindProxyForURL(url, host) {\n"
                  "    if (/^(https?|wss?):/i.test(url))\n"
                  "        return \"PROXY %.*s:%u\";\n"
                  "    return \"DIRECT\";\n"
                  "}\n",
                  (int)name_length, url.authority.text,
                  has_port ? url.port : address_port(listening));
    send_text(request, 200, "application/x-ns-proxy-autoconfig", buffer_text(&script));
    buffer_free(&script);
    return STEP_DONE;
}

enum step local_answer(struct request *request)
{
    const char *target = request->exchange->head.target;
    if (request_is(request, "OPTIONS")) {
        struct fields fields = {0};
        fields_add(&fields, "Allow", allowed_methods);
        request->record.outcome = OUTCOME_LOCAL;
        return send_short(request, 200, &fields, (struct span){0});
    }
    if (request_is(request, "TRACE"))
        return request_refuse(request, 405, "This proxy does not echo requests.");
    if (local_is_health_check(target))
        return request->services->draining ? send_text(request, 503, plain_text, "draining\n")
                                           : send_text(request, 200, plain_text, "ok\n");
    const size_t path_length = strcspn(target, "?");
    if (token_is((struct token){target, path_length}, "/proxy.pac"))
        return send_proxy_script(request);
    return request_refuse(request, 400,
                          "This is a forward proxy: set it as your client's proxy (curl -x), or "
                          "start it with --origin.");
}

static void start_purge(struct request *request)
{
    struct origin_side *origin = request->thread->parts.origin;
    struct buffer url = {0};
    buffer_append(&url, request->admission.url, strcspn(request->admission.url, "#"));
    if (url.size && url.data[url.size - 1] == '*') {
        buffer_truncate(&url, url.size - 1);
        request->purging.purge = purge_prefix_everywhere(origin, buffer_text(&url),
                                                         request_loop(request), &request->wake);
    } else {
        request->purging.count = purge_everywhere(origin, buffer_text(&url));
        /* An intercepted request's key ends with the address that it went to. */
        buffer_append_byte(&url, '#');
        if (request->config->settings.intercept)
            request->purging.purge =
                purge_prefix_here(origin, buffer_text(&url), request_loop(request), &request->wake);
    }
    buffer_free(&url);
}

enum step local_purge(struct request *request)
{
    struct purging *purging = &request->purging;
    if (!networks_contain(&request->config->access.purgers, request_client(request)))
        return request_refuse(request, 403, "Your address may not purge; see purge-from.");
    if (!purging->purge)
        start_purge(request);
    size_t count = 0;
    if (purging->purge && !store_purge_result(purging->purge, &count))
        return STEP_WAIT;
    count += purging->count;
    services_count(request->services, COUNTER_PURGED, count);
    char *text = xasprintf("Purged %zu object%s.\n", count, count == 1 ? "" : "s");
    send_text(request, count ? 200 : 404, plain_text, text);
    free(text);
    return STEP_DONE;
}

enum step local_take_peer_body(struct request *request, struct span bytes)
{
    struct body_memory *memory = &request->services->body_memory;
    if (request->peer_body.size + bytes.size > PEER_REQUEST_MAX_BODY_BYTES)
        return request_refuse(request, 413, "The peer's message is too long.");
    if (request->peer_body.size >= BODY_BLOCK_BYTES && body_memory_is_spent(memory))
        return fetching_refuse_for_memory(request);
    buffer_append(&request->peer_body, bytes.data, bytes.size);
    body_memory_charge(memory, &request->peer_charged_bytes, request->peer_body.size);
    return STEP_ANSWER_PEER;
}

void local_leave(struct request *request)
{
    store_purge_leave(&request->purging.purge);
    buffer_free(&request->peer_body);
    body_memory_charge(&request->services->body_memory, &request->peer_charged_bytes, 0);
    if (request->held_answer)
        request->held_answer->destroy(request->held_answer);
    request->held_answer = NULL;
}

enum step local_answer_peer(struct request *request)
{
    const struct request_head *head = &request->exchange->head;
    const struct store *store = request->services->store;
    struct peer_response response = {0};
    if (!request->held_answer) {
        cluster_answer(request->services->cluster,
                       &(struct peer_request){.method = head->method,
                                              .target = head->target,
                                              .fields = request->fields,
                                              .body = buffer_span(&request->peer_body),
                                              .client = request_client(request),
                                              .loop = request_loop(request),
                                              .wake = &request->wake,
                                              .errands = store ? store_disk_threads(store) : NULL},
                       &response);
        request->held_answer = response.held;
    }
    if (request->held_answer && !request->held_answer->finish(request->held_answer, &response))
        return STEP_WAIT;
    local_leave(request);
    request->record.outcome = OUTCOME_LOCAL;
    send_short(request, response.status, &response.fields, buffer_span(&response.body));
    buffer_free(&response.body);
    return STEP_DONE;
}
