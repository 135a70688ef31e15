/* The steps that take a request upstream, and judge what comes back. */
#ifndef STRATA_PROXY_REQUEST_FETCHING_H
#define STRATA_PROXY_REQUEST_FETCHING_H

#include "proxy/request/state.h"

void fetching_init(struct request *request);
/* Whether the client's Expect goes to the origin. An upload of unknown length is first gathered,
 * so its client is told to continue at once. */
bool fetching_asks_to_continue(const struct request *request);
/* Joins a fetch of the URL, or starts one. */
enum step fetching_start(struct request *request);
/* Takes the response, falls back on the outdated copy, or starts over. */
enum step fetching_await(struct request *request);
/* Sends on the interim responses that have come, but for a 100. True if there was one. */
bool fetching_pass_interims(struct request *request);
/* Harmless if it has no fetch. */
void fetching_leave(struct request *request);
/* For any request that would go upstream while the memory for bodies is spent. */
enum step fetching_refuse_for_memory(struct request *request);

#endif
