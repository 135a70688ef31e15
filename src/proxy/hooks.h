/* What the cluster, prefetch and consistency modules may ask of the proxy. */
#ifndef STRATA_PROXY_HOOKS_H
#define STRATA_PROXY_HOOKS_H

#include "proxy/origin/origin_side.h"

/* Outlives the modules. Their threads may call a hook as soon as they have it. */
struct hook_context {
    struct origin_side *origin;
    atomic_bool serving; /* until this is set the store may not be there, and counts as empty */
};

struct cluster_hooks hooks_for_cluster(struct hook_context *context);
struct prefetch_hooks hooks_for_prefetch(struct hook_context *context);
struct consistency_hooks hooks_for_consistency(struct hook_context *context);
/* Tells the cluster which originals the store holds, if it has peers to tell. */
struct index_watcher hooks_for_index(struct services *services);

#endif
