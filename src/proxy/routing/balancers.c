#include "proxy/routing/balancers.h"

#include "http/url.h"

#include <assert.h>
#include <stdio.h>

enum {
    MOST_HOPS = 16
};

/* The last members of a list field. Those before them could only be the client's own claims. */
struct hops {
    struct token members[MOST_HOPS];
    size_t count;
};

/* Quotes do not join members, or a client's open quote would swallow what a balancer appends. */
static struct hops read_hops(const struct fields *request, const char *name)
{
    struct hops hops = {0};
    for (size_t i = request->count; i-- > 0;) {
        if (!field_is(&request->items[i], name))
            continue;
        const char *value = request->items[i].value;
        assert(value);
        for (size_t end = strlen(value); end && hops.count < MOST_HOPS;) {
            const char *comma = memrchr(value, ',', end);
            const char *start = comma ? comma + 1 : value;
            const struct token member = token_trim(start, (size_t)(value + end - start));
            if (member.length)
                hops.members[hops.count++] = member;
            end = comma ? (size_t)(comma - value) : 0;
        }
    }
    return hops;
}

/* What was written `distance` hops before the nearest balancer, or else the earliest there is. */
static struct token hop_at(const struct hops *hops, size_t distance)
{
    if (!hops->count)
        return token_of("");
    return hops->members[distance < hops->count ? distance : hops->count - 1];
}

/* A parameter of one element of Forwarded (RFC 7239), without its quotes. Empty if absent. */
static struct token parameter_of(struct token element, const char *name)
{
    const char *end = element.text + element.length;
    for (const char *at = element.text; at < end;) {
        const char *stop = memchr(at, ';', (size_t)(end - at));
        stop = stop ? stop : end;
        const char *equals = memchr(at, '=', (size_t)(stop - at));
        if (equals && token_is(token_trim(at, (size_t)(equals - at)), name)) {
            const struct token value = token_trim(equals + 1, (size_t)(stop - equals - 1));
            const bool quoted =
                value.length >= 2 && value.text[0] == '"' && value.text[value.length - 1] == '"';
            return quoted ? (struct token){value.text + 1, value.length - 2} : value;
        }
        at = stop + 1;
    }
    return token_of("");
}

/* Takes 192.0.2.1, 2001:db8::1 and [2001:db8::1], and the first and last with a port. */
static struct address address_of(struct token node)
{
    char text[ADDRESS_TEXT_SIZE];
    struct address address;
    snprintf(text, sizeof text, "%.*s", node.length < sizeof text ? (int)node.length : 0,
             node.text);
    if (address_parse_host(text, &address))
        return address;
    const bool bracketed = text[0] == '[';
    text[strcspn(text, bracketed ? "]" : ":")] = '\0';
    if (address_parse_host(text + bracketed, &address))
        return address;
    /* Not the balancer's own address, which may have rights that its clients lack. */
    return (struct address){.v4.sin_family = AF_INET};
}

struct visitor balancers_identify(const struct networks *balancers, const struct address *peer,
                                  bool secure, const struct fields *request)
{
    struct visitor visitor = {.address = *peer, .secure = secure};
    if (!networks_contain(balancers, peer))
        return visitor;
    /* A balancer writes one family of fields, and passes the other on as the client wrote it. */
    const bool standard = !fields_get(request, "X-Forwarded-For") &&
                          !fields_get(request, "X-Forwarded-Proto") &&
                          fields_get(request, "Forwarded");
    const struct hops hops = read_hops(request, standard ? "Forwarded" : "X-Forwarded-For");
    size_t distance = 0;
    for (size_t i = 0; i < hops.count && networks_contain(balancers, &visitor.address); i++) {
        const struct token node = standard ? parameter_of(hops.members[i], "for") : hops.members[i];
        distance = i;
        if (!node.length)
            break;
        visitor.address = address_of(node);
    }
    const struct hops schemes = standard ? hops : read_hops(request, "X-Forwarded-Proto");
    const struct hops hosts = standard ? hops : read_hops(request, "X-Forwarded-Host");
    struct token scheme = hop_at(&schemes, distance);
    struct token host = hop_at(&hosts, distance);
    if (standard) {
        scheme = parameter_of(scheme, "proto");
        host = parameter_of(host, "host");
    }
    if (token_is(scheme, "https") || token_is(scheme, "wss"))
        visitor.secure = true;
    else if (token_is(scheme, "http") || token_is(scheme, "ws"))
        visitor.secure = false;
    if (host.length && url_parse_authority(host, &(struct url){0}))
        visitor.host = host;
    return visitor;
}
