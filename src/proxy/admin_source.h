/* What the admin listener may see of the proxy and do to it. */
#ifndef STRATA_PROXY_ADMIN_SOURCE_H
#define STRATA_PROXY_ADMIN_SOURCE_H

#include "proxy/front/front.h"
#include "proxy/origin/origin_side.h"
#include "proxy/recoding/recoder.h"
#include "proxy/recoding/variants.h"
#include "proxy/services/connection_limits.h"
#include "proxy/titles/titles.h"

/* It and its parts outlive the admin listener. */
struct admin_parts {
    struct services *services;
    struct origin_side *origin;
    struct recoder *recoder; /* NULL in pure mode, like the next two */
    struct variants *variants;
    struct titles *titles;
    struct connection_limits *limits;
    struct front *const *fronts;
    size_t front_count;
};

struct admin_source admin_source_of(struct admin_parts *parts);

#endif
