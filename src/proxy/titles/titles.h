/* Treats the renditions of an adaptive stream as its layers: a title that would be evicted loses
 * its top rendition instead, in the playlists that new viewers get and in the store. What it knows
 * is bounded and kept in memory alone. Any thread, with no lock of the store held unless said. */
#ifndef STRATA_PROXY_TITLES_TITLES_H
#define STRATA_PROXY_TITLES_TITLES_H

#include "proxy/origin/origin_side.h"
#include "proxy/titles/ladders.h"

/* A request, borrowed for the call. */
struct title_request {
    const struct fields *fields;
    const struct address *client;
    const char *query; /* see struct fetch_order */
    int64_t now_ms;
    double floor;
    bool reloads; /* by force */
};

/* `side` outlives it. Never NULL. */
struct titles *titles_create(struct origin_side *side);
/* After the workers have stopped, and before the serving threads do. */
void titles_stop(struct titles *titles);
/* After the store has closed. */
void titles_destroy(struct titles *titles);
bool titles_are_on(const struct settings *settings);

/* False if titles_offer() has read it lately, and found no renditions that could be dropped. */
bool titles_may_offer(struct titles *titles, const struct object *playlist);
/* For a whole playlist that may be changed for this request. Learns from it, and returns a sealed
 * copy that lacks the dropped renditions, or NULL if it is to be sent as it is. A serving thread
 * may call it only if playlist_is_quick_to_read(). */
struct object *titles_offer(struct titles *titles, const struct object *playlist,
                            const struct title_request *request);
/* For a file of `length` bytes, of which `range` is being sent. `object` may be only a head. */
struct stand_in titles_note_delivery(struct titles *titles, const struct object *object,
                                     uint64_t length, struct range range,
                                     const struct title_request *request);

/* These two are for the store's hooks, which hold its lock. */
void titles_note_eviction(struct titles *titles, const struct cache_entry *entry);
/* See ladders_keep_whole(). */
bool titles_keep_whole(struct titles *titles, uint64_t url_hash);

size_t titles_pending(struct titles *titles);
/* `titles` may be NULL, and then every figure is 0. */
void titles_report(struct titles *titles, struct report *report);

#endif
