/* An N-gram model of request streams: what followed the same last N-1 requests before, in any
 * client's stream, backing off to shorter histories. Clients and objects are 64-bit keys. Memory is
 * bounded: the least recently used histories and clients are forgotten. The caller does the
 * locking. */
#ifndef STRATA_PREFETCH_NGRAM_H
#define STRATA_PREFETCH_NGRAM_H

#include <stddef.h>
#include <stdint.h>

enum {
    NGRAM_MIN_ORDER = 2,
    NGRAM_MAX_ORDER = 5,
    NGRAM_MAX_PREDICTIONS = 6,
};

struct ngram_prediction {
    uint64_t object;
    double probability;
};

/* `order` is N. A history takes about 130 bytes. Never NULL. */
struct ngram *ngram_create(unsigned order, size_t max_histories);
void ngram_destroy(struct ngram *model);
/* Learns that `client` asked for `object`. Then gives the objects that come next with at least
 * `min_probability`, likeliest first, and returns how many there are. */
size_t ngram_observe(struct ngram *model, uint64_t client, uint64_t object, double min_probability,
                     struct ngram_prediction predictions[NGRAM_MAX_PREDICTIONS]);

#endif
