/* Codecs take whole files, so a clip whose slices have all been fetched is made one object. */
#ifndef STRATA_PROXY_ORIGIN_SLICE_JOINING_H
#define STRATA_PROXY_ORIGIN_SLICE_JOINING_H

#include "proxy/origin/origin_side.h"

/* Starts on that if the outline is of such a clip, and within slice_rules_whole_limit(). It runs
 * on a disk thread, and counts as a background fetch. */
void slice_joining_consider(struct origin_thread *thread, struct object *outline);

#endif
