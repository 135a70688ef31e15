#include "proxy/tls/identity.h"

#include "base/alloc.h"

#include <stdatomic.h>
#include <stdlib.h>

struct identity {
    atomic_uint references;
    gnutls_certificate_credentials_t credentials;
    gnutls_datum_t ticket_key; /* GnuTLS derives a changing key from it */
};

struct identity *identity_create(gnutls_certificate_credentials_t credentials)
{
    struct identity *identity = xmalloc(sizeof *identity);
    *identity = (struct identity){.references = 1, .credentials = credentials};
    if (gnutls_session_ticket_key_generate(&identity->ticket_key) < 0)
        abort(); /* out of memory */
    return identity;
}

struct identity *identity_retain(struct identity *identity)
{
    identity->references++;
    return identity;
}

void identity_release(struct identity *identity)
{
    if (!identity || --identity->references)
        return;
    gnutls_certificate_free_credentials(identity->credentials);
    gnutls_memset(identity->ticket_key.data, 0, identity->ticket_key.size);
    gnutls_free(identity->ticket_key.data);
    free(identity);
}

void identity_apply(const struct identity *identity, gnutls_session_t session)
{
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, identity->credentials);
    gnutls_session_ticket_enable_server(session, &identity->ticket_key);
}
