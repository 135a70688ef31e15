#include "proxy/request/conditions.h"

#include "http/validators.h"
#include "proxy/recoding/etag.h"

bool conditions_present(const struct fields *request)
{
    for (size_t i = 0; i < request->count; i++) {
        const struct field *field = &request->items[i];
        if ((field->name[0] | 0x20) == 'i' && strncasecmp(field->name, "If-", strlen("If-")) == 0)
            return true;
    }
    return false;
}

bool conditions_hold(const struct fields *request, const struct object *object)
{
    char etag[ETAG_TEXT_SIZE];
    return !conditions_present(request) ||
           validators_preconditions_hold(request, etag_of(object, etag), &object->freshness);
}
