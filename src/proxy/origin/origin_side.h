/* What fetches need around them: one part that all threads share, and one for each thread. */
#ifndef STRATA_PROXY_ORIGIN_ORIGIN_SIDE_H
#define STRATA_PROXY_ORIGIN_ORIGIN_SIDE_H

#include "base/memo.h"
#include "proxy/origin/fetch_table.h"
#include "proxy/origin/health_checks.h"
#include "proxy/origin/usual_sites.h"
#include "proxy/recoding/held_copies.h"
#include "proxy/services/services.h"
#include "upstream/upstream.h"

/* Any thread may use it. Only the thread that owns the proxy makes and destroys these two. */
struct origin_side {
    struct services *services;
    struct held_copies *held;
    struct resolver *resolver; /* NULL if it could not start, and then no thread may be made */
    struct trust *trust;
    struct servers *servers;
    struct usual_sites *usual_sites;
    struct fetch_table fetches;
    struct origin_thread **threads; /* to run the fetches that no client started */
    size_t thread_count;

    struct memo unshareable;    /* URLs whose responses were lately of no use to others */
    struct memo ranged_files;   /* see listings.h */
    struct memo whole_segments; /* likewise */
    struct memo read_playlists; /* checksums of those that have been searched for such files */
    struct memo slice_notes;    /* see slice_rules.h */
};

struct origin_thread {
    struct origin_side *side;
    struct loop *loop;
    struct upstream *upstream;
    struct health_checks *checks; /* the first thread's alone */
};

/* The arguments outlive the result, here and below. */
struct origin_side *origin_side_create(struct services *services, struct held_copies *held);
/* Once no fetch is left. */
void origin_side_destroy(struct origin_side *side);
/* Before the first fetch. */
struct origin_thread *origin_thread_create(struct origin_side *side, struct loop *loop);
void origin_thread_destroy(struct origin_thread *thread);

#endif
