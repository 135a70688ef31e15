/* The job that recodes an object, and the object that comes of it. Any thread. */
#ifndef STRATA_PROXY_RECODING_RECODED_COPY_H
#define STRATA_PROXY_RECODING_RECODED_COPY_H

#include "media/job.h"
#include "proxy/services/services.h"

struct recode_plan {
    struct job_order order;
    struct rung rung; /* of a cut */
};

/* `object` has no recodability_obstacle(). */
struct recode_plan recoded_copy_plan(const struct config *config, const struct object *object,
                                     enum recode_depth depth);
/* An unsealed object, for the caller to release. The job succeeded, on the bytes of `source`. */
struct object *recoded_copy_make(const struct object *source, const struct recode_plan *plan,
                                 const struct job_result *result, struct span output);

#endif
