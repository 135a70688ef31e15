#include "proxy/request/gate.h"

#include "base/hash.h"
#include "http/passing.h"
#include "proxy/origin/forwarding.h"
#include "proxy/origin/target.h"
#include "proxy/request/authentication.h"
#include "proxy/request/inspection.h"
#include "proxy/request/local.h"
#include "proxy/request/named_copy.h"
#include "proxy/request/public_site.h"
#include "proxy/routing/query.h"

static void set_url(struct request *request, struct request_room *room)
{
    struct admission *admission = &request->admission;
    struct buffer *key = &room->key;
    admission->ruling = config_ruling_for(request->config, buffer_text(key), request->fields);
    buffer_truncate(&room->query, 0);
    if (query_remove_ignored(&request->config->settings.ignore_query, key, &room->query))
        admission->query = buffer_text(&room->query);
    admission->url = buffer_text(key);
    admission->url_hash = hash_bytes(admission->url, key->size, 0);
    /* Each fetch is noted too, but a full cache may see few of those. */
    if (!request->thread->has_noted_site)
        usual_sites_note(request->thread->parts.origin->usual_sites, admission->url,
                         request->fields);
    request->thread->has_noted_site = true;
}

/* The status to refuse it with, or 0. */
static unsigned count_forwarded(struct request *request)
{
    if (!request_was_forwarded(request))
        return 0;
    const unsigned refusal = connection_limits_admit(request->thread->parts.forwarded,
                                                     request->config, request_client(request));
    request->admission.is_counted = !refusal;
    return refusal;
}

void gate_leave(struct request *request)
{
    errand_leave(&request->admission.hashing);
    if (request->admission.is_counted)
        connection_limits_release(request->thread->parts.forwarded, request_client(request));
}

/* What holds for tunnels and plain requests alike. Returns `next` if nothing stands in the way. */
static enum step check_policy(struct request *request, enum step next)
{
    const unsigned refusal = count_forwarded(request);
    if (refusal)
        return request_refuse(request, refusal,
                              "Too many requests at once; see max-client-connections.");
    if (!authentication_has_passed(request))
        return request_refuse(request, 407, "This proxy needs a user name and password.");
    if (forwarding_is_loop(request->services->via_name, request->fields))
        return request_refuse(request, 508, "The request has come through this proxy before.");
    if (request->admission.ruling.block && next != STEP_PURGE)
        return request_refuse(request, 403, "A rule of this proxy blocks that address.");
    return next;
}

static enum step admit_tunnel(struct request *request, struct request_room *room)
{
    const struct request_head *head = &request->exchange->head;
    struct url url = {.path = ""};
    if (config_is_reverse(request->config))
        return request_refuse(request, 405, "A reverse proxy opens no tunnels.");
    if (request_tunnel(request))
        return request_refuse(request, 405, "No tunnel is opened inside an inspected one.");
    if (!url_parse_authority((struct token){head->target, strlen(head->target)}, &url) ||
        !strchr(url.host.text + url.host.length, ':') || head->body_length)
        return request_refuse(request, 400, "CONNECT takes HOST:PORT, and no body.");
    url_format(&url, &room->key);
    set_url(request, room);
    const enum step step = check_policy(request, STEP_TUNNEL);
    if (step == STEP_TUNNEL && !config_allows_tunnel_to(request->config, url.port))
        return request_refuse(request, 403,
                              "Tunnels to that port are not allowed; see connect-ports.");
    return step;
}

static enum step first_step(struct request *request)
{
    struct admission *admission = &request->admission;
    const struct request_head *head = &request->exchange->head;
    const bool reads = admission->is_get || admission->is_head;
    admission->control = cache_control_of_request(request->fields);
    admission->upgrades = head->may_upgrade && passing_asks_upgrade(head->fields);
    admission->uses_cache = reads && !admission->upgrades && !head->body_length &&
                            request->services->store && !admission->ruling.no_cache;
    if (admission->uses_cache)
        return STEP_LOOK_UP;
    if (admission->name.kind == NAMES_CHANGED_COPY)
        return named_copy_is_gone(request);
    if (request_is(request, "PURGE"))
        return STEP_PURGE;
    if (forwarding_ends_here(head->method, request->fields))
        return STEP_ANSWER_LOCALLY;
    request->fetching.reason = reads ? FORWARD_BYPASS : FORWARD_METHOD;
    return STEP_FETCH;
}

/* The target without the name of a copy. Valid until the thread's scratch buffer is used again. */
static const char *plain_target(struct request *request)
{
    struct admission *admission = &request->admission;
    const struct request_head *head = &request->exchange->head;
    struct buffer *plain = &request->thread->scratch;
    if ((!admission->is_get && !admission->is_head) || head->body_length ||
        !request->services->store)
        return head->target;
    buffer_truncate(plain, 0);
    admission->name = copy_name_read(head->target, config_is_reverse(request->config), plain);
    return admission->name.kind == NAMES_NOTHING ? head->target : buffer_text(plain);
}

static enum target_kind resolve(struct request *request, struct buffer *key)
{
    const char *target = plain_target(request);
    if (!request_tunnel(request))
        return target_resolve(request->config, target, fields_get(request->fields, "Host"),
                              request_intercepted_from(request), key);
    struct buffer absolute = {0};
    const enum target_kind kind =
        inspection_resolve(request, target, &absolute)
            ? target_resolve(request->config, buffer_text(&absolute), NULL, NULL, key)
            : TARGET_MISDIRECTED;
    buffer_free(&absolute);
    return kind;
}

static void identify(struct request *request)
{
    const struct client *client = request->exchange->client;
    struct admission *admission = &request->admission;
    if (!client->tunnel) {
        admission->visitor = balancers_identify(&request->config->access.balancers,
                                                &client->address, client->secure, request->fields);
        return;
    }
    /* No balancer has seen the fields of a request inside a tunnel. */
    admission->visitor = (struct visitor){.address = client->tunnel->visitor, .secure = true};
    admission->user = client->tunnel->user;
    request->record.inspected = true;
}

static enum step admit(struct request *request, struct request_room *room)
{
    const struct request_head *head = &request->exchange->head;
    const char *host = fields_get(request->fields, "Host");
    if (head->fault)
        return request_refuse(request, head->fault_status, head->fault);
    if (host && *host && !url_parse_authority(token_of(host), &(struct url){0}))
        return request_refuse(request, 400, "The Host field is not a host and port.");
    if (!request_tunnel(request) &&
        cluster_owns(request->services->cluster, head->target, request_client(request)))
        return STEP_ANSWER_PEER;
    if (!networks_contain(&request->config->access.clients, request_client(request)))
        return request_refuse(request, 403, "Your address may not use this proxy; see allow.");
    if (!request->admission.is_get && request_is(request, "CONNECT"))
        return admit_tunnel(request, room);

    if (!request_intercepted_from(request) && !request_tunnel(request) &&
        local_is_health_check(head->target))
        return STEP_ANSWER_LOCALLY;
    public_site_mark(request, room);
    switch (resolve(request, &room->key)) {
    case TARGET_LOCAL:
        return STEP_ANSWER_LOCALLY;
    case TARGET_MALFORMED:
        return request_refuse(request, 400, "The target is not a usable http or https URL.");
    case TARGET_MISDIRECTED:
        return request_refuse(request, 421,
                              request_tunnel(request)
                                  ? "The request names another host than its tunnel."
                                  : "No origin serves that host.");
    case TARGET_REMOTE:
        break;
    }
    set_url(request, room);
    return check_policy(request, first_step(request));
}

static struct circumstances circumstances_of(struct request *request)
{
    struct admission *admission = &request->admission;
    struct circumstances circumstances = {.is_get = admission->is_get, .name = admission->name};
    if (!admission->url || !request->services->store || (!admission->is_get && !admission->is_head))
        return circumstances;
    admission->history_key =
        history_key(admission->url_hash, fields_get(request->fields, "User-Agent"));
    circumstances.past =
        history_recall(request->thread->parts.history, admission->history_key, request->now_ms);
    circumstances.name_fits = admission->uses_cache && admission->name.kind == NAMES_NOTHING &&
                              copy_name_fits(request->exchange->head.target);
    circumstances.has_picture_extension =
        circumstances.past.may_have_forgotten && fields_get(request->fields, "Range") &&
        format_by_extension(admission->url)->kind == MEDIA_PICTURE;
    return circumstances;
}

static void read_demands(struct request *request)
{
    const struct admission *admission = &request->admission;
    const struct settings *settings = &request->config->settings;
    const struct negotiation_rules rules = {.profile = {.devices = request->config->devices,
                                                        .lossy_clients = settings->lossy_clients,
                                                        .floors = admission->ruling.floors},
                                            .has_cache = request->services->store != NULL,
                                            .makes_variants = settings->variants,
                                            .recodes = settings->recode != RECODE_OFF,
                                            .no_recode = admission->ruling.no_recode,
                                            .no_cache = admission->ruling.no_cache};
    const struct circumstances circumstances = circumstances_of(request);
    request->demands = demands_of(&rules, request->fields, &admission->control, &circumstances);
}

enum step gate_admit(struct request *request, struct request_room *room)
{
    buffer_truncate(&room->key, 0);
    identify(request);
    if (!authentication_try(request))
        return STEP_WAIT;
    request->admission.is_get = request_is(request, "GET");
    request->admission.is_head = !request->admission.is_get && request_is(request, "HEAD");
    const enum step step = admit(request, room);
    read_demands(request);
    /* A child keeps a copy even of what this cache does not, and a HEAD can validate one. */
    if (step == STEP_LOOK_UP || (step == STEP_FETCH && request->fetching.reason == FORWARD_BYPASS))
        consistency_note_request(request->services->consistency, request->admission.url,
                                 request->fields, request_client(request));
    return step;
}
