/* Reports a finished request to the statistics and the access log. */
#ifndef STRATA_PROXY_REQUEST_RECORD_H
#define STRATA_PROXY_REQUEST_RECORD_H

#include "proxy/request/state.h"

void record_request(struct request *request, bool completed);

#endif
