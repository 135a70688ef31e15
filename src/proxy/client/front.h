/* One serving thread: an event loop, a libmicrohttpd daemon for its share of the clients, and a
 * pool of upstream connections. A connection and its requests never leave their front. */
#ifndef STRATA_PROXY_CLIENT_FRONT_H
#define STRATA_PROXY_CLIENT_FRONT_H

#include "base/loop.h"
#include "proxy/proxy.h"

#include <pthread.h>

struct front {
    struct proxy *proxy;
    struct loop *loop;
    struct upstream *upstream;
    struct prepared *prepared;
    atomic_size_t request_count;

    /* Private. */
    struct MHD_Daemon *daemon;
    struct watch daemon_watch;
    bool daemon_has_work;
    struct connection *arriving;
    struct list connections;
    struct timer tick;
    struct task stop;
    bool stopped;
    pthread_t thread;
    bool has_thread;
};

/* The memory that libmicrohttpd has for a connection beyond max-header-size. */
enum {
    CONNECTION_SPARE_BYTES = 8 * 1024
};

/* These four are for the thread that owns the proxy. Logs the cause and returns NULL on failure. */
struct front *front_create(struct proxy *proxy);
void front_start(struct front *front);
/* Breaks off its requests and fetches, and waits for its thread. */
void front_stop(struct front *front);
/* Once every front has stopped and no loop has a task left. */
void front_destroy(struct front *front);

/* Any thread. Takes over the socket of a client that the listener has counted. `intercepted` is
 * where the client meant to connect, or AF_UNSPEC. */
void front_adopt(struct front *front, int fd, const struct address *client,
                 const struct address *intercepted);

struct request;

/* For a request, on its front. A suspended request's connection is left alone until its wake. */
void front_suspend(struct request *request);
void front_resume(struct request *request);

#endif
