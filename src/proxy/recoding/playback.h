/* Keeps each client on the representation that it began with. A pin records which bytes a client
 * was last given for a URL. A hold keeps changed bytes readable after the store has let them go,
 * since no origin could send them again. Any thread. */
#ifndef STRATA_PROXY_RECODING_PLAYBACK_H
#define STRATA_PROXY_RECODING_PLAYBACK_H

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

void playback_hold(struct playback *playback, struct object *object, int64_t now_ms);
/* A reference to the held object of this URL with this checksum, or NULL. */
struct object *playback_held(struct playback *playback, const char *url, uint64_t representation);
/* Lets go of the URL, or of each that starts with it. */
void playback_release(struct playback *playback, const char *url, bool prefix);
/* Call a few times a second: ends old holds, and charges the rest to the store. */
void playback_tick(struct playback *playback, int64_t now_ms);

#endif
