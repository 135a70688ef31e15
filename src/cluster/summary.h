/* Summary Cache updates, which take a peer's copy of our Bloom filter from one state to the next.
 * Any thread.
 *
 *   byte 0   'W' for a whole filter, 'D' for a delta
 *   byte 1   the number of hash functions
 *   whole    the bits
 *   delta    a 4-byte checksum of the bits that it applies to, then the positions that flip, each
 *            as its distance from the one before, seven bits a byte, lowest first */
#ifndef STRATA_CLUSTER_SUMMARY_H
#define STRATA_CLUSTER_SUMMARY_H

#include "cluster/bloom.h"

#define SUMMARY_PATH "/strata/peer/summary"

enum summary_form {
    SUMMARY_WHOLE = 'W',
    SUMMARY_DELTA = 'D',
};

/* Fills the empty `out` with the smaller form. `known` is zeroed if the peer has nothing. */
enum summary_form summary_write(const struct bloom *known, const struct bloom *current,
                                struct buffer *out);
/* False, with `filter` unchanged, if the update is damaged or is a delta to other bits. */
bool summary_apply(struct span update, struct bloom *filter);

#endif
