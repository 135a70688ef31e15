#include "proxy/front/proxy_protocol.h"

#include <assert.h>

/* The reception takes an incomplete header out of the socket, so none of it may be the request's.
 */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct proxy_header header;
    struct proxy_header again;
    if (proxy_header_read((struct span){data, size}, &header) != PROXY_HEADER_READ)
        return 0;
    assert(header.size && header.size <= size);
    const enum proxy_header_result short_one =
        proxy_header_read((struct span){data, header.size - 1}, &again);
    const enum proxy_header_result exact =
        proxy_header_read((struct span){data, header.size}, &again);
    assert(short_one == PROXY_HEADER_INCOMPLETE && exact == PROXY_HEADER_READ);
    assert(again.size == header.size && again.secure == header.secure);
    return 0;
}
