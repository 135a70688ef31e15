/* The authorities that vouch for HTTPS origins: the system's, and those in one more file. Parsing
 * them takes tens of milliseconds, so it is done once for all threads. */
#ifndef STRATA_UPSTREAM_TRUST_H
#define STRATA_UPSTREAM_TRUST_H

#include <gnutls/gnutls.h>

struct trust;
struct authorities;

/* These two are slow, and not for a serving thread. `ca_file` may be NULL; one that holds no
 * certificate is logged. */
struct trust *trust_create(const char *ca_file);
void trust_reload(struct trust *trust, const char *ca_file);
void trust_destroy(struct trust *trust);

/* The rest is for any thread. The version changes with each reload. */
unsigned trust_version(const struct trust *trust);
/* The present authorities, which last until they are released. */
struct authorities *trust_acquire(struct trust *trust);
void authorities_release(struct authorities *authorities);
gnutls_certificate_credentials_t authorities_credentials(const struct authorities *authorities);

#endif
