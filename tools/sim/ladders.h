/* The measured ladders of one kind, cut at the floors, which say what recoding does to the objects
 * of a trace. */
#ifndef STRATA_SIM_LADDERS_H
#define STRATA_SIM_LADDERS_H

#include "base/buffer.h"
#include "codecs/floors.h"
#include "tools/sim/ladder_table.h"
#include "tools/sim/trace.h"

struct model_rung {
    double share; /* of the original's bytes */
    double ssim;
};

/* One file's rungs that meet the floors, largest first. There may be none. */
struct ladder_model {
    uint64_t original_bytes;
    unsigned group;
    size_t count;
    struct model_rung *rungs;
};

struct ladders {
    unsigned kind; /* of the photos' ladders, as in struct ladder_row */
    struct floors floors;
    struct ladder_model *models; /* by group, then by size */
    size_t count;
    struct model_rung *rungs; /* of all models */
    size_t photo_count;
    size_t photos_over_floors; /* whose lowest rung was not measured near a floor */
    struct buffer description; /* says where they come from */
};

/* Takes the photos' ladders of `kind`, or else the best that the table has. The caller frees
 * them. */
struct ladders ladders_select(const struct ladder_table *table, unsigned kind,
                              struct floors floors);
/* The ladder of a file of the object's format and very size, or else one of those nearest in size.
 * The object is a picture or a video. NULL if it cannot be recoded. */
const struct ladder_model *ladders_match(const struct ladders *ladders,
                                         const struct trace_object *object);
void ladders_free(struct ladders *ladders);

#endif
