#include "proxy/client/gate.h"

#include "base/hash.h"
#include "http/framing.h"
#include "proxy/client/local.h"
#include "proxy/origin/forwarding.h"
#include "proxy/routing/target.h"

static bool is_method(const struct request *request, const char *method)
{
    return strcmp(request->method, method) == 0;
}

static const char *find_framing_fault(struct request *request)
{
    const char *host = fields_get(request->fields, "Host");
    struct url url = {0};
    if (request->malformed_lines)
        return "A header line is folded, or holds a NUL.";
    if (!token_is_valid((struct token){request->method, strlen(request->method)}))
        return "The method is not a token.";
    if (host && *host && !url_parse_authority(token_trim(host, strlen(host)), &url))
        return "The Host field is not a host and port.";
    /* Clients often leave Host out of a CONNECT, whose target says the same. */
    const bool host_optional =
        strcmp(request->version, "HTTP/1.0") == 0 || is_method(request, "CONNECT");
    return framing_check_request(request->fields, host_optional, &request->body_length);
}

static void set_url(struct request *request)
{
    const struct buffer *key = &request->connection->key;
    request->url = buffer_text(key);
    request->url_hash = hash_bytes(request->url, key->size, 0);
    request->ruling = config_ruling(request->config, request->url);
}

static bool authenticate(struct request *request)
{
    struct passwords *passwords = request->config->passwords;
    /* An intercepted client does not know of us, and could not answer a 407. */
    if (!passwords || request->connection->intercepted.any.sa_family != AF_UNSPEC)
        return true;
    request->user = passwords_check(passwords, fields_get(request->fields, "Proxy-Authorization"));
    return request->user != NULL;
}

/* What holds for tunnels and plain requests alike. Returns `next` if nothing stands in the way. */
static enum step check_policy(struct request *request, enum step next)
{
    if (!authenticate(request))
        return request_refuse(request, 407, "This proxy needs a user name and password.");
    if (forwarding_is_loop(request->proxy->via_name, request->fields))
        return request_refuse(request, 508, "The request has come through this proxy before.");
    if (request->ruling.block && next != STEP_PURGE)
        return request_refuse(request, 403, "A rule of this proxy blocks that address.");
    return next;
}

static enum step admit_tunnel(struct request *request)
{
    const struct buffer *target = &request->connection->target;
    struct url url = {.path = ""};
    if (config_is_reverse(request->config))
        return request_refuse(request, 405, "A reverse proxy opens no tunnels.");
    if (!url_parse_authority((struct token){buffer_text(target), target->size}, &url) ||
        !strchr(url.host.text + url.host.length, ':') || request->body_length)
        return request_refuse(request, 400, "CONNECT takes HOST:PORT, and no body.");
    url_format(&url, &request->connection->key);
    set_url(request);
    const enum step step = check_policy(request, STEP_TUNNEL);
    if (step == STEP_TUNNEL && !config_allows_tunnel_to(request->config, url.port))
        return request_refuse(request, 403,
                              "Tunnels to that port are not allowed; see connect-ports.");
    return step;
}

static bool has_run_out_of_forwards(const struct request *request)
{
    const char *forwards = is_method(request, "OPTIONS") || is_method(request, "TRACE")
                               ? fields_get(request->fields, "Max-Forwards")
                               : NULL;
    return forwards && *forwards && !forwards[strspn(forwards, "0")];
}

static enum step first_step(struct request *request)
{
    const bool reads = request->is_get || request->is_head;
    request->control = cache_control_of_request(request->fields);
    request->range = request->is_get ? fields_get(request->fields, "Range") : NULL;
    if (reads && !request->body_length && request->proxy->store && !request->ruling.no_cache)
        return STEP_LOOK_UP;
    if (is_method(request, "PURGE"))
        return STEP_PURGE;
    if (has_run_out_of_forwards(request))
        return STEP_ANSWER_LOCALLY;
    request->forwarded = reads ? "bypass" : "method";
    return STEP_FETCH;
}

enum step gate_admit(struct request *request)
{
    struct connection *connection = request->connection;
    const char *target = buffer_text(&connection->target);
    request->is_get = is_method(request, "GET");
    request->is_head = !request->is_get && is_method(request, "HEAD");
    if (request->head_bytes > request->config->settings.max_header_size)
        return request_refuse(request, 431, "The request's header is over max-header-size.");
    const char *fault = find_framing_fault(request);
    if (fault)
        return request_refuse(request, 400, fault);
    if (cluster_owns(request->proxy->cluster, target, &connection->client))
        return STEP_ANSWER_PEER;
    if (!networks_contain(&request->config->access.clients, &connection->client))
        return request_refuse(request, 403, "Your address may not use this proxy; see allow.");
    if (!request->is_get && is_method(request, "CONNECT"))
        return admit_tunnel(request);

    const bool intercepted = connection->intercepted.any.sa_family != AF_UNSPEC;
    if (!intercepted && local_is_health_check(target))
        return STEP_ANSWER_LOCALLY;
    switch (target_resolve(request->config, target, fields_get(request->fields, "Host"),
                           intercepted ? &connection->intercepted : NULL, &connection->key)) {
    case TARGET_LOCAL:
        return STEP_ANSWER_LOCALLY;
    case TARGET_MALFORMED:
        return request_refuse(request, 400, "The target is not a usable http or https URL.");
    case TARGET_MISDIRECTED:
        return request_refuse(request, 421, "No origin serves that host.");
    case TARGET_REMOTE:
        break;
    }
    set_url(request);
    return check_policy(request, first_step(request));
}
