/* Joins a client to an origin that has agreed to another protocol. On the request's thread. */
#ifndef STRATA_PROXY_REQUEST_UPGRADE_H
#define STRATA_PROXY_REQUEST_UPGRADE_H

#include "proxy/request/state.h"

/* The step after a 101. */
enum step upgrade_switch(struct request *request);

#endif
