/* An origin's bytes, which must come to the same response however they are split. */
#include "tests/unit/parsed_response.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span text = {data, size};
    for (enum response_kind kind = RESPONSE_ORDINARY; kind <= RESPONSE_TO_CONNECT; kind++) {
        char *whole = describe_response(text, kind, size, size, true);
        char *pieces = describe_response(text, kind, size % 5, size % 7 + 1, true);
        assert(strcmp(whole, pieces) == 0);
        free(whole);
        free(pieces);
    }
    return 0;
}
