/* What the admin listener may see of the proxy and do to it. `proxy` outlives the listener. */
#ifndef STRATA_PROXY_INSPECTION_H
#define STRATA_PROXY_INSPECTION_H

#include "proxy/proxy.h"

struct admin_source inspection_source(struct proxy *proxy);

#endif
