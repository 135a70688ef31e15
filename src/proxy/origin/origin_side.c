#include "proxy/origin/origin_side.h"

#include "base/alloc.h"

#include <stdlib.h>

struct origin_side *origin_side_create(struct services *services, struct held_copies *held)
{
    struct origin_side *side = xcalloc(1, sizeof *side);
    side->services = services;
    side->held = held;
    side->resolver = resolver_create();
    side->trust = trust_create(services_config(services)->ca_file);
    side->servers = servers_create(&services_config(services)->origins);
    side->usual_sites = usual_sites_create();
    fetch_table_init(&side->fetches);
    return side;
}

void origin_side_destroy(struct origin_side *side)
{
    fetch_table_free(&side->fetches);
    resolver_destroy(side->resolver);
    trust_destroy(side->trust);
    servers_destroy(side->servers);
    usual_sites_destroy(side->usual_sites);
    free(side->threads);
    free(side);
}

struct origin_thread *origin_thread_create(struct origin_side *side, struct loop *loop)
{
    struct origin_thread *thread = xmalloc(sizeof *thread);
    *thread = (struct origin_thread){.side = side,
                                     .loop = loop,
                                     .upstream = upstream_create(loop, side->resolver, side->trust,
                                                                 &side->services->body_memory)};
    if (!side->thread_count)
        thread->checks = health_checks_start(side->services, side->servers, loop, thread->upstream);
    side->threads =
        xreallocarray(side->threads, side->thread_count + 1, sizeof(struct origin_thread *));
    side->threads[side->thread_count++] = thread;
    return thread;
}

void origin_thread_destroy(struct origin_thread *thread)
{
    health_checks_stop(thread->checks);
    upstream_destroy(thread->upstream);
    free(thread);
}
