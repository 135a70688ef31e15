#include "cluster/icp.h"

#include <assert.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct icp_message message;
    struct icp_message again;
    struct buffer datagram = {0};
    if (icp_read((struct span){data, size}, &message)) {
        bool survives = icp_write(&message, &datagram) && icp_read(buffer_span(&datagram), &again);
        assert(survives && strcmp(message.url, again.url) == 0);
    }
    buffer_free(&datagram);
    return 0;
}
