/* The durable index: one SQLite row for each object file, so that a start need not read the files.
 * It holds nothing that they do not, so a damaged one is started afresh. Changes are queued, which
 * is cheap enough to do under a lock, and written by index_flush(). Any thread. */
#ifndef STRATA_STORE_INDEX_H
#define STRATA_STORE_INDEX_H

#include "store/directory.h"

enum index_column {
    COLUMN_SERIAL,
    COLUMN_SELECTOR,
    COLUMN_SOURCE,
    COLUMN_LENGTH,
    COLUMN_ORIGINAL_LENGTH,
    COLUMN_CHARGE,
    COLUMN_ORIGINAL_CHARGE,
    COLUMN_VARIANT,
    COLUMN_FORM,
    COLUMN_FORMAT,
    COLUMN_ENTRY_KIND,
    COLUMN_LAYERS,
    COLUMN_TOTAL_LAYERS,
    COLUMN_RECODABLE,
    COLUMN_SSIM_MILLIONTHS,
    COLUMN_FETCH_MS,
    COLUMN_RESPONSE_MS,
    COLUMN_EXPIRES,
    COLUMN_MODIFIED,
    COLUMN_REFERENCES, /* this and the next change with use, and are outside the row's checksum */
    COLUMN_USED_MS,
    COLUMN_COUNT,
};

struct index_row {
    uint64_t numbers[COLUMN_COUNT];
    const char *url;
    const char *vary;         /* vary_names() */
    const char *content_type; /* these two are only for showing */
    const char *label;
};

/* The row is borrowed. */
typedef void index_visitor(void *context, const struct index_row *row);

/* Told by index_flush() of each original that enters or leaves. `changed` may be NULL. */
struct index_watcher {
    void *context;
    void (*changed)(void *context, const char *url, bool present);
};

struct index;

/* `directory` outlives it. Never NULL: if no database can be made, that is logged and counted. */
struct index *index_open(const struct directory *directory, uint64_t cache_bytes,
                         struct index_watcher watcher);
/* Flushes first. */
void index_close(struct index *index);
/* Visits every sound row by rising serial. False if the database is damaged: it is then empty. */
bool index_load(struct index *index, index_visitor *visit, void *context);

void index_put(struct index *index, const struct index_row *row);
/* Under load it may be left out. */
void index_touch(struct index *index, uint64_t serial, uint32_t references, int64_t used_ms);
void index_delete(struct index *index, uint64_t serial);
/* What cannot be written, as on a full disk, is tried again by the next call. */
void index_flush(struct index *index);
/* The watcher is told nothing after this returns. */
void index_stop_watcher(struct index *index);

/* Visits, newest first, the rows whose URL starts with `prefix`. It reads in steps, and lets
 * changes be written in between. False if it may have missed objects, since some could not be. */
bool index_each(struct index *index, const char *prefix, index_visitor *visit, void *context);
/* Whether that reads no other rows, and in any order. It is so for the keys of one intercepted URL,
 * which every purge of that URL asks for. */
bool index_finds_directly(const char *prefix);
bool index_find_url_hash(struct index *index, uint64_t serial, uint64_t *url_hash);
/* Flushes, gives back the room of removed rows, and fits the log to a cache of that size. */
void index_shrink(struct index *index, uint64_t cache_bytes);
/* The disk space to set aside for it: what it takes now, and what its log may grow to. */
uint64_t index_disk_bytes(const struct index *index);
uint64_t index_error_count(const struct index *index);

#endif
