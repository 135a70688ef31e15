#include "cluster/summary.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct bloom filter = {0};
    bloom_reset(&filter, 4096, 5);

    /* As the positions of a delta whose checksum is right, and then as a whole message. */
    struct buffer delta = {0};
    summary_write(&filter, &filter, &delta);
    buffer_append(&delta, data, size);
    summary_apply(buffer_span(&delta), &filter);
    summary_apply((struct span){data, size}, &filter);

    bloom_contains(&filter, bloom_key_of("http://example.test/"));
    buffer_free(&delta);
    bloom_free(&filter);
    return 0;
}
