#include "proxy/http1/departures.h"

#include "base/alloc.h"

#include <sys/epoll.h>

void departures_init(struct departures *departures, struct loop *loop)
{
    departures->loop = loop;
    list_init(&departures->since_this_tick);
    list_init(&departures->since_last_tick);
}

void departures_tick(struct departures *departures)
{
    for (struct list *node; (node = list_pop_front(&departures->since_last_tick));)
        loop_watch(departures->loop, &CONTAINER_OF(node, struct departure, node)->watch,
                   EPOLLRDHUP);
    for (struct list *node; (node = list_pop_front(&departures->since_this_tick));)
        list_push_back(&departures->since_last_tick, node);
}

void departure_init(struct departure *departure, int fd, void (*left)(struct watch *, uint32_t))
{
    list_init(&departure->node);
    departure->watch = (struct watch){.ready = left, .fd = fd};
}

void departure_expect(struct departures *departures, struct departure *departure)
{
    list_push_back(&departures->since_this_tick, &departure->node);
}

void departure_forget(struct departures *departures, struct departure *departure)
{
    list_remove(&departure->node);
    loop_watch(departures->loop, &departure->watch, 0);
}
