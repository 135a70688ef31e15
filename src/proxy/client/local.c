#include "proxy/client/local.h"

#include "proxy/client/listener.h"
#include "proxy/client/reply_fields.h"

static const char plain_text[] = "text/plain; charset=utf-8";
static const char allowed_methods[] = "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS, PURGE";

static struct reply *text_reply(struct request *request, const char *type, const char *text)
{
    struct reply *reply = reply_of_copy((struct span){(const uint8_t *)text, strlen(text)});
    reply_add(reply, "Content-Type", type);
    reply_add(reply, "Cache-Control", "no-store");
    reply_add(reply, "X-Content-Type-Options", "nosniff");
    request->record.content_type = type;
    request->record.delivered_bytes = request->record.original_bytes = strlen(text);
    return reply;
}

static enum step send_and_free(struct request *request, unsigned status, struct reply *reply)
{
    reply_send(request, status, reply);
    reply_free(reply);
    return STEP_DONE;
}

static enum step send_text(struct request *request, unsigned status, const char *type,
                           const char *text)
{
    request->record.outcome = OUTCOME_LOCAL;
    return send_and_free(request, status, text_reply(request, type, text));
}

enum step local_refuse(struct request *request)
{
    const unsigned status = request->refusal_status;
    struct buffer text = {0};
    buffer_printf(&text, "Strata: %s", request->refusal_text);
    if (request->record.outcome == OUTCOME_ERROR && request->progress.error_detail &&
        request->progress.error)
        buffer_printf(&text, " %s.", request->progress.error_detail);
    buffer_append_byte(&text, '\n');
    struct reply *reply = text_reply(request, plain_text, buffer_text(&text));
    buffer_free(&text);
    if (request->record.outcome == OUTCOME_ERROR) {
        reply_add_cache_status(reply, request);
    } else {
        request->record.outcome = OUTCOME_DENIED;
        reply_add(reply, "Cache-Status",
                  status == 504 ? "strata; detail=only-if-cached" : "strata; detail=refused");
    }
    if (status == 407)
        reply_add(reply, "Proxy-Authenticate", "Basic realm=\"Strata\", charset=\"UTF-8\"");
    if (status == 405)
        reply_add(reply, "Allow", allowed_methods);
    return send_and_free(request, status, reply);
}

bool local_is_health_check(const char *target)
{
    return strcmp(target, "/strata/healthz") == 0;
}

/* The client is told the name by which it reached us. The gate has checked that it is one. */
static enum step send_proxy_script(struct request *request)
{
    const char *host = fields_get(request->fields, "Host");
    const struct address *listening = listener_address(request->proxy->listener);
    char address[ADDRESS_TEXT_SIZE];
    struct url url = {0};
    if (!host || !url_parse_authority(token_trim(host, strlen(host)), &url)) {
        host = address_format(listening, address);
        url_parse_authority(token_trim(host, strlen(host)), &url);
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
    const char *target = buffer_text(&request->connection->target);
    if (strcmp(request->method, "OPTIONS") == 0) {
        struct reply *reply = reply_of_copy((struct span){0});
        reply_add(reply, "Allow", allowed_methods);
        request->record.outcome = OUTCOME_LOCAL;
        return send_and_free(request, 200, reply);
    }
    if (strcmp(request->method, "TRACE") == 0)
        return request_refuse(request, 405, "This proxy does not echo requests.");
    if (local_is_health_check(target))
        return request->proxy->draining ? send_text(request, 503, plain_text, "draining\n")
                                        : send_text(request, 200, plain_text, "ok\n");
    const size_t path_length = strcspn(target, "?");
    if (token_is((struct token){target, path_length}, "/proxy.pac"))
        return send_proxy_script(request);
    return request_refuse(request, 400,
                          "This is a forward proxy: set it as your client's proxy (curl -x), or "
                          "start it with --origin.");
}

enum step local_purge(struct request *request)
{
    struct proxy *proxy = request->proxy;
    if (!networks_contain(&request->config->access.purgers, &request->connection->client))
        return request_refuse(request, 403, "Your address may not purge; see purge-from.");
    struct buffer url = {0};
    buffer_append(&url, request->url, strcspn(request->url, "#"));
    const bool prefix = url.size && url.data[url.size - 1] == '*';
    if (prefix)
        buffer_truncate(&url, url.size - 1);
    size_t count = proxy_purge(proxy, buffer_text(&url), prefix);
    consistency_note_change(proxy->consistency, buffer_text(&url), prefix);
    if (!prefix && request->config->settings.intercept) {
        buffer_append_byte(&url, '#');
        count += proxy_purge(proxy, buffer_text(&url), true);
    }
    proxy->counters[COUNTER_PURGED] += count;
    buffer_truncate(&url, 0);
    buffer_printf(&url, "Purged %zu object%s.\n", count, count == 1 ? "" : "s");
    send_text(request, count ? 200 : 404, plain_text, buffer_text(&url));
    buffer_free(&url);
    return STEP_DONE;
}

enum step local_answer_peer(struct request *request)
{
    struct peer_response response = {0};
    cluster_answer(request->proxy->cluster,
                   &(struct peer_request){.method = request->method,
                                          .target = buffer_text(&request->connection->target),
                                          .fields = request->fields,
                                          .body = buffer_span(&request->body),
                                          .client = &request->connection->client},
                   &response);
    struct reply *reply = reply_of_copy(buffer_span(&response.body));
    reply_add_all(reply, &response.fields);
    request->record.outcome = OUTCOME_LOCAL;
    request->record.delivered_bytes = response.body.size;
    fields_free(&response.fields);
    buffer_free(&response.body);
    return send_and_free(request, response.status, reply);
}
