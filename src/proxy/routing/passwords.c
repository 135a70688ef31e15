#include "proxy/routing/passwords.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/table.h"
#include "base/text.h"
#include "http/fields.h"
#include "proxy/routing/password_hash.h"

#include <gnutls/crypto.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    DIGEST_BYTES = 32,
    LONGEST_FILE_BYTES = 256 << 20,
};

struct account {
    struct table_node node;
    char *user;
    char *hash;
    /* crypt() is slow on purpose, so the last password that passed is remembered, as a digest. */
    uint8_t proven[DIGEST_BYTES];
};

struct passwords {
    struct table accounts;
    uint8_t key[DIGEST_BYTES];
    pthread_mutex_t lock;
    size_t weak_hashes;
};

static const char *add_account(struct passwords *passwords, struct token line)
{
    const char *colon = memchr(line.text, ':', line.length);
    if (!colon || colon == line.text)
        return "expected user:hash";
    struct account *account = xcalloc(1, sizeof *account);
    account->user = xstrndup(line.text, (size_t)(colon - line.text));
    account->hash = xstrndup(colon + 1, line.length - strlen(account->user) - 1);
    account->hash[strcspn(account->hash, ":")] = '\0'; /* a comment may follow */
    account->node.key = hash_text(account->user);
    table_insert(&passwords->accounts, &account->node);
    const enum hash_strength strength = password_hash_strength(account->hash);
    passwords->weak_hashes += strength == HASH_WEAK;
    if (strength == HASH_UNKNOWN)
        return "not a hash of a known kind; make one with 'htpasswd -B' or 'openssl passwd -6'";
    return NULL;
}

struct passwords *passwords_load(const char *path, struct buffer *error)
{
    struct buffer text = {0};
    struct buffer cause = {0};
    if (!text_read_file(path, LONGEST_FILE_BYTES, &text, &cause)) {
        buffer_printf(error, "cannot read password-file %s: %s", path, buffer_text(&cause));
        buffer_free(&cause);
        buffer_free(&text);
        return NULL;
    }
    struct passwords *passwords = xcalloc(1, sizeof *passwords);
    pthread_mutex_init(&passwords->lock, NULL);
    gnutls_rnd(GNUTLS_RND_KEY, passwords->key, sizeof passwords->key);
    const char *problem = NULL;
    size_t number = 0;
    for (const char *at = buffer_text(&text); *at && !problem; number++) {
        const size_t length = strcspn(at, "\n");
        const struct token line = token_trim(at, length);
        if (line.length && line.text[0] != '#')
            problem = add_account(passwords, line);
        at += length + (at[length] != '\0');
    }
    buffer_free(&text);
    if (!problem && passwords->weak_hashes)
        log_warning("%s has weak hashes ($apr1$, $1$, SHA-1 or DES) for %zu of its users; make "
                    "them anew with 'htpasswd -B'",
                    path, passwords->weak_hashes);
    if (!problem)
        return passwords;
    buffer_printf(error, "%s:%zu: %s", path, number, problem);
    passwords_free(passwords);
    return NULL;
}

void passwords_free(struct passwords *passwords)
{
    if (!passwords)
        return;
    for (struct table_node *node = table_next(&passwords->accounts, NULL), *next; node;
         node = next) {
        next = table_next(&passwords->accounts, node);
        struct account *account = (struct account *)node;
        free(account->user);
        free(account->hash);
        free(account);
    }
    table_free(&passwords->accounts);
    pthread_mutex_destroy(&passwords->lock);
    free(passwords);
}

static bool proves(struct passwords *passwords, struct account *account, const char *password,
                   bool *must_hash)
{
    uint8_t digest[DIGEST_BYTES];
    if (gnutls_hmac_fast(GNUTLS_MAC_SHA256, passwords->key, sizeof passwords->key, password,
                         strlen(password), digest) != 0)
        return false;
    pthread_mutex_lock(&passwords->lock);
    const bool known = gnutls_memcmp(digest, account->proven, sizeof digest) == 0;
    pthread_mutex_unlock(&passwords->lock);
    if (!known && must_hash)
        *must_hash = true;
    if (known || must_hash || !password_hash_matches(account->hash, password))
        return known;
    pthread_mutex_lock(&passwords->lock);
    memcpy(account->proven, digest, sizeof digest);
    pthread_mutex_unlock(&passwords->lock);
    return true;
}

const char *passwords_check(struct passwords *passwords, const char *authorization, bool *must_hash)
{
    const size_t scheme_length = strlen("Basic ");
    if (!authorization || strncasecmp(authorization, "Basic ", scheme_length) != 0)
        return NULL;
    const struct token encoded =
        token_trim(authorization + scheme_length, strlen(authorization) - scheme_length);
    gnutls_datum_t decoded;
    if (gnutls_base64_decode2(&(gnutls_datum_t){(uint8_t *)encoded.text, (unsigned)encoded.length},
                              &decoded) != 0)
        return NULL;
    char *user = xstrndup(decoded.data ? (const char *)decoded.data : "", decoded.size);
    char *colon = strlen(user) == decoded.size ? strchr(user, ':') : NULL;
    const char *proven = NULL;
    if (colon) {
        *colon = '\0';
        for (struct table_node *node = table_find(&passwords->accounts, hash_text(user));
             node && !proven; node = table_find_next(node)) {
            struct account *account = (struct account *)node;
            if (strcmp(account->user, user) == 0 &&
                proves(passwords, account, colon + 1, must_hash))
                proven = account->user;
        }
    }
    explicit_bzero(user, decoded.size ? strlen(user) : 0);
    free(user);
    gnutls_free(decoded.data);
    return proven;
}
