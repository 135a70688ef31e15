/* One client request, shared by the files of this folder alone. Each group of members is written
 * by the steps that it is named after, and only read by later ones. On the request's thread. */
#ifndef STRATA_PROXY_REQUEST_STATE_H
#define STRATA_PROXY_REQUEST_STATE_H

#include "http/vary.h"
#include "proxy/negotiation/negotiation.h"
#include "proxy/request/parts.h"
#include "proxy/request/prepared_replies.h"
#include "proxy/routing/balancers.h"
#include "store/disk_wait.h"

enum step {
    STEP_REFUSE,
    STEP_ANSWER_LOCALLY,
    STEP_PURGE,
    STEP_ANSWER_PEER,
    STEP_TUNNEL,
    STEP_LOOK_UP,
    STEP_AWAIT_DISK,
    STEP_JUDGE,
    STEP_FETCH,
    STEP_AWAIT_ORIGIN,
    STEP_SWITCH_PROTOCOL,
    STEP_CONFIRM_COPY,
    STEP_ADAPT,
    STEP_AWAIT_VARIANT,
    STEP_OFFER_RENDITIONS,
    STEP_AWAIT_SLICE,
    STEP_DELIVER,
    STEP_REDIRECT,
    /* Not steps, but what one may end in. */
    STEP_WAIT, /* suspend, and take the same step again on waking */
    STEP_DONE,
};

/* Why a request went upstream. Cache-Status has a word for each. */
enum forward_reason {
    NOT_FORWARDED,
    FORWARD_BYPASS,
    FORWARD_METHOD,
    FORWARD_URI_MISS,
    FORWARD_VARY_MISS,
    FORWARD_REQUEST, /* what is stored is not for this request */
    FORWARD_STALE,
    FORWARD_PARTIAL, /* a slice that it needs is not stored */
};

/* What a request's wish depends on, of the original that it asks for. */
struct original_facts {
    const struct format *format; /* NULL for none */
    uint64_t length;
    uint64_t checksum;
};

enum {
    RECENT_ORIGINALS = 4096
};

/* What the requests of one serving thread have in common. */
struct request_thread {
    struct request_parts parts;
    struct origin_thread *origin;
    struct prepared_replies *prepared;
    struct buffer scratch; /* for use within one call */
    bool has_noted_site;   /* since the last tick */
    /* By the URL's hash. They may be out of date, and only save asking the store for them. */
    struct recent_original {
        uint64_t url_hash;
        struct original_facts facts;
    } recent_originals[RECENT_ORIGINALS];
};

/* What a request's members point into. It is used again for later requests, so that a hit allocates
 * nothing. */
struct request_room {
    struct buffer key;
    struct buffer query;
    struct buffer host;
    struct buffer site;
    struct fields fields;
};

struct admission {
    struct visitor visitor;
    const char *url;   /* the cache key; NULL unless the request is for upstream */
    const char *query; /* see struct fetch_order */
    uint64_t url_hash;
    struct copy_name name; /* that was taken off the URL */
    uint64_t history_key;
    const char *user;
    struct errand *hashing; /* of its password */
    bool is_counted;        /* in the parts' `forwarded` */
    bool is_get;
    bool is_head;
    bool upgrades;
    bool uses_cache;
    struct cache_control control;
    struct ruling ruling;
};

/* What has been worked out from the demands, kept because several steps ask for it. */
struct conclusions {
    struct client_profile profile;
    const struct format *profiled; /* NULL until there is a profile */
    bool profiled_long;            /* enough to have variants */
    struct copy_wish wish;
    struct original_facts wished;
    struct decision decision;
    uint64_t decided_instance; /* of the object that `decision` is for; 0 for none */
};

struct lookups {
    unsigned count;
    unsigned generation;      /* see fetch_start() */
    unsigned held_generation; /* see held_copies_add() */
    bool was_counted;         /* see struct lookup, as for the next two */
    bool plain_missed;
    bool is_cold;
    bool has_awaited_disk; /* so the next lookup is the same one again */
};

struct fetching {
    enum forward_reason reason;
    struct object *outdated; /* stored, but not usable as it is */
    bool validates;
    bool alone;            /* another request's fetch was of no use to it */
    bool probes;           /* see struct fetch_order */
    bool follows;          /* another request's fetch */
    struct timer patience; /* for that fetch's head */
    bool out_of_patience;
    bool was_let_down; /* by a fetch that stalled or failed */
    struct reader reader;
    struct fetch_progress progress;
};

struct upload {
    struct timer patience; /* runs while the client is held back for the origin's 100 */
    uint64_t passed_bytes;
};

struct adapting {
    struct variant_waiter waiter;
    struct timer deadline;
    bool holds_text; /* the deadline is the short one for a text's body */
    bool past_deadline;
    struct errand *offering; /* of a long playlist's renditions */
};

struct slicing {
    struct object *outline; /* the request's, or the outline or whole that has taken its place */
    bool is_partial;        /* a slice that the answer needs was not stored when it began */
    unsigned failures;      /* of its own fetches, since it last read a byte */
    bool was_let_down;      /* by any fetch, since then */
    struct range fetched_ahead;
    struct reader own_reader;

    /* Where bytes come from now: one of these two, or neither. */
    struct object *stored;
    struct reader *reader; /* its own, or that of the fetch step */
    struct range span;     /* what that has of the whole, once it is known */
    struct range usable;   /* what may be read before choosing again */
    bool has_head;
    bool follows;
    bool is_stream;  /* the response is not just one slice */
    bool is_fetched; /* the bytes count as a miss */
    bool may_read_ahead;
};

struct purging {
    struct purge *purge; /* that it waits for */
    size_t count;        /* of the objects that were removed at once */
};

struct answer {
    unsigned refusal_status;
    const char *refusal_text;
    const char *refusal_cause; /* what went wrong upstream, or NULL */
    struct range range;        /* of a body that is read as it is sent */
    struct multipart *multipart;
    struct copy_name redirect; /* to the plain URL if it names nothing */
    bool reads_original;       /* see history_note_reading() */
    size_t charged_bytes;      /* see body_memory.h */
    struct stand_in stand_in;
};

struct request {
    struct request_thread *thread;
    struct services *services;
    const struct config *config;
    struct exchange *exchange;
    const struct fields *fields; /* the head's, but see public_site.h */
    enum step step;
    struct task wake;
    bool body_ended;
    int64_t now_ms;
    int64_t started_us;

    struct admission admission;
    struct demands demands;
    struct object *object; /* what it is to be answered from, once that is whole */
    struct conclusions conclusions;

    struct disk_wait disk; /* for any step */
    struct lookups lookups;
    struct fetching fetching;
    struct upload upload;
    struct adapting adapting;
    struct slicing slicing;
    struct answer answer;
    struct purging purging;
    struct buffer peer_body;
    size_t peer_charged_bytes;
    struct held_answer *held_answer; /* to a peer */
    struct tunnel *tunnel;
    struct transaction record;
};

static inline const struct address *request_client(const struct request *request)
{
    return &request->admission.visitor.address;
}

/* Whether a balancer's fields named its client. */
static inline bool request_was_forwarded(const struct request *request)
{
    return !address_same_host(request_client(request), &request->exchange->client->address);
}

/* NULL unless the firewall sent the client to us. */
static inline const struct address *request_intercepted_from(const struct request *request)
{
    const struct address *server = &request->exchange->client->intercepted;
    return server->any.sa_family == AF_UNSPEC ? NULL : server;
}

/* NULL unless it came through an inspected tunnel. */
static inline const struct inspected_tunnel *request_tunnel(const struct request *request)
{
    return request->exchange->client->tunnel;
}

static inline bool request_is(const struct request *request, const char *method)
{
    return strcmp(request->exchange->head.method, method) == 0;
}

static inline struct loop *request_loop(const struct request *request)
{
    return request->thread->origin->loop;
}

/* This and the next two are valid until asked of another format or object. */
static inline const struct client_profile *
request_profile_for(struct request *request, const struct format *format, uint64_t original_length)
{
    struct conclusions *known = &request->conclusions;
    const bool is_long = original_length >= format->least_variant_bytes;
    if (known->profiled != format || known->profiled_long != is_long)
        client_profile_of(&request->demands.rules.profile, &request->demands.hints, format,
                          original_length, &known->profile);
    known->profiled = format;
    known->profiled_long = is_long;
    return &known->profile;
}

static inline const struct client_profile *request_profile(struct request *request,
                                                           const struct object *object)
{
    return request_profile_for(request, object_format(object),
                               object->representation.original_length);
}

static inline const struct decision *request_decision(struct request *request,
                                                      const struct object *object)
{
    struct conclusions *known = &request->conclusions;
    if (known->decided_instance != object->instance)
        known->decision = negotiate(&request->demands, request_profile(request, object), object);
    known->decided_instance = object->instance;
    return &known->decision;
}

/* For whoever changes the demands. */
static inline void request_reconsider(struct request *request)
{
    request->conclusions.decided_instance = 0;
    request->conclusions.wished.format = NULL;
}

static inline bool request_matches_vary(const struct request *request, const struct object *object)
{
    struct buffer *selection = &request->thread->scratch;
    vary_select(&object->fields, request->fields, selection);
    return strcmp(buffer_text(selection), object->selection) == 0;
}

/* What it is answered from: the object, or else the head of a response that is still coming. */
static inline struct object *request_answer_object(const struct request *request)
{
    return request->object ? request->object : request->fetching.progress.head;
}

/* Arranges an error response, and returns STEP_REFUSE. `text` is static. */
static inline enum step request_refuse(struct request *request, unsigned status, const char *text)
{
    request->answer.refusal_status = status;
    request->answer.refusal_text = text;
    return STEP_REFUSE;
}

#endif
