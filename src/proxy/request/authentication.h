/* Checking a request's proxy password. One that has not been seen lately is hashed on another
 * thread. */
#ifndef STRATA_PROXY_REQUEST_AUTHENTICATION_H
#define STRATA_PROXY_REQUEST_AUTHENTICATION_H

#include "proxy/request/state.h"

/* Sets the admission's user, if the password proves one. False if it must be called again after the
 * request's wake. */
bool authentication_try(struct request *request);
/* Whether it needs no password, or has given a right one. */
bool authentication_has_passed(const struct request *request);

#endif
