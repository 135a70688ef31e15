/* Measured variants of photos, which say what a device would get of the objects of a trace. */
#ifndef STRATA_SIM_VARIANTS_H
#define STRATA_SIM_VARIANTS_H

#include "cache/copy.h"

struct variant_model {
    double share; /* of the original's bytes; 1 if no variant is smaller */
    double ssim;
    bool is_scaled; /* by enough to be made in a full cache */
};

/* That of the built-in photo that is nearest in size. `need` is a tablet's, phone's or PDA's. */
struct variant_model variants_match(uint64_t original_bytes, enum need need);

#endif
