#include "cluster/settings.h"

#include "base/alloc.h"
#include "base/units.h"
#include "base/words.h"
#include "http/url.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

enum peer_option {
    PEER_ICP,
    PEER_WEIGHT,
    PEER_NAME,
    PEER_DIGEST,
    PEER_SUMMARY,
    PEER_CARP,
};

static bool refuse(struct buffer *problem, const char *reason)
{
    buffer_append_text(problem, reason);
    return false;
}

static bool parse_location(const char *text, struct peer_settings *peer, struct buffer *problem)
{
    struct url url = {0};
    struct token authority = {text, strlen(text)};
    if (strchr(text, '/') || !url_parse_authority(authority, &url) ||
        url.host.length >= sizeof peer->host)
        return refuse(problem, "expected HOST:PORT after the kind of peer");
    const char *colon = strrchr(text, ':');
    if (!colon || strchr(colon, ']') || colon[1] == '\0')
        return refuse(problem, "the peer's port is missing");
    for (size_t i = 0; i < url.host.length; i++)
        peer->host[i] = peer->name[i] = (char)tolower((unsigned char)url.host.text[i]);
    peer->http_port = url.port;
    return true;
}

static bool parse_option(char *word, struct peer_settings *peer, struct buffer *problem)
{
    static const char *const names[] = {[PEER_ICP] = "icp",
                                        [PEER_WEIGHT] = "weight",
                                        [PEER_NAME] = "name",
                                        [PEER_DIGEST] = "digest",
                                        [PEER_SUMMARY] = "summary",
                                        [PEER_CARP] = "carp",
                                        NULL};
    const char *value = words_cut_value(word);
    uint64_t number = 0;
    bool in_range = units_parse_unsigned(value, &number) && number >= 1 && number <= UINT16_MAX;
    switch (words_choose(word, names, "peer option", problem)) {
    case PEER_ICP:
        peer->icp_port = (uint16_t)number;
        return in_range || refuse(problem, "icp needs a port, as in icp=3130");
    case PEER_WEIGHT:
        peer->weight = (unsigned)number;
        return in_range || refuse(problem, "weight needs a number from 1 to 65535");
    case PEER_NAME:
        return (*value && snprintf(peer->name, sizeof peer->name, "%s", value) < PEER_NAME_SIZE) ||
               refuse(problem, "name needs 1 to 255 characters, as in name=left");
    case PEER_DIGEST:
        peer->digest = true;
        break;
    case PEER_SUMMARY:
        peer->summary = true;
        break;
    case PEER_CARP:
        peer->carp = true;
        break;
    default:
        return false;
    }
    return !*value || refuse(problem, "digest, summary and carp take no value");
}

static bool parse_words(char *rest, struct peer_settings *peer, struct buffer *problem)
{
    static const char *const kinds[] = {"parent", "sibling", NULL};
    int kind = words_choose(words_next(&rest), kinds, "kind of peer", problem);
    if (kind < 0 || !parse_location(words_next(&rest), peer, problem))
        return false;
    peer->is_parent = kind == 0;
    for (char *word; *(word = words_next(&rest));)
        if (!parse_option(word, peer, problem))
            return false;
    if (peer->carp && !peer->is_parent)
        return refuse(problem, "carp is for parents");
    return !(peer->digest && peer->summary) || refuse(problem, "use digest or summary, not both");
}

bool peer_settings_parse(const char *text, struct peer_settings *peer, struct buffer *problem)
{
    char *copy = xstrdup(text);
    *peer = (struct peer_settings){.weight = 1};
    bool parsed = parse_words(copy, peer, problem);
    free(copy);
    return parsed;
}

bool cluster_settings_check(const struct cluster_settings *settings, struct buffer *problem)
{
    if (settings->peers.count > CLUSTER_MAX_PEERS)
        return refuse(problem, "--peer may be given at most 64 times");
    bool has_parent = false;
    for (size_t i = 0; i < settings->peers.count; i++) {
        struct peer_settings peer;
        if (!peer_settings_parse(settings->peers.items[i], &peer, problem))
            return false;
        has_parent |= peer.is_parent;
    }
    return has_parent || !settings->never_direct ||
           refuse(problem, "--never-direct needs a --peer that is a parent");
}

static bool validate_peer(const char *text, struct buffer *problem)
{
    struct peer_settings peer;
    return peer_settings_parse(text, &peer, problem);
}

static bool validate_network(const char *text, struct buffer *problem)
{
    struct network network;
    return network_parse(text, &network) ||
           refuse(problem, "expected an address, or a network such as 10.0.0.0/8");
}

#define FIELD(name) .offset = offsetof(struct cluster_settings, name), .needs_restart = true

const struct option_row cluster_options[] = {
    {.name = "peer",
     .type = OPTION_LIST,
     FIELD(peers),
     .validate = validate_peer,
     .placeholder = "\"KIND HOST:PORT [OPTION...]\"",
     .help = "Another cache: a parent fetches our misses, and a sibling gives only what it holds. "
             "The options are icp=PORT, digest, summary, carp, weight=N and name=NAME."},
    {.name = "peer-allow",
     .type = OPTION_LIST,
     FIELD(allowed),
     .validate = validate_network,
     .comma_separated = true,
     .placeholder = "CIDR",
     .help = "Caches besides our peers, such as children, that may ask over ICP, read our digest "
             "and be called back."},
    {.name = "never-direct",
     .type = OPTION_BOOL,
     FIELD(never_direct),
     .help = "Fail rather than go to the origin when every parent is dead."},
    {.name = "icp-listen",
     .type = OPTION_ADDRESS,
     FIELD(icp_listen),
     .default_text = "off",
     .choices = (const char *const[]){"off", NULL},
     .help = "Where to answer peers' ICP queries, over UDP."},
    {.name = "icp-timeout",
     .type = OPTION_DURATION,
     FIELD(icp_timeout_ms),
     .default_text = "500ms",
     .min = 1,
     .max = 60000,
     .help = "How long a miss waits for ICP replies."},
    {.name = "digest-period",
     .type = OPTION_DURATION,
     FIELD(digest_period_ms),
     .default_text = "1m",
     .min = 1000,
     .help = "How often peers' cache digests are fetched, and how long ours is good for."},
    {.name = "summary-threshold",
     .type = OPTION_REAL,
     FIELD(summary_threshold),
     .default_text = "0.01",
     .max = 1,
     .help = "The share of our objects that must change before a summary is sent."},
    {.name = "summary-period",
     .type = OPTION_DURATION,
     FIELD(summary_period_ms),
     .default_text = "10s",
     .min = 1000,
     .help = "How long changes under that threshold may go unsent."},
    {.name = "peer-audit",
     .type = OPTION_UNSIGNED,
     FIELD(audit_interval),
     .default_text = "100",
     .help = "Check one in so many predicted misses by asking the sibling anyway, to count false "
             "misses. 0 checks none."},
    {0},
};
