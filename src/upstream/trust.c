#include "upstream/trust.h"

#include "base/alloc.h"
#include "base/log.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct authorities {
    atomic_size_t references;
    gnutls_certificate_credentials_t credentials;
};

struct trust {
    pthread_mutex_t lock;
    struct authorities *current;
    atomic_uint version;
};

static struct authorities *load_authorities(const char *ca_file)
{
    struct authorities *authorities = xcalloc(1, sizeof *authorities);
    authorities->references = 1;
    if (gnutls_certificate_allocate_credentials(&authorities->credentials) < 0)
        abort(); /* out of memory */
    gnutls_certificate_set_x509_system_trust(authorities->credentials);
    if (ca_file && gnutls_certificate_set_x509_trust_file(authorities->credentials, ca_file,
                                                          GNUTLS_X509_FMT_PEM) <= 0)
        log_warning("no PEM certificate could be read from %s, so HTTPS origins are verified "
                    "with the system's authorities alone",
                    ca_file);
    return authorities;
}

struct trust *trust_create(const char *ca_file)
{
    struct trust *trust = xcalloc(1, sizeof *trust);
    pthread_mutex_init(&trust->lock, NULL);
    trust->current = load_authorities(ca_file);
    return trust;
}

void trust_reload(struct trust *trust, const char *ca_file)
{
    struct authorities *loaded = load_authorities(ca_file);
    pthread_mutex_lock(&trust->lock);
    struct authorities *former = trust->current;
    trust->current = loaded;
    trust->version++;
    pthread_mutex_unlock(&trust->lock);
    authorities_release(former);
}

void trust_destroy(struct trust *trust)
{
    authorities_release(trust->current);
    pthread_mutex_destroy(&trust->lock);
    free(trust);
}

unsigned trust_version(const struct trust *trust)
{
    return trust->version;
}

struct authorities *trust_acquire(struct trust *trust)
{
    pthread_mutex_lock(&trust->lock);
    struct authorities *authorities = trust->current;
    authorities->references++;
    pthread_mutex_unlock(&trust->lock);
    return authorities;
}

void authorities_release(struct authorities *authorities)
{
    if (--authorities->references)
        return;
    gnutls_certificate_free_credentials(authorities->credentials);
    free(authorities);
}

gnutls_certificate_credentials_t authorities_credentials(const struct authorities *authorities)
{
    return authorities->credentials;
}
