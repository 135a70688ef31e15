/* The password hashes that htpasswd, Squid and nginx know. Any thread. */
#ifndef STRATA_PROXY_ROUTING_PASSWORD_HASH_H
#define STRATA_PROXY_ROUTING_PASSWORD_HASH_H

#include <stdbool.h>

enum hash_strength {
    HASH_UNKNOWN,
    HASH_WEAK, /* whoever reads it can soon find the password */
    HASH_STRONG,
};

enum hash_strength password_hash_strength(const char *hash);
/* Slow on purpose, for most kinds. */
bool password_hash_matches(const char *hash, const char *password);

#endif
