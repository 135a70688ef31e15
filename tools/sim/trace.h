/* A stream of requests, held in memory so that it can be replayed many times. Empty when zeroed.
 * Objects and links are numbered from 1, and 0 stands for none. */
#ifndef STRATA_SIM_TRACE_H
#define STRATA_SIM_TRACE_H

#include "policies/entry.h"
#include "tools/sim/numbering.h"

/* One request as a log gives it. All text but `url` may be NULL. */
struct record {
    const char *url;
    const char *type;
    const char *client;
    const char *referrer;
    const char *user_agent;
    uint64_t size;
    int64_t time_ms; /* negative if unknown */
    double fetch_ms; /* likewise */
};

/* One URL at one size. */
struct trace_object {
    uint64_t identity;
    uint64_t size;
    uint32_t server;
    float fetch_ms; /* of its latest miss in the log */
    uint8_t kind;
    uint8_t reencoded; /* see field_reencoded_format() */
};

struct trace_request {
    int64_t time_ms; /* never less than the one before */
    uint32_t object;
    uint32_t client;
    float fetch_ms;
    uint32_t link : 29; /* the link that this request is the first to show */
    uint32_t need : 3;  /* an enum need, by its User-Agent */
};

struct trace_link {
    uint32_t page;
    uint32_t target;
    uint32_t earlier; /* the same page's link before this one */
};

struct trace {
    struct trace_request *requests;
    size_t request_count;
    struct trace_object *objects;
    size_t object_count;
    struct trace_link *links;
    size_t link_count;
    uint32_t *next_use; /* see trace_look_ahead() */
    uint64_t distinct_bytes;
    bool has_fetch_times;
    bool has_user_agents;

    struct numbering object_numbers;
    struct numbering pages;      /* the latest object at each path */
    struct numbering last_links; /* of each page */
    struct numbering seen_links;
};

/* False if the trace is full, at some four billion requests. */
bool trace_add(struct trace *trace, const struct record *record);
/* Fills in `next_use`: for each request, how many later its object's next one comes, or 0. */
void trace_look_ahead(struct trace *trace);
void trace_free(struct trace *trace);

#endif
