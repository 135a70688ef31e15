/* The steps that take a request upstream, and judge what comes back. */
#ifndef STRATA_PROXY_REQUEST_FETCHING_H
#define STRATA_PROXY_REQUEST_FETCHING_H

#include "proxy/request/state.h"

void fetching_init(struct request *request);
/* Joins a fetch of the URL, or starts one. */
enum step fetching_start(struct request *request);
/* Takes the response, falls back on the outdated copy, or starts over. */
enum step fetching_await(struct request *request);
/* Harmless if it has no fetch. */
void fetching_leave(struct request *request);

#endif
