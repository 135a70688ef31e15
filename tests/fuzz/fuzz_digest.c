#include "cluster/digest.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct bloom filter = {0};
    if (digest_read((struct span){data, size}, &filter))
        bloom_contains(&filter, bloom_key_of("http://example.test/"));
    bloom_free(&filter);
    return 0;
}
