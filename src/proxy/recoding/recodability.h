/* Whether a stored object may go further down a ladder, by the settings in force. Any thread. */
#ifndef STRATA_PROXY_RECODING_RECODABILITY_H
#define STRATA_PROXY_RECODING_RECODABILITY_H

#include "proxy/recoding/stream_map.h"
#include "proxy/services/config.h"
#include "store/store.h"

/* Why it may not, as a phrase that lives as long as the object; NULL if it may. */
const char *recodability_obstacle(const struct config *config, struct stream_map *streams,
                                  const struct object *object);
/* What the store is to tell the policy of it. */
struct object_class recodability_class(const struct config *config, struct stream_map *streams,
                                       const struct object *object);

#endif
