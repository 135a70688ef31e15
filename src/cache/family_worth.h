/* What a family's copies are worth together, and so which of them to keep. Sizes are shares of the
 * original's, and worth is in fetches of the original saved for each request. Pure functions. */
#ifndef STRATA_CACHE_FAMILY_WORTH_H
#define STRATA_CACHE_FAMILY_WORTH_H

#include "cache/needs.h"
#include "policies/policy.h"

enum {
    /* Of a larger family, these many copies are weighed against each other at a time. */
    LINEUP_MAX = 6
};

struct contender {
    enum copy_role role;
    enum need made_for;
    double size;
};

struct lineup {
    struct contender copies[LINEUP_MAX];
    size_t count;
    struct need_shares shares;
    double link_price;    /* of a byte on a mobile link, in bytes from the origin */
    double quality_price; /* of showing a desktop the recoded copy in place of the original */
};

/* Sets have a bit for each of `copies`. This is the one that gains most where room for a whole
 * original costs `room_price`. It is never empty, and includes `required`. */
unsigned lineup_best_set(const struct lineup *lineup, double room_price, unsigned required);
/* The duty of the first copy, beside the best set of the others. Unless `recoded_size` is 0, it
 * could be recoded to that size. */
struct duty lineup_duty(const struct lineup *lineup, double room_price, double recoded_size);

#endif
