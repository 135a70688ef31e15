/* What the cluster, prefetch and consistency modules may ask of the proxy. `proxy` outlives them.
 */
#ifndef STRATA_PROXY_HOOKS_H
#define STRATA_PROXY_HOOKS_H

#include "proxy/proxy.h"

struct cluster_hooks hooks_for_cluster(struct proxy *proxy);
struct prefetch_hooks hooks_for_prefetch(struct proxy *proxy);
struct consistency_hooks hooks_for_consistency(struct proxy *proxy);
/* Tells the cluster which originals the store holds, if it has peers to tell. */
struct index_watcher hooks_for_index(struct proxy *proxy);
/* Fetches the original of a stored object in the background; false if that is under way already. */
bool hooks_refetch(struct proxy *proxy, struct object *object, bool validates);

#endif
