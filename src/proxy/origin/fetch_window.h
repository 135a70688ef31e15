/* The bytes that a fetch keeps for its readers, and the readers' places in them. Every function
 * needs the fetch's lock. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_WINDOW_H
#define STRATA_PROXY_ORIGIN_FETCH_WINDOW_H

#include "proxy/origin/fetch_state.h"

/* Wakes those that wait for bytes that have come, or all that wait if the phase has changed. */
void window_wake_readers(struct fetch *fetch, bool phase_changed);
/* Drops what every reader has had, once that is worth the copying. False if it is still full. */
bool window_make_room(struct fetch *fetch);
/* Once storing has been given up and every reader is past it, a spool only takes up room. The
 * caller then frees it; otherwise this returns NULL. */
struct spool *window_take_spent_spool(struct fetch *fetch);
/* Drops the slowest readers if another has read all there is, so that a client that has stopped
 * reading does not freeze the rest. */
void window_drop_slowest(struct fetch *fetch);
/* Reports the memory that the fetch holds now. On the fetch's thread. */
void window_charge(struct fetch *fetch);

#endif
