/* Messages of the Internet Cache Protocol, version 2 (RFC 2186). Any thread. */
#ifndef STRATA_CLUSTER_ICP_H
#define STRATA_CLUSTER_ICP_H

#include "base/buffer.h"

#include <stdbool.h>

enum {
    ICP_MAX_MESSAGE_SIZE = 16384
};

enum icp_opcode {
    ICP_QUERY = 1,
    ICP_HIT = 2,
    ICP_MISS = 3,
    ICP_ERROR = 4,
    ICP_MISS_NO_FETCH = 21,
    ICP_DENIED = 22,
    ICP_HIT_OBJECT = 23,
};

struct icp_message {
    enum icp_opcode opcode;
    uint32_t request_number;
    const char *url; /* borrowed */
};

/* Appends the datagram; false if the URL does not fit in one. */
bool icp_write(const struct icp_message *message, struct buffer *out);
/* False for a damaged datagram, another version or an opcode not named above. */
bool icp_read(struct span datagram, struct icp_message *message);

#endif
