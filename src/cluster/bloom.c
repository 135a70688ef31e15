#include "cluster/bloom.h"

#include "base/hash.h"
#include "cluster/wire.h"

#include <nettle/md5.h>
#include <string.h>

struct bloom_key bloom_key_of(const char *url)
{
    static const uint8_t method_get = 1;
    struct md5_ctx md5;
    uint8_t digest[MD5_DIGEST_SIZE];
    md5_init(&md5);
    md5_update(&md5, 1, &method_get);
    md5_update(&md5, strlen(url), (const uint8_t *)url);
    md5_digest(&md5, sizeof digest, digest);

    struct bloom_key key;
    for (size_t i = 0; i < BLOOM_KEY_WORDS; i++)
        key.words[i] = wire_read(digest + 4 * i, 4);
    return key;
}

void bloom_reset(struct bloom *filter, size_t bit_count, unsigned hash_count)
{
    size_t size = (bit_count + 7) / 8;
    bloom_free(filter);
    memset(buffer_reserve(&filter->bits, size), 0, size);
    buffer_commit(&filter->bits, size);
    filter->hash_count = hash_count;
}

void bloom_assign(struct bloom *filter, struct span bits, unsigned hash_count)
{
    bloom_free(filter);
    buffer_append(&filter->bits, bits.data, bits.size);
    filter->hash_count = hash_count;
}

void bloom_free(struct bloom *filter)
{
    buffer_free(&filter->bits);
    filter->hash_count = 0;
}

size_t bloom_position(const struct bloom *filter, struct bloom_key key, unsigned hash)
{
    /* The first four are Squid's. */
    uint64_t value = hash < BLOOM_KEY_WORDS
                         ? key.words[hash]
                         : hash_mix(((uint64_t)key.words[0] << 32 | key.words[1]) + hash);
    return value % (filter->bits.size * 8);
}

static bool is_set(const struct bloom *filter, size_t position)
{
    return filter->bits.data[position / 8] & 1U << position % 8;
}

void bloom_flip(struct bloom *filter, size_t position)
{
    filter->bits.data[position / 8] ^= (uint8_t)(1U << position % 8);
}

void bloom_add(struct bloom *filter, struct bloom_key key)
{
    for (unsigned hash = 0; hash < filter->hash_count; hash++) {
        size_t position = bloom_position(filter, key, hash);
        if (!is_set(filter, position))
            bloom_flip(filter, position);
    }
}

bool bloom_contains(const struct bloom *filter, struct bloom_key key)
{
    for (unsigned hash = 0; hash < filter->hash_count; hash++)
        if (!is_set(filter, bloom_position(filter, key, hash)))
            return false;
    return filter->hash_count > 0;
}
