#include "tools/sim/variants.h"

#include "base/alloc.h"
#include "media/need.h"

struct measured_variant {
    double width_share;
    uint64_t bytes;
};

struct measured_photo {
    uint64_t original_bytes;
    struct measured_variant tablet;
    struct measured_variant phone;
    struct measured_variant pda;
};

/* Against the original at the variant's size: see docs/devices.md. */
static const double TYPICAL_SSIM = 0.965;

/* The rows of variants.csv, smallest photo first. */
static const struct measured_photo PHOTOS[] = {
#include "variants.inc"
};

struct variant_model variants_match(uint64_t original_bytes, enum need need)
{
    const struct measured_photo *photo = PHOTOS;
    while (photo + 1 < PHOTOS + ARRAY_LENGTH(PHOTOS) &&
           photo[0].original_bytes + photo[1].original_bytes < 2 * original_bytes)
        photo++;
    const struct measured_variant *variant = need == NEED_LARGE   ? &photo->tablet
                                             : need == NEED_SMALL ? &photo->phone
                                                                  : &photo->pda;
    return (struct variant_model){(double)variant->bytes / (double)photo->original_bytes,
                                  TYPICAL_SSIM, variant->width_share <= SCALED_WIDTH_SHARE};
}
