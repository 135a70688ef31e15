/* The steps that have a variant made for the client, waiting a bounded time. */
#ifndef STRATA_PROXY_REQUEST_ADAPTING_H
#define STRATA_PROXY_REQUEST_ADAPTING_H

#include "proxy/request/state.h"

/* Before the others. */
void adapting_init(struct request *request);
enum step adapting_start(struct request *request);
enum step adapting_await(struct request *request);
enum step adapting_offer_renditions(struct request *request);
/* Stops waiting. The variant is still made, for the next client. */
void adapting_leave(struct request *request);

#endif
