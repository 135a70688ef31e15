#include "proxy/front/front.h"

#include "base/alloc.h"
#include "base/log.h"
#include "proxy/http1/server.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    TICK_MS = 500,
    DRAINING_TUNNEL_IDLE_MS = 1000,
};

struct front {
    struct services *services;
    struct connection_limits *limits;
    struct loop *loop;
    struct origin_thread *origin;
    struct requests *requests;
    struct http1_server *http1;
    struct timer tick;
    struct task stop;
    bool stopped;
    pthread_t thread;
    bool has_thread;
};

static void on_tick(struct timer *timer)
{
    struct front *front = CONTAINER_OF(timer, struct front, tick);
    http1_tick(front->http1, front->services->draining
                                 ? DRAINING_TUNNEL_IDLE_MS
                                 : services_config(front->services)->settings.tunnel_timeout_ms);
    requests_tick(front->requests);
    timer_start(front->loop, timer, TICK_MS);
}

static void on_stop(struct task *task)
{
    CONTAINER_OF(task, struct front, stop)->stopped = true;
}

static void on_closed(void *context, const struct client *client)
{
    const struct front *front = context;
    connection_limits_release(front->limits, &client->address);
}

static void break_off(struct front *front)
{
    http1_stop(front->http1);
    upstream_abort_all(front->origin->upstream);
}

static void *serve(void *argument)
{
    struct front *front = argument;
    loop_claim(front->loop);
    timer_start(front->loop, &front->tick, TICK_MS);
    while (!front->stopped)
        loop_turn(front->loop, http1_run(front->http1) ? 0 : TICK_MS);
    break_off(front);
    loop_unclaim(front->loop);
    return NULL;
}

static struct http1_server *create_http1(struct front *front)
{
    const struct config *config = services_config(front->services);
    const struct settings *settings = &config->settings;
    return http1_create(&(struct http1_options){
        .loop = front->loop,
        .handler = requests_handler(front->requests),
        .max_header_bytes = settings->max_header_size,
        .idle_timeout_ms = settings->idle_timeout_ms,
        .certificate = settings->tls_key ? buffer_text(&config->certificate) : NULL,
        .key = settings->tls_key ? buffer_text(&config->key) : NULL,
        .closed = on_closed,
        .context = front});
}

struct front *front_create(const struct request_parts *parts, struct connection_limits *limits)
{
    struct front *front = xcalloc(1, sizeof *front);
    front->services = parts->services;
    front->limits = limits;
    front->loop = loop_create();
    timer_init(&front->tick, on_tick);
    task_init(&front->stop, on_stop);
    if (front->loop) {
        front->origin = origin_thread_create(parts->origin, front->loop);
        front->requests = requests_create(parts, front->origin);
        front->http1 = create_http1(front);
    }
    if (front->http1)
        return front;
    log_error("cannot start a serving thread: %s", strerror(errno));
    front_destroy(front);
    return NULL;
}

void front_start(struct front *front)
{
    front->has_thread = pthread_create(&front->thread, NULL, serve, front) == 0;
    if (!front->has_thread)
        abort();
    pthread_setname_np(front->thread, "strata-front");
}

void front_stop(struct front *front)
{
    if (!front->has_thread) {
        break_off(front);
        return;
    }
    loop_post(front->loop, &front->stop);
    pthread_join(front->thread, NULL);
}

void front_destroy(struct front *front)
{
    if (front->http1)
        http1_destroy(front->http1);
    if (front->loop) {
        requests_destroy(front->requests);
        origin_thread_destroy(front->origin);
        loop_destroy(front->loop);
    }
    free(front);
}

struct loop *front_loop(const struct front *front)
{
    return front->loop;
}

bool front_has_requests(const struct front *front)
{
    return requests_in_progress(front->requests) > 0;
}

void front_adopt(struct front *front, int fd, const struct client *client)
{
    http1_adopt(front->http1, fd, client);
}
