/* What a read of a body that is still arriving returns in place of a count of bytes. */
#ifndef STRATA_BASE_READ_RESULT_H
#define STRATA_BASE_READ_RESULT_H

enum {
    READ_WAIT = 0, /* nothing yet; the reader is woken when there is more */
    READ_END = -1,
    READ_BROKEN = -2,
};

#endif
