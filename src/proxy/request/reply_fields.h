/* The header fields of a response that is made from an object. */
#ifndef STRATA_PROXY_REQUEST_REPLY_FIELDS_H
#define STRATA_PROXY_REQUEST_REPLY_FIELDS_H

#include "proxy/request/state.h"

enum reply_shape {
    SHAPE_WHOLE,
    SHAPE_RANGE,
    SHAPE_MULTIPART,
    SHAPE_NOT_MODIFIED,
};

void reply_add_object_fields(struct reply *reply, struct request *request,
                             const struct object *object, enum reply_shape shape);
/* Adds Cache-Status to the fields of an answer of our own making. */
void reply_add_cache_status(struct fields *fields, struct request *request);

#endif
