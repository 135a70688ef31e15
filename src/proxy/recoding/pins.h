/* Keeps each client on the representation that it began with. A pin records which bytes a client
 * was last given for a URL. Any thread. */
#ifndef STRATA_PROXY_RECODING_PINS_H
#define STRATA_PROXY_RECODING_PINS_H

#include "store/store.h"

/* Stored, so the numbers never change. */
enum pin_kind {
    PIN_ORIGINAL = 0,
    PIN_CHANGED = 1,
    PIN_CODED = 2, /* compressed text */
};

struct pin {
    uint64_t representation; /* a changed body's checksum, or a hash of the original's version */
    enum pin_kind kind;
    bool playing; /* the client has lately asked for pieces, so even a new start stays on it */
};

struct playback;

/* With a `store`, which outlives it, the pins of video and audio also survive a restart. */
struct playback *playback_create(struct store *store, uint64_t cache_bytes, int64_t hold_ms);
void playback_destroy(struct playback *playback);

/* `key` is a hash of the client and the URL. False if there is no pin. */
bool playback_find(struct playback *playback, uint64_t key, int64_t now_ms, struct pin *pin);
/* A pin that is playing stays so while its representation does. */
void playback_pin(struct playback *playback, uint64_t key, struct pin pin, bool durable,
                  int64_t now_ms);

uint64_t playback_disk_bytes(const struct playback *playback);

#endif
