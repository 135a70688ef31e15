#include "proxy/front/front.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/log.h"
#include "proxy/front/reception.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    TICK_MS = 500,
    DRAINING_TUNNEL_IDLE_MS = 1000,
};

struct front {
    struct services *services;
    struct loop *loop;
    struct origin_thread *origin;
    struct requests *requests;
    struct lingering *lingering;
    struct http1_server *http1;
    struct http1_server *secure_http1;
    struct http2_server *http2;
    struct reception *reception;
    struct timer tick;
    struct task stop;
    bool stopped;
    pthread_t thread;
    bool has_thread;
    struct figure longest_turn;
};

static void on_tick(struct timer *timer)
{
    struct front *front = CONTAINER_OF(timer, struct front, tick);
    const int64_t tunnel_idle_ms =
        front->services->draining ? DRAINING_TUNNEL_IDLE_MS
                                  : services_config(front->services)->settings.tunnel_timeout_ms;
    reception_tick(front->reception);
    http1_tick(front->http1, tunnel_idle_ms);
    http1_tick(front->secure_http1, tunnel_idle_ms);
    http2_tick(front->http2);
    lingering_tick(front->lingering);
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
    reception_release(front->reception, client);
}

static void on_handed_back(void *context, int fd, const struct client *client, struct span early)
{
    const struct front *front = context;
    reception_take_tunnel(front->reception, fd, client, early);
}

static void break_off(struct front *front)
{
    reception_stop(front->reception);
    http1_stop(front->http1);
    http1_stop(front->secure_http1);
    http2_stop(front->http2);
    upstream_abort_all(front->origin->upstream);
}

static void *serve(void *argument)
{
    struct front *front = argument;
    loop_claim(front->loop);
    blocking_allow(false);
    timer_start(front->loop, &front->tick, TICK_MS);
    while (!front->stopped) {
        const bool busy = http1_run(front->http1);
        loop_turn(front->loop, http1_run(front->secure_http1) || busy ? 0 : TICK_MS);
    }
    break_off(front);
    loop_unclaim(front->loop);
    return NULL;
}

/* Sets `reception` if all of them could be made. */
static void create_transports(struct front *front, struct connection_limits *limits)
{
    const struct settings *settings = &services_config(front->services)->settings;
    front->lingering = lingering_create(front->loop);
    const struct transport_setup setup = {.loop = front->loop,
                                          .handler = requests_handler(front->requests),
                                          .lingering = front->lingering,
                                          .body_memory = &front->services->body_memory,
                                          .parked_count = &front->services->parked_count,
                                          .draining = &front->services->draining,
                                          .max_header_bytes = settings->max_header_size,
                                          .idle_timeout_ms = settings->idle_timeout_ms,
                                          .closed = on_closed,
                                          .hand_back = on_handed_back,
                                          .context = front};
    front->http1 = http1_create(&setup, false);
    if (!front->http1)
        return;
    front->secure_http1 = http1_create(&setup, true);
    if (!front->secure_http1) {
        http1_stop(front->http1);
        http1_destroy(front->http1);
        return;
    }
    front->http2 = http2_create(&setup);
    front->reception =
        reception_create(&(struct reception_parts){.services = front->services,
                                                   .limits = limits,
                                                   .loop = front->loop,
                                                   .lingering = front->lingering,
                                                   .http1 = front->http1,
                                                   .secure_http1 = front->secure_http1,
                                                   .http2 = front->http2});
}

struct front *front_create(const struct request_parts *parts, struct connection_limits *limits)
{
    struct front *front = xcalloc(1, sizeof *front);
    front->services = parts->services;
    front->loop = loop_create();
    timer_init(&front->tick, on_tick);
    task_init(&front->stop, on_stop);
    if (front->loop) {
        front->origin = origin_thread_create(parts->origin, front->loop);
        front->longest_turn = (struct figure){
            xasprintf("thread_%zu_longest_turn_seconds", parts->origin->thread_count), FIGURE_GAUGE,
            "The same as longest_turn_seconds, for one serving thread."};
        front->requests = requests_create(parts, front->origin);
        create_transports(front, limits);
    }
    if (front->reception)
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
    if (front->reception) {
        reception_destroy(front->reception);
        http1_destroy(front->http1);
        http1_destroy(front->secure_http1);
        http2_destroy(front->http2);
    }
    if (front->loop) {
        lingering_destroy(front->lingering);
        requests_destroy(front->requests);
        origin_thread_destroy(front->origin);
        loop_destroy(front->loop);
    }
    free((char *)front->longest_turn.name);
    free(front);
}

void fronts_report(struct front *const *fronts, size_t count, struct report *report)
{
    static const struct figure longest_turn = {
        "longest_turn_seconds", FIGURE_GAUGE,
        "The longest that a serving thread has lately gone without looking at its clients."};
    double longest = 0;
    for (size_t i = 0; i < count; i++) {
        const double seconds = (double)loop_longest_turn_us(fronts[i]->loop) / 1e6;
        report->add(report, &fronts[i]->longest_turn, seconds);
        longest = seconds > longest ? seconds : longest;
    }
    report->add(report, &longest_turn, longest);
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
    reception_take(front->reception, fd, client);
}
