#include "proxy/tls/certificates.h"

#include "base/alloc.h"
#include "proxy/tls/pem.h"

#include <assert.h>
#include <gnutls/x509.h>
#include <stdlib.h>
#include <string.h>

enum {
    NAME_SIZE = 256
};

struct certificate {
    struct identity *identity;
    struct buffer names; /* each with its NUL */
};

/* The common name counts only where there is no other, as in RFC 6125. */
static void read_names(gnutls_x509_crt_t leaf, struct buffer *names)
{
    char name[NAME_SIZE];
    size_t size;
    int type = 0;
    for (unsigned i = 0; type >= 0 || type == GNUTLS_E_SHORT_MEMORY_BUFFER; i++) {
        size = sizeof name;
        type = gnutls_x509_crt_get_subject_alt_name(leaf, i, name, &size, NULL);
        if (type == GNUTLS_SAN_DNSNAME)
            buffer_append(names, name, strlen(name) + 1);
    }
    size = sizeof name;
    if (!names->size &&
        gnutls_x509_crt_get_dn_by_oid(leaf, GNUTLS_OID_X520_COMMON_NAME, 0, 0, name, &size) == 0)
        buffer_append(names, name, strlen(name) + 1);
}

static void push(struct certificates *certificates, gnutls_certificate_credentials_t credentials)
{
    struct certificate added = {.identity = identity_create(credentials)};
    gnutls_x509_crt_t *chain;
    unsigned length;
    if (gnutls_certificate_get_x509_crt(credentials, 0, &chain, &length) == 0) {
        read_names(chain[0], &added.names);
        for (unsigned i = 0; i < length; i++)
            gnutls_x509_crt_deinit(chain[i]);
        gnutls_free(chain);
    }
    certificates->items = xreallocarray(certificates->items, certificates->count + 1, sizeof added);
    certificates->items[certificates->count++] = added;
}

/* A GnuTLS result. */
static int add_pair(struct certificates *certificates, gnutls_datum_t chain, gnutls_datum_t key)
{
    gnutls_certificate_credentials_t credentials;
    int result = gnutls_certificate_allocate_credentials(&credentials);
    if (result < 0)
        return result;
    result = gnutls_certificate_set_x509_key_mem(credentials, &chain, &key, GNUTLS_X509_FMT_PEM);
    if (result < 0)
        gnutls_certificate_free_credentials(credentials);
    else
        push(certificates, credentials);
    return result;
}

bool certificates_add(struct certificates *certificates, const char *chain_path,
                      const char *key_path, struct buffer *error)
{
    struct buffer chain = {0};
    struct buffer key = {0};
    const bool read = pem_read("tls-cert", chain_path, &chain, error) &&
                      pem_read("tls-key", key_path, &key, error);
    const int result = read ? add_pair(certificates, pem_datum(&chain), pem_datum(&key)) : 0;
    if (result < 0)
        buffer_printf(error, "tls-cert %s and tls-key %s are no usable pair: %s", chain_path,
                      key_path, gnutls_strerror(result));
    pem_free(&chain);
    pem_free(&key);
    return read && result >= 0;
}

void certificates_free(struct certificates *certificates)
{
    for (size_t i = 0; i < certificates->count; i++) {
        identity_release(certificates->items[i].identity);
        buffer_free(&certificates->items[i].names);
    }
    free(certificates->items);
}

/* With `wildcard`, finds a name that is a star and then `wanted`. */
static const struct certificate *find(const struct certificates *certificates, const char *wanted,
                                      bool wildcard)
{
    for (size_t i = 0; i < certificates->count; i++) {
        const struct buffer *names = &certificates->items[i].names;
        for (size_t at = 0; at < names->size; at += strlen(buffer_text(names) + at) + 1) {
            const char *name = buffer_text(names) + at;
            if ((name[0] == '*') == wildcard && strcasecmp(name + wildcard, wanted) == 0)
                return &certificates->items[i];
        }
    }
    return NULL;
}

struct identity *certificates_choose(const struct certificates *certificates, const char *name)
{
    assert(certificates->count);
    const char *parent = strchr(name, '.');
    const struct certificate *found = find(certificates, name, false);
    if (!found && parent)
        found = find(certificates, parent, true);
    return identity_retain((found ? found : certificates->items)->identity);
}
