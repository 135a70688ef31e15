/* The first look at a request: whether it is sound, who sent it, and what it is for. */
#ifndef STRATA_PROXY_REQUEST_GATE_H
#define STRATA_PROXY_REQUEST_GATE_H

#include "proxy/request/state.h"

/* Fills in the admission and the demands, and returns the first step. Sends nothing. `room` lives
 * as long as the request. After STEP_WAIT it is called again at the wake. */
enum step gate_admit(struct request *request, struct request_room *room);
/* At the request's end. */
void gate_leave(struct request *request);

#endif
