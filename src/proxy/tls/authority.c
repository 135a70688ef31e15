#include "proxy/tls/authority.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/recent.h"
#include "proxy/tls/pem.h"

#include <gnutls/crypto.h>
#include <gnutls/x509.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    MOST_KEPT_CERTIFICATES = 1024,
    DAY_SECONDS = 24 * 60 * 60,
    /* A certificate is shown for a day, and is valid for longer on both sides, for wrong clocks. */
    VALID_BEFORE_SECONDS = DAY_SECONDS,
    VALID_AFTER_SECONDS = 7 * DAY_SECONDS,
    LONGEST_COMMON_NAME_BYTES = 64,
};

struct issued {
    char *host;
    struct identity *identity;
    time_t made;
};

struct authority {
    pthread_mutex_t lock;
    gnutls_x509_crt_t *chain; /* its own certificate first */
    unsigned chain_length;
    gnutls_x509_privkey_t key;
    gnutls_x509_privkey_t hosts_key; /* of every certificate that it issues; never on disk */
    struct recent *issued;           /* by the host's hash */
};

static void release_issued(void *value)
{
    struct issued *issued = value;
    free(issued->host);
    identity_release(issued->identity);
}

static bool is_private(const char *key_path, struct buffer *error)
{
    struct stat facts;
    if (stat(key_path, &facts) != 0 || !(facts.st_mode & (S_IRWXG | S_IRWXO)))
        return true;
    buffer_printf(error,
                  "inspect-ca-key %s is open to others (mode %03o), who could pose as any site to "
                  "every device that trusts it: chmod 600 it",
                  key_path, facts.st_mode & ACCESSPERMS);
    return false;
}

/* A GnuTLS result, like the other functions here that return an int. */
static int import_pair(struct authority *authority, gnutls_datum_t chain, gnutls_datum_t key)
{
    gnutls_certificate_credentials_t pair;
    int result = gnutls_certificate_allocate_credentials(&pair);
    if (result < 0)
        return result;
    if ((result = gnutls_certificate_set_x509_key_mem(pair, &chain, &key, GNUTLS_X509_FMT_PEM)) >=
            0 &&
        (result = gnutls_certificate_get_x509_crt(pair, 0, &authority->chain,
                                                  &authority->chain_length)) >= 0 &&
        (result = gnutls_certificate_get_x509_key(pair, 0, &authority->key)) >= 0 &&
        (result = gnutls_x509_privkey_init(&authority->hosts_key)) >= 0)
        result = gnutls_x509_privkey_generate(authority->hosts_key, GNUTLS_PK_ECDSA,
                                              GNUTLS_CURVE_TO_BITS(GNUTLS_ECC_CURVE_SECP256R1), 0);
    gnutls_certificate_free_credentials(pair);
    return result;
}

static const char *find_flaw(gnutls_x509_crt_t certificate)
{
    unsigned usage;
    if (gnutls_x509_crt_get_ca_status(certificate, NULL) <= 0 ||
        (gnutls_x509_crt_get_key_usage(certificate, &usage, NULL) >= 0 &&
         !(usage & GNUTLS_KEY_KEY_CERT_SIGN)))
        return "is not an authority's certificate: it needs CA:TRUE and keyCertSign";
    return gnutls_x509_crt_get_expiration_time(certificate) < time(NULL) ? "has expired" : NULL;
}

struct authority *authority_load(const char *certificate_path, const char *key_path,
                                 struct buffer *error)
{
    struct authority *authority = xcalloc(1, sizeof *authority);
    pthread_mutex_init(&authority->lock, NULL);
    authority->issued =
        recent_create(MOST_KEPT_CERTIFICATES, sizeof(struct issued), release_issued);
    struct buffer chain = {0};
    struct buffer key = {0};
    const bool read = pem_read("inspect-ca-cert", certificate_path, &chain, error) &&
                      pem_read("inspect-ca-key", key_path, &key, error) &&
                      is_private(key_path, error);
    const int result = read ? import_pair(authority, pem_datum(&chain), pem_datum(&key)) : 0;
    const char *flaw = read && result >= 0 ? find_flaw(authority->chain[0]) : NULL;
    pem_free(&chain);
    pem_free(&key);
    if (result < 0)
        buffer_printf(error, "inspect-ca-cert %s and inspect-ca-key %s are no usable pair: %s",
                      certificate_path, key_path, gnutls_strerror(result));
    if (flaw)
        buffer_printf(error, "inspect-ca-cert %s %s", certificate_path, flaw);
    if (read && result >= 0 && !flaw)
        return authority;
    authority_free(authority);
    return NULL;
}

void authority_free(struct authority *authority)
{
    if (!authority)
        return;
    for (unsigned i = 0; i < authority->chain_length; i++)
        gnutls_x509_crt_deinit(authority->chain[i]);
    gnutls_free(authority->chain);
    gnutls_x509_privkey_deinit(authority->key);
    gnutls_x509_privkey_deinit(authority->hosts_key);
    recent_destroy(authority->issued);
    pthread_mutex_destroy(&authority->lock);
    free(authority);
}

static int set_name_part(gnutls_x509_crt_t certificate, const char *part, const char *text)
{
    return gnutls_x509_crt_set_dn_by_oid(certificate, part, 0, text, (unsigned)strlen(text));
}

static int set_names(gnutls_x509_crt_t certificate, const char *host)
{
    struct address address;
    int result =
        set_name_part(certificate, GNUTLS_OID_X520_ORGANIZATION_NAME, "Inspected by Strata");
    if (result >= 0 && strlen(host) <= LONGEST_COMMON_NAME_BYTES)
        result = set_name_part(certificate, GNUTLS_OID_X520_COMMON_NAME, host);
    if (result < 0)
        return result;
    if (!address_parse_host(host, &address))
        return gnutls_x509_crt_set_subject_alt_name(certificate, GNUTLS_SAN_DNSNAME, host,
                                                    (unsigned)strlen(host), GNUTLS_FSAN_SET);
    const bool is_ipv4 = address.any.sa_family == AF_INET;
    return gnutls_x509_crt_set_subject_alt_name(
        certificate, GNUTLS_SAN_IPADDRESS,
        is_ipv4 ? (const void *)&address.v4.sin_addr : (const void *)&address.v6.sin6_addr,
        is_ipv4 ? sizeof address.v4.sin_addr : sizeof address.v6.sin6_addr, GNUTLS_FSAN_SET);
}

/* Strict clients want to be told which of the issuer's keys signed. */
static int name_issuers_key(gnutls_x509_crt_t certificate, gnutls_x509_crt_t issuer)
{
    uint8_t id[64];
    size_t size = sizeof id;
    return gnutls_x509_crt_get_subject_key_id(issuer, id, &size, NULL) < 0
               ? 0
               : gnutls_x509_crt_set_authority_key_id(certificate, id, size);
}

static int write_certificate(const struct authority *authority, gnutls_x509_crt_t certificate,
                             const char *host, time_t now)
{
    uint8_t serial[16] = {1}; /* positive, and with no leading zero */
    int result;
    if ((result = gnutls_rnd(GNUTLS_RND_NONCE, serial + 1, sizeof serial - 1)) < 0 ||
        (result = gnutls_x509_crt_set_version(certificate, 3)) < 0 ||
        (result = gnutls_x509_crt_set_serial(certificate, serial, sizeof serial)) < 0 ||
        (result = gnutls_x509_crt_set_activation_time(certificate, now - VALID_BEFORE_SECONDS)) <
            0 ||
        (result = gnutls_x509_crt_set_expiration_time(certificate, now + VALID_AFTER_SECONDS)) <
            0 ||
        (result = gnutls_x509_crt_set_key(certificate, authority->hosts_key)) < 0 ||
        (result = gnutls_x509_crt_set_basic_constraints(certificate, 0, -1)) < 0 ||
        (result = gnutls_x509_crt_set_key_usage(certificate, GNUTLS_KEY_DIGITAL_SIGNATURE)) < 0 ||
        (result = gnutls_x509_crt_set_key_purpose_oid(certificate, GNUTLS_KP_TLS_WWW_SERVER, 0)) <
            0 ||
        (result = set_names(certificate, host)) < 0 ||
        (result = name_issuers_key(certificate, authority->chain[0])) < 0)
        return result;
    return gnutls_x509_crt_sign2(certificate, authority->chain[0], authority->key,
                                 GNUTLS_DIG_UNKNOWN, 0);
}

static int make_credentials(const struct authority *authority, const char *host, time_t now,
                            gnutls_certificate_credentials_t credentials)
{
    gnutls_x509_crt_t *chain = xcalloc(authority->chain_length + 1, sizeof(gnutls_x509_crt_t));
    memcpy(chain + 1, authority->chain, authority->chain_length * sizeof(gnutls_x509_crt_t));
    int result;
    if ((result = gnutls_x509_crt_init(chain)) >= 0 &&
        (result = write_certificate(authority, chain[0], host, now)) >= 0)
        result = gnutls_certificate_set_x509_key(
            credentials, chain, (int)authority->chain_length + 1, authority->hosts_key);
    gnutls_x509_crt_deinit(chain[0]);
    free(chain);
    return result;
}

static struct identity *issue(const struct authority *authority, const char *host, time_t now)
{
    gnutls_certificate_credentials_t credentials;
    if (gnutls_certificate_allocate_credentials(&credentials) < 0)
        abort(); /* out of memory */
    const int result = make_credentials(authority, host, now, credentials);
    if (result >= 0)
        return identity_create(credentials);
    log_warning("cannot make a certificate for %s: %s", host, gnutls_strerror(result));
    gnutls_certificate_free_credentials(credentials);
    return NULL;
}

struct identity *authority_vouch_for(struct authority *authority, const char *host)
{
    const time_t now = time(NULL);
    pthread_mutex_lock(&authority->lock);
    struct issued *issued = recent_obtain(authority->issued, hash_text(host));
    if (!issued->identity || strcmp(issued->host, host) != 0 || now - issued->made > DAY_SECONDS) {
        release_issued(issued);
        *issued = (struct issued){xstrdup(host), issue(authority, host, now), now};
    }
    struct identity *identity = issued->identity ? identity_retain(issued->identity) : NULL;
    pthread_mutex_unlock(&authority->lock);
    return identity;
}
