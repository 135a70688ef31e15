/* A fetch's insides, shared by the fetch*.c files alone. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_STATE_H
#define STRATA_PROXY_ORIGIN_FETCH_STATE_H

#include "base/table.h"
#include "proxy/origin/fetch.h"

#include <pthread.h>

enum {
    GENERATION_COUNT = 4096,
    FETCH_WINDOW_BYTES = STORE_MEMORY_BODY_BYTES,
};

struct fetches {
    pthread_mutex_t lock; /* taken before any fetch's */
    struct table pending; /* the fetches whose responses may yet be stored */
    atomic_uint generations[GENERATION_COUNT];
    atomic_size_t running;
    atomic_size_t in_background;
};

struct fetch {
    struct table_node node;
    struct task service;
    struct timer laggard_timer;
    struct front *front;
    const struct config *config;

    /* Fixed from the start. */
    enum fetch_purpose purpose;
    char *method;
    char *url;
    char *host; /* the client's Host, or NULL */
    struct fields fields;
    struct address client; /* AF_UNSPEC for the operator */
    int64_t body_length;
    bool cacheable;
    bool joinable;
    struct object *outdated;

    /* For the front's thread alone. */
    struct journey *journey;
    bool started;
    bool validates;
    bool must_restart; /* the response is being dropped, to ask again without conditions */
    bool listed;
    bool deadlocked; /* the origin answers more than we can hold before it reads the whole upload */
    int64_t request_ms;
    struct fields asked; /* `fields` as last sent */
    struct buffer text;  /* a copy of a page or playlist, for the prefetcher */
    atomic_bool disowned;

    /* Written by the front's thread under the lock, and read by readers under it. */
    pthread_mutex_t lock;
    struct fetch_progress progress;
    struct fields cookies;
    struct spool *spool; /* holds the bytes before `spooled` */
    uint64_t spooled;
    struct buffer window; /* holds those from `window_start` on */
    uint64_t window_start;
    bool paused;
    bool over; /* nothing more will come from upstream */

    /* Written by readers too. */
    struct list readers;
    unsigned spool_readers;
    struct buffer upload;
    bool upload_ended;
};

/* Needs the table's lock. It starts at fetch_begin(), or when its `service` task first runs. */
struct fetch *fetch_create(struct front *front, const struct fetch_order *order);
/* These two run on the front's thread with no lock held. No request joins it after the second. */
void fetch_begin(struct fetch *fetch);
void fetch_unlist(struct fetch *fetch);

/* What the head of a response comes to. */
struct fetch_plan {
    struct object *head;
    struct object *validated; /* the outdated object, brought up to date; or NULL */
    int64_t length;
    bool shareable;
    bool storing;
};

enum head_verdict {
    HEAD_ACCEPTED,
    HEAD_ASK_AGAIN,
    HEAD_MALFORMED,
};

/* These run on the front's thread with no lock held. The first takes over the fields. */
enum head_verdict fetch_judge_head(struct fetch *fetch, unsigned status, struct fields *fields,
                                   const struct address *source, bool from_parent,
                                   struct fetch_plan *plan);
/* The sealed object of the whole response, stored if `storing`. Takes over `body`. */
struct object *fetch_keep(struct fetch *fetch, struct body *body, bool storing);
/* Pages that are not stored are read too: most of those that people see are private. */
void fetch_copy_text(struct fetch *fetch, struct span bytes);
void fetch_tell_prefetcher(const struct fetch *fetch);
/* The most bytes that a stored response may have. */
uint64_t fetch_size_limit(const struct fetch *fetch, int64_t length);

#endif
