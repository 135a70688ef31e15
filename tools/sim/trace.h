/* A stream of requests, kept so that it can be replayed many times. Empty when zeroed.
 * Objects and links are numbered from 1, and 0 stands for none. */
#ifndef STRATA_SIM_TRACE_H
#define STRATA_SIM_TRACE_H

#include "policies/entry.h"
#include "tools/sim/input/times.h"
#include "tools/sim/numbering.h"
#include "tools/sim/requests.h"

enum size_meaning {
    SIZE_OF_BODY,
    SIZE_PERHAPS_WITH_HEADERS,
    SIZE_WITH_HEADERS,
};

/* One request as a log gives it. All text but `url` may be NULL. */
struct record {
    const char *url;
    const char *type;
    const char *client;
    const char *referrer;
    const char *user_agent;
    uint64_t size;
    enum size_meaning size_meaning;
    bool is_cut_short;    /* the size is of a transfer that the client broke off */
    struct moment moment; /* its time is negative if unknown */
    double fetch_ms;      /* likewise */
};

/* One URL at one size. */
struct trace_object {
    uint64_t identity;
    uint64_t size;
    uint32_t server;
    uint32_t earlier; /* the same URL at another size */
    float fetch_ms;   /* of its latest miss in the log */
    uint8_t kind;
    uint8_t reencoded; /* see kinds_reencoded_format() */
};

struct trace_link {
    uint32_t page;
    uint32_t target;
    uint32_t earlier; /* the same page's link before this one */
};

struct trace {
    struct requests requests;
    struct trace_object *objects;
    size_t object_count;
    struct trace_link *links;
    size_t link_count;
    uint64_t distinct_bytes;
    uint64_t checksum;     /* of the objects and times of all requests */
    size_t near_sizes;     /* requests that were given an object of another size */
    size_t later_versions; /* objects whose URL had been seen */
    bool has_times;
    bool is_day_first;
    bool has_next_uses;
    bool has_fetch_times;
    bool has_user_agents;

    struct numbering object_numbers;
    struct numbering urls;       /* the latest object at each */
    struct numbering last_links; /* of each page */
    struct numbering seen_links;
};

/* False if the trace is full, at some four billion requests. */
bool trace_add(struct trace *trace, const struct record *record);
/* Fills in each request's `next_use`: how many later its object's next one comes, or 0. */
void trace_look_ahead(struct trace *trace);
/* The time of a request that follows one at `last_ms`. It never steps back. */
int64_t trace_clock(const struct trace *trace, const struct trace_request *request,
                    int64_t last_ms);
void trace_free(struct trace *trace);

#endif
