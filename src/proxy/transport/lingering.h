/* Closes sockets whose clients may still be sending. Closing one at once would reset it, and the
 * client could lose the last answer, so what comes is dropped for a while first. On one loop. */
#ifndef STRATA_PROXY_TRANSPORT_LINGERING_H
#define STRATA_PROXY_TRANSPORT_LINGERING_H

#include "base/loop.h"

struct lingering *lingering_create(struct loop *loop);
/* Closes the sockets that are left. */
void lingering_destroy(struct lingering *lingering);
/* Takes over the socket, and shows its client an end at once. */
void lingering_close(struct lingering *lingering, int fd);
/* Call about twice a second. */
void lingering_tick(struct lingering *lingering);

#endif
