/* Measured ladders, which say what recoding does to the objects of a trace. */
#ifndef STRATA_SIM_LADDERS_H
#define STRATA_SIM_LADDERS_H

#include "base/buffer.h"
#include "codecs/floors.h"
#include "tools/sim/trace.h"

enum {
    MODEL_MAX_RUNGS = 32
};

struct model_rung {
    double share; /* of the original's bytes */
    double ssim;
};

/* One file's rungs that meet the floors, largest first. There may be none. */
struct ladder_model {
    uint64_t original_bytes;
    unsigned group; /* JPEGs, then each reencoded format, then videos */
    size_t count;
    struct model_rung rungs[MODEL_MAX_RUNGS];
};

struct ladder_settings {
    char *path; /* recode-tool measure's CSV, or NULL for the built-in one */
    enum ladder_kind kind;
    struct floors floors;
};

/* Ended by NULL. */
extern const char *const ladder_names[];

/* Empty when zeroed. */
struct ladders {
    struct ladder_model *models; /* by group, then by size */
    size_t count;
    struct buffer description; /* says where they come from */
};

/* False after telling the user why. The caller frees the ladders whatever the result. */
bool ladders_load(struct ladders *ladders, const struct ladder_settings *settings);
/* The ladder of a file of the object's format and very size, or else one of those nearest in size.
 * The object is a picture or a video. NULL if it cannot be recoded. */
const struct ladder_model *ladders_match(const struct ladders *ladders,
                                         const struct trace_object *object);
void ladders_free(struct ladders *ladders);

#endif
