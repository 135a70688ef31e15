/* Notices that a client has left while its connection is suspended, when libmicrohttpd does not
 * look at it. Only a wait that outlasts a whole tick is watched. Short ones then cost no system
 * call, and a client that has just closed its sending side still gets a prompt answer. On the
 * loop's thread. */
#ifndef STRATA_PROXY_HTTP1_DEPARTURES_H
#define STRATA_PROXY_HTTP1_DEPARTURES_H

#include "base/loop.h"

struct departures {
    struct loop *loop;
    struct list since_this_tick;
    struct list since_last_tick;
};

/* One connection's part. */
struct departure {
    struct list node;
    struct watch watch;
};

void departures_init(struct departures *departures, struct loop *loop);
void departures_tick(struct departures *departures);

/* left() gets the departure's watch, and must see that it is forgotten. */
void departure_init(struct departure *departure, int fd, void (*left)(struct watch *, uint32_t));
void departure_expect(struct departures *departures, struct departure *departure);
/* Harmless if it is not expected. */
void departure_forget(struct departures *departures, struct departure *departure);

#endif
