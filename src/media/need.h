/* What a class of device needs, in the proxy and the simulator alike. Any thread. */
#ifndef STRATA_MEDIA_NEED_H
#define STRATA_MEDIA_NEED_H

#include "cache/copy.h"
#include "media/device_class.h"

/* A variant with more of its original's width than this is no smaller than the recoded copy, or
 * too little so to be worth keeping beside it. */
#define SCALED_WIDTH_SHARE 0.62

enum {
    WIDEST_SMALL_SCREEN = 1200
};

/* For a request that wants a variant. */
static inline enum need need_of_class(const struct device_class *class)
{
    if (class->baseline)
        return NEED_TINY;
    return class->max_width && class->max_width <= WIDEST_SMALL_SCREEN ? NEED_SMALL : NEED_LARGE;
}

#endif
