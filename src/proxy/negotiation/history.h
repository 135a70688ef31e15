/* What has been sent for a URL to clients with one User-Agent, whoever and wherever they are. It
 * never says which bytes a request should get, only when a range would be in doubt. It is of a
 * fixed size, and is kept in the cache directory. Any thread; reading takes no lock. */
#ifndef STRATA_PROXY_NEGOTIATION_HISTORY_H
#define STRATA_PROXY_NEGOTIATION_HISTORY_H

#include "store/store.h"

struct past {
    /* The kind of the changed bytes that went out under the URL itself; MEDIA_OTHER for none. */
    enum media_kind sent_changed;
    bool may_have_forgotten; /* that of a picture, a segment or a playlist, for lack of room */
    bool reads_original;     /* a player has lately been reading the original clip in pieces */
};

struct history;

/* With no `store` it is not saved. A player counts as reading for `hold_ms`. */
struct history *history_open(struct store *store, uint64_t cache_bytes, int64_t hold_ms);
void history_close(struct history *history);
uint64_t history_disk_bytes(const struct history *history);

/* `user_agent` may be NULL. */
uint64_t history_key(uint64_t url_hash, const char *user_agent);
struct past history_recall(const struct history *history, uint64_t key, int64_t now_ms);
void history_note_changed(struct history *history, uint64_t key, enum media_kind kind,
                          int64_t now_ms);
void history_note_reading(struct history *history, uint64_t key, int64_t now_ms);

#endif
