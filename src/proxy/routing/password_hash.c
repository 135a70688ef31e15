#include "proxy/routing/password_hash.h"

#include "base/alloc.h"
#include "base/buffer.h"

#include <crypt.h>
#include <gnutls/crypto.h>
#include <stdlib.h>
#include <string.h>

enum {
    MD5_BYTES = 16,
    SHA1_BYTES = 20,
    APR1_ROUNDS = 1000,
    LONGEST_APR1_SALT = 8,
    DES_HASH_LENGTH = 13,
};

static const char apr1_mark[] = "$apr1$";
static const char digits[] = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static bool is_sha1(const char *hash)
{
    return starts_with(hash, "{SHA}") || starts_with(hash, "{SSHA}");
}

enum hash_strength password_hash_strength(const char *hash)
{
    const bool is_des = strlen(hash) == DES_HASH_LENGTH && !hash[strspn(hash, digits)];
    if (is_des || is_sha1(hash) || starts_with(hash, apr1_mark) || starts_with(hash, "$1$"))
        return HASH_WEAK;
    return hash[0] == '$' && crypt_checksalt(hash) != CRYPT_SALT_INVALID ? HASH_STRONG
                                                                         : HASH_UNKNOWN;
}

static bool is_same(const char *made, const char *hash)
{
    return made && strlen(made) == strlen(hash) && gnutls_memcmp(made, hash, strlen(hash)) == 0;
}

/* Leaves the input empty. False if the system forbids the algorithm. */
static bool take_digest(gnutls_digest_algorithm_t algorithm, struct buffer *input, uint8_t *digest)
{
    const bool made = gnutls_hash_fast(algorithm, buffer_text(input), input->size, digest) == 0;
    if (input->size)
        explicit_bzero(input->data, input->size);
    buffer_truncate(input, 0);
    return made;
}

/* The MD5-based crypt() of FreeBSD, with Apache's mark in the place of "$1$". */
static bool apr1_digest(const char *password, const char *salt, uint8_t digest[MD5_BYTES])
{
    const size_t length = strlen(password);
    struct buffer input = {0};
    buffer_printf(&input, "%s%s%s", password, salt, password);
    bool made = take_digest(GNUTLS_DIG_MD5, &input, digest);
    buffer_printf(&input, "%s%s%s", password, apr1_mark, salt);
    for (size_t i = 0; i < length; i++)
        buffer_append_byte(&input, digest[i % MD5_BYTES]);
    for (size_t bits = length; bits; bits >>= 1)
        buffer_append_byte(&input, bits & 1 ? 0 : (uint8_t)password[0]);
    made &= take_digest(GNUTLS_DIG_MD5, &input, digest);
    for (unsigned round = 0; round < APR1_ROUNDS; round++) {
        const bool odd = round % 2;
        buffer_append(&input, odd ? (const void *)password : digest, odd ? length : MD5_BYTES);
        buffer_append_text(&input, round % 3 ? salt : "");
        buffer_append_text(&input, round % 7 ? password : "");
        buffer_append(&input, odd ? digest : (const void *)password, odd ? MD5_BYTES : length);
        made &= take_digest(GNUTLS_DIG_MD5, &input, digest);
    }
    buffer_free(&input);
    return made;
}

static bool matches_apr1(const char *hash, const char *password)
{
    static const uint8_t order[MD5_BYTES] = {12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11};
    const char *start = hash + strlen(apr1_mark);
    const size_t salt_length = strcspn(start, "$");
    char *salt = xstrndup(start, salt_length < LONGEST_APR1_SALT ? salt_length : LONGEST_APR1_SALT);
    uint8_t digest[MD5_BYTES] = {0};
    const bool made = apr1_digest(password, salt, digest);
    struct buffer text = {0};
    buffer_printf(&text, "%s%s$", apr1_mark, salt);
    unsigned bits = 0;
    unsigned bit_count = 0;
    for (size_t i = 0; i < MD5_BYTES; i++) {
        bits |= (unsigned)digest[order[i]] << bit_count;
        for (bit_count += 8; bit_count >= 6; bit_count -= 6, bits >>= 6)
            buffer_append_byte(&text, (uint8_t)digits[bits % 64]);
    }
    buffer_append_byte(&text, (uint8_t)digits[bits]);
    const bool same = made && is_same(buffer_text(&text), hash);
    buffer_free(&text);
    free(salt);
    return same;
}

/* Base64 of the digest, and then of any salt. */
static bool matches_sha1(const char *hash, const char *password)
{
    const char *encoded = strchr(hash, '}') + 1;
    gnutls_datum_t stored;
    if (gnutls_base64_decode2(&(gnutls_datum_t){(uint8_t *)encoded, (unsigned)strlen(encoded)},
                              &stored) != 0)
        return false;
    struct buffer input = {0};
    uint8_t digest[SHA1_BYTES];
    bool same = stored.size >= SHA1_BYTES;
    if (same) {
        buffer_append_text(&input, password);
        buffer_append(&input, stored.data + SHA1_BYTES, stored.size - SHA1_BYTES);
        same = take_digest(GNUTLS_DIG_SHA1, &input, digest) &&
               gnutls_memcmp(digest, stored.data, SHA1_BYTES) == 0;
    }
    buffer_free(&input);
    gnutls_free(stored.data);
    return same;
}

bool password_hash_matches(const char *hash, const char *password)
{
    if (strlen(password) >= CRYPT_MAX_PASSPHRASE_SIZE)
        return false;
    if (starts_with(hash, apr1_mark))
        return matches_apr1(hash, password);
    if (is_sha1(hash))
        return matches_sha1(hash, password);
    struct crypt_data *work = xcalloc(1, sizeof *work);
    const bool same = is_same(crypt_rn(password, hash, work, sizeof *work), hash);
    explicit_bzero(work, sizeof *work);
    free(work);
    return same;
}
