/* Watches what changing bytes gains, in origin bytes against a shadow cache that changes none, and
 * says how boldly to go on. The owner serialises all calls. */
#ifndef STRATA_CACHE_GAIN_H
#define STRATA_CACHE_GAIN_H

#include <stdbool.h>
#include <stdint.h>

/* Zero it to begin. Its sums fade as more bytes are missed. */
struct gain {
    double saved_bytes; /* negative for a loss */
    double media_bytes; /* of the shadow's misses, those of pictures and clips */
    double seen;        /* how many memory spans have passed, in the present state */
    double pause;       /* how many the next pause lasts, beyond the first */
    bool backs_off;
};

/* A miss of the shadow cache, whose size is `capacity`. */
void gain_note_plain_miss(struct gain *gain, uint64_t size, bool is_media, uint64_t capacity);
/* A fetch of the real one, for an object that the shadow follows. */
void gain_note_fetch(struct gain *gain, uint64_t size);
/* The origin bytes saved lately, as a share of the pictures and clips that the shadow missed. */
double gain_share(const struct gain *gain);
/* What a byte on a mobile link is worth in origin bytes. Room is spent on links only out of what
 * has been gained. */
double gain_link_price(const struct gain *gain);

#endif
