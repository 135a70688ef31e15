/* The header fields of a response that is made from an object. On the request's front. */
#ifndef STRATA_PROXY_CLIENT_REPLY_FIELDS_H
#define STRATA_PROXY_CLIENT_REPLY_FIELDS_H

#include "proxy/client/reply.h"

enum reply_shape {
    SHAPE_WHOLE,
    SHAPE_RANGE,
    SHAPE_MULTIPART,
    SHAPE_NOT_MODIFIED,
};

void reply_add_object_fields(struct reply *reply, struct request *request,
                             const struct object *object, enum reply_shape shape);
/* For an error of our own making. */
void reply_add_cache_status(struct reply *reply, struct request *request);

#endif
