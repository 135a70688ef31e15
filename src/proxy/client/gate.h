/* The first look at a request: whether it is sound, who sent it, and what it is for. */
#ifndef STRATA_PROXY_CLIENT_GATE_H
#define STRATA_PROXY_CLIENT_GATE_H

#include "proxy/client/request.h"

/* Fills in the URL and what goes with it, and returns the first step. Sends nothing. */
enum step gate_admit(struct request *request);

#endif
