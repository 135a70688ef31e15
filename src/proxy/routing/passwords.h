/* Basic proxy authentication against a file of "user:hash" lines. Any thread. */
#ifndef STRATA_PROXY_ROUTING_PASSWORDS_H
#define STRATA_PROXY_ROUTING_PASSWORDS_H

#include "base/buffer.h"

#include <stdbool.h>

struct passwords;

/* On failure appends the file, the line and the cause to `error`, and returns NULL. */
struct passwords *passwords_load(const char *path, struct buffer *error);
/* NULL is allowed. */
void passwords_free(struct passwords *passwords);
/* The user whom a Proxy-Authorization value proves, valid as long as `passwords`; or NULL.
 * Hashing is slow on purpose. Unless `must_hash` is NULL it is left undone, and that is set where
 * the answer depends on it. */
const char *passwords_check(struct passwords *passwords, const char *authorization,
                            bool *must_hash);

#endif
