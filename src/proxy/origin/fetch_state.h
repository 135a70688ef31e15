/* A fetch's insides, shared by the files of this folder alone. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_STATE_H
#define STRATA_PROXY_ORIGIN_FETCH_STATE_H

#include "base/table.h"
#include "proxy/origin/asides.h"
#include "proxy/origin/fetch_types.h"
#include "proxy/origin/live_response.h"
#include "proxy/services/services.h"

#include <pthread.h>

enum {
    FETCH_WINDOW_BYTES = STORE_MEMORY_BODY_BYTES,
    /* An upload of unknown length is held back up to here, in case it ends and so gets a length. */
    FETCH_HELD_UPLOAD_BYTES = 1 << 20,
};

struct fetch {
    struct table_node node;
    struct task service; /* posted by readers, to have the fetch look at them again */
    struct timer slow_reader_timer;
    struct timer held_upload_timer;
    struct origin_thread *thread;
    struct loop *loop; /* that thread's */
    struct services *services;
    const struct config *config;

    /* Fixed from the start. */
    enum fetch_purpose purpose;
    struct copy_cause cause;
    char *method;
    char *url;
    char *query;
    char *host; /* the client's Host, or NULL */
    struct fields fields;
    struct address client; /* AF_UNSPEC for the operator */
    int64_t body_length;
    bool cacheable;
    bool joinable;
    struct object *outdated;
    bool probes;
    struct object *outline;
    struct range part;

    /* For the fetch's thread alone. */
    struct route_attempt *attempt;
    struct locked_write *locked_write; /* until it is settled, or has failed */
    bool started;
    int64_t created_ms;
    bool validates;
    bool must_restart;    /* the response is being dropped, to ask again without conditions */
    bool is_left_running; /* and counted as such in the table */
    bool listed;
    bool answered_range; /* with a 206, even if that has every byte */
    bool is_cut;
    struct spool *cut_slice; /* the one that is passing, if it is being stored */
    bool deadlocked; /* the origin answers more than we can hold before it reads the whole upload */
    int64_t request_ms;
    struct asides asides;
    struct fields asked;        /* `fields` as last sent */
    struct buffer text;         /* a copy of a page or playlist, for the prefetcher */
    atomic_bool must_not_store; /* its URL has been purged or reloaded since it began */

    /* Written by the fetch's thread under the lock, and read by readers under it. */
    pthread_mutex_t lock;
    struct fetch_progress progress;
    struct fields cookies;
    struct spool *spool; /* holds the bytes before `spooled` */
    uint64_t spooled;
    struct buffer window; /* holds those from `window_start` on */
    uint64_t window_start;
    int64_t active_ms; /* when it began, or last heard from upstream */
    int64_t head_ms;
    enum liveness liveness;
    bool paused;
    bool withholds_answer; /* from its reader, until its locked write is settled */
    bool over;             /* nothing more will come from upstream */

    /* Written by readers too. */
    struct list readers;
    unsigned spool_readers;
    struct buffer upload;
    size_t charged_bytes; /* see body_memory.h */
    bool upload_ended;
    bool abandoned; /* a client has left before its answer was over */
};

/* What the head of a response comes to. The caller owns the objects. */
struct fetch_plan {
    struct object *head;
    struct object *validated; /* the outdated object, brought up to date; or NULL */
    int64_t length;
    enum liveness liveness;
    bool shareable;
    bool storing;
    bool wants_whole; /* it is a range of something worth storing: fetch all of that beside it */
    struct object *outline; /* see struct fetch_progress, as for the next */
    struct range span;
    bool is_cut; /* the slices in it are stored as they pass */
};

static inline bool fetch_is(const struct fetch *fetch, const char *method)
{
    return strcmp(fetch->method, method) == 0;
}

/* How much a fetch may hold where it would like to hold `wanted_bytes`. */
static inline size_t fetch_room(const struct fetch *fetch, size_t wanted_bytes)
{
    return body_memory_is_scarce(&fetch->services->body_memory) ? SCARCE_BODY_BLOCK_BYTES
                                                                : wanted_bytes;
}

/* NULL for the operator. */
static inline const struct address *fetch_client(const struct fetch *fetch)
{
    return fetch->client.any.sa_family == AF_UNSPEC ? NULL : &fetch->client;
}

#endif
