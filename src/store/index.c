#include "store/index.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/log.h"
#include "store/object.h"

#include <endian.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    PAGE_BYTES = 4096,
    FEWEST_LOG_PAGES = 8,
    MOST_LOG_PAGES = 2048,
    CACHE_BYTES_PER_LOG_PAGE = 2 << 20,
    BUSY_WAIT_MS = 5000,
    BUSY_PAUSE_MS = 50,
    COLUMN_URL = COLUMN_COUNT,
    COLUMN_VARY,
    COLUMN_CONTENT_TYPE,
    COLUMN_LABEL,
    COLUMN_CHECKSUM,
};

static const char database_name[] = "index.sqlite";
static const char log_name[] = "index.sqlite-wal";

/* The columns are in the order of enum index_column. */
static const char schema[] =
    "CREATE TABLE IF NOT EXISTS objects (serial INTEGER PRIMARY KEY, selector, source, length, "
    "original_length, charge, original_charge, variant, form, media_kind, entry_kind, layers, "
    "total_layers, recodable, ssim_millionths, fetch_ms, response_ms, expires, modified, "
    "reference_count, used_ms, url, vary, content_type, label, checksum)";

enum change_kind {
    CHANGE_PUT,
    CHANGE_TOUCH,
    CHANGE_DELETE,
    CHANGE_KIND_COUNT,
};

static const char *const change_sql[] = {
    [CHANGE_PUT] = "INSERT OR REPLACE INTO objects VALUES "
                   "(?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
    [CHANGE_TOUCH] = "UPDATE objects SET reference_count = ?20, used_ms = ?21 WHERE serial = ?1",
    [CHANGE_DELETE] = "DELETE FROM objects WHERE serial = ?1",
};

struct change {
    enum change_kind kind;
    struct index_row row; /* owns its strings */
};

struct index {
    const struct directory *directory;
    struct index_watcher watcher;
    unsigned log_pages;
    atomic_uint_fast64_t errors;
    atomic_bool incomplete;

    pthread_mutex_t queue_lock;
    struct buffer queue; /* of struct change */

    pthread_mutex_t database_lock;
    sqlite3 *database;
    sqlite3_stmt *statements[CHANGE_KIND_COUNT];
    sqlite3_stmt *find_original;
};

static void note_error(struct index *index, const char *problem)
{
    log_warning("the cache index %s: %s", problem, sqlite3_errmsg(index->database));
    index->errors++;
}

static void disconnect(struct index *index)
{
    for (int kind = 0; kind < CHANGE_KIND_COUNT; kind++) {
        sqlite3_finalize(index->statements[kind]);
        index->statements[kind] = NULL;
    }
    sqlite3_finalize(index->find_original);
    sqlite3_close(index->database);
    index->find_original = NULL;
    index->database = NULL;
}

static bool execute(const struct index *index, const char *sql)
{
    return sqlite3_exec(index->database, sql, NULL, NULL, NULL) == SQLITE_OK;
}

static bool prepare(const struct index *index, const char *sql, sqlite3_stmt **statement)
{
    return sqlite3_prepare_v2(index->database, sql, -1, statement, NULL) == SQLITE_OK;
}

static bool connect_database(struct index *index)
{
    char *path = directory_path(index->directory, database_name);
    /* Exclusive locking needs no shared-memory file. */
    char *setup = xasprintf("PRAGMA locking_mode = EXCLUSIVE; PRAGMA page_size = %d;"
                            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                            "PRAGMA secure_delete = FAST; PRAGMA cell_size_check = ON;"
                            "PRAGMA wal_autocheckpoint = %u; PRAGMA journal_size_limit = %u; %s",
                            PAGE_BYTES, index->log_pages, index->log_pages * PAGE_BYTES, schema);
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    bool ready = sqlite3_open_v2(path, &index->database, flags, NULL) == SQLITE_OK &&
                 execute(index, setup) &&
                 prepare(index, "SELECT url FROM objects WHERE serial = ?1 AND form = 0",
                         &index->find_original);
    for (int kind = 0; ready && kind < CHANGE_KIND_COUNT; kind++)
        ready = prepare(index, change_sql[kind], &index->statements[kind]);
    free(setup);
    free(path);
    return ready;
}

/* Another program has the file open. That can only be so at the start, since the connection then
 * holds its lock until it closes. */
static bool is_busy(const struct index *index)
{
    const int code = sqlite3_errcode(index->database);
    return code == SQLITE_BUSY || code == SQLITE_PROTOCOL;
}

static bool connect_when_free(struct index *index)
{
    for (int waited_ms = 0; !connect_database(index); waited_ms += BUSY_PAUSE_MS) {
        if (!is_busy(index) || waited_ms >= BUSY_WAIT_MS)
            return false;
        if (waited_ms == 0)
            log_warning("the cache index is busy: waiting for another program to close it");
        disconnect(index);
        sqlite3_sleep(BUSY_PAUSE_MS);
    }
    return true;
}

static void do_without(struct index *index, const char *problem)
{
    note_error(index, problem);
    disconnect(index);
    index->incomplete = true;
}

static void start_afresh(struct index *index)
{
    note_error(index, "is damaged, and is being rebuilt from the stored objects");
    disconnect(index);
    const char *const names[] = {database_name, log_name};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        char *path = directory_path(index->directory, names[i]);
        unlink(path);
        free(path);
    }
    if (!connect_database(index))
        do_without(index, "cannot be made");
}

struct index *index_open(const struct directory *directory, uint64_t cache_bytes,
                         struct index_watcher watcher)
{
    struct index *index = xcalloc(1, sizeof *index);
    const uint64_t pages = FEWEST_LOG_PAGES + cache_bytes / CACHE_BYTES_PER_LOG_PAGE;
    index->directory = directory;
    index->watcher = watcher;
    index->log_pages = pages < MOST_LOG_PAGES ? (unsigned)pages : MOST_LOG_PAGES;
    pthread_mutex_init(&index->queue_lock, NULL);
    pthread_mutex_init(&index->database_lock, NULL);
    if (connect_when_free(index))
        return index;
    if (is_busy(index))
        do_without(index, "is still busy, so it is left alone until the next start");
    else
        start_afresh(index);
    return index;
}

void index_close(struct index *index)
{
    index_flush(index);
    disconnect(index);
    pthread_mutex_destroy(&index->queue_lock);
    pthread_mutex_destroy(&index->database_lock);
    free(index);
}

/* SQLite checks the structure of its pages, not what they hold. */
static int64_t checksum_of(const struct index_row *row)
{
    uint64_t numbers[COLUMN_REFERENCES];
    for (size_t i = 0; i < ARRAY_LENGTH(numbers); i++)
        numbers[i] = htole64(row->numbers[i]);
    return (int64_t)hash_bytes(numbers, sizeof numbers,
                               hash_bytes(row->vary, strlen(row->vary), hash_text(row->url)));
}

static bool read_row(sqlite3_stmt *query, struct index_row *row)
{
    for (int column = 0; column < COLUMN_COUNT; column++)
        row->numbers[column] = (uint64_t)sqlite3_column_int64(query, column);
    row->url = (const char *)sqlite3_column_text(query, COLUMN_URL);
    row->vary = (const char *)sqlite3_column_text(query, COLUMN_VARY);
    row->content_type = (const char *)sqlite3_column_text(query, COLUMN_CONTENT_TYPE);
    row->label = (const char *)sqlite3_column_text(query, COLUMN_LABEL);
    return row->url && row->vary && row->content_type && row->label &&
           sqlite3_column_int64(query, COLUMN_CHECKSUM) == checksum_of(row);
}

bool index_load(struct index *index, index_visitor *visit, void *context)
{
    sqlite3_stmt *query = NULL;
    if (!index->database)
        return true;
    int step = SQLITE_ERROR;
    uint64_t previous = 0;
    struct index_row row;
    if (prepare(index, "SELECT * FROM objects ORDER BY serial", &query)) {
        while ((step = sqlite3_step(query)) == SQLITE_ROW && read_row(query, &row) &&
               row.numbers[COLUMN_SERIAL] > previous) {
            previous = row.numbers[COLUMN_SERIAL];
            visit(context, &row);
        }
    }
    sqlite3_finalize(query);
    if (step != SQLITE_DONE)
        start_afresh(index);
    return step == SQLITE_DONE;
}

static void enqueue(struct index *index, const struct change *change)
{
    pthread_mutex_lock(&index->queue_lock);
    buffer_append(&index->queue, change, sizeof *change);
    pthread_mutex_unlock(&index->queue_lock);
}

void index_put(struct index *index, const struct index_row *row)
{
    struct change change = {CHANGE_PUT, *row};
    change.row.url = xstrdup(row->url);
    change.row.vary = xstrdup(row->vary);
    change.row.content_type = xstrdup(row->content_type);
    change.row.label = xstrdup(row->label);
    enqueue(index, &change);
}

void index_touch(struct index *index, uint64_t serial, uint32_t references, int64_t used_ms)
{
    enqueue(index, &(struct change){CHANGE_TOUCH,
                                    {.numbers = {[COLUMN_SERIAL] = serial,
                                                 [COLUMN_REFERENCES] = references,
                                                 [COLUMN_USED_MS] = (uint64_t)used_ms}}});
}

void index_delete(struct index *index, uint64_t serial)
{
    enqueue(index, &(struct change){CHANGE_DELETE, {.numbers[COLUMN_SERIAL] = serial}});
}

static void tell_watcher(const struct index *index, const struct change *change)
{
    const struct index_watcher *watcher = &index->watcher;
    sqlite3_bind_int64(index->find_original, 1, (int64_t)change->row.numbers[COLUMN_SERIAL]);
    const bool listed = sqlite3_step(index->find_original) == SQLITE_ROW;
    if (listed && change->kind == CHANGE_DELETE)
        watcher->changed(watcher->context,
                         (const char *)sqlite3_column_text(index->find_original, 0), false);
    if (!listed && change->kind == CHANGE_PUT && change->row.numbers[COLUMN_FORM] == FORM_ORIGINAL)
        watcher->changed(watcher->context, change->row.url, true);
    sqlite3_reset(index->find_original);
}

static bool apply(const struct index *index, const struct change *change)
{
    sqlite3_stmt *statement = index->statements[change->kind];
    if (index->watcher.changed && change->kind != CHANGE_TOUCH)
        tell_watcher(index, change);
    const int parameters = sqlite3_bind_parameter_count(statement);
    for (int column = 0; column < COLUMN_COUNT && column < parameters; column++)
        sqlite3_bind_int64(statement, column + 1, (int64_t)change->row.numbers[column]);
    if (change->kind == CHANGE_PUT) {
        sqlite3_bind_text(statement, COLUMN_URL + 1, change->row.url, -1, SQLITE_STATIC);
        sqlite3_bind_text(statement, COLUMN_VARY + 1, change->row.vary, -1, SQLITE_STATIC);
        sqlite3_bind_text(statement, COLUMN_CONTENT_TYPE + 1, change->row.content_type, -1,
                          SQLITE_STATIC);
        sqlite3_bind_text(statement, COLUMN_LABEL + 1, change->row.label, -1, SQLITE_STATIC);
        sqlite3_bind_int64(statement, COLUMN_CHECKSUM + 1, checksum_of(&change->row));
    }
    const bool applied = sqlite3_step(statement) == SQLITE_DONE;
    sqlite3_reset(statement);
    return applied;
}

static void write_batch(struct index *index, const struct change *changes, size_t count)
{
    bool written = execute(index, "BEGIN");
    for (size_t i = 0; written && i < count; i++)
        written = apply(index, &changes[i]);
    if (written && execute(index, "COMMIT"))
        return;
    if (atomic_exchange(&index->incomplete, true))
        index->errors++;
    else
        note_error(index, "cannot be written, and will catch up at the next start");
    execute(index, "ROLLBACK");
}

static void flush_locked(struct index *index)
{
    pthread_mutex_lock(&index->queue_lock);
    struct buffer queue = index->queue;
    index->queue = (struct buffer){0};
    pthread_mutex_unlock(&index->queue_lock);

    const struct change *changes = (const void *)queue.data;
    const size_t count = queue.size / sizeof *changes;
    /* Each change may dirty a page of its own, and the log must stay within its allowance. */
    for (size_t done = 0; index->database && done < count;) {
        const uint64_t pages = directory_file_bytes(index->directory, database_name) / PAGE_BYTES;
        const size_t most = pages < index->log_pages ? index->log_pages * 8 : index->log_pages;
        const size_t batch = count - done < most ? count - done : most;
        write_batch(index, changes + done, batch);
        done += batch;
    }
    for (size_t i = 0; i < count; i++) {
        free((char *)changes[i].row.url);
        free((char *)changes[i].row.vary);
        free((char *)changes[i].row.content_type);
        free((char *)changes[i].row.label);
    }
    buffer_free(&queue);
}

void index_flush(struct index *index)
{
    pthread_mutex_lock(&index->database_lock);
    flush_locked(index);
    pthread_mutex_unlock(&index->database_lock);
}

/* The query may use the prefix as ?1 and the serial as ?2. */
static void visit_matches(struct index *index, const char *sql, const char *prefix, uint64_t serial,
                          index_visitor *visit, void *context)
{
    sqlite3_stmt *query = NULL;
    pthread_mutex_lock(&index->database_lock);
    flush_locked(index);
    if (index->database && prepare(index, sql, &query)) {
        sqlite3_bind_text(query, 1, prefix, -1, SQLITE_STATIC);
        sqlite3_bind_int64(query, 2, (int64_t)serial);
        for (struct index_row row; sqlite3_step(query) == SQLITE_ROW;)
            if (read_row(query, &row))
                visit(context, &row);
    }
    if (sqlite3_finalize(query) != SQLITE_OK) {
        note_error(index, "cannot be read");
        index->incomplete = true;
    }
    pthread_mutex_unlock(&index->database_lock);
}

void index_each(struct index *index, const char *prefix, index_visitor *visit, void *context)
{
    visit_matches(index, "SELECT * FROM objects WHERE instr(url, ?1) = 1 ORDER BY serial DESC",
                  prefix, 0, visit, context);
}

static void take_url_hash(void *context, const struct index_row *row)
{
    *(uint64_t *)context = hash_text(row->url);
}

bool index_find_url_hash(struct index *index, uint64_t serial, uint64_t *url_hash)
{
    *url_hash = 0;
    visit_matches(index, "SELECT * FROM objects WHERE serial = ?2", "", serial, take_url_hash,
                  url_hash);
    return *url_hash != 0;
}

void index_stop_watcher(struct index *index)
{
    pthread_mutex_lock(&index->database_lock);
    index->watcher.changed = NULL;
    pthread_mutex_unlock(&index->database_lock);
}

bool index_is_complete(const struct index *index)
{
    return !index->incomplete;
}

uint64_t index_disk_bytes(const struct index *index)
{
    const uint64_t allowance = (uint64_t)index->log_pages * PAGE_BYTES * 2;
    const uint64_t log_bytes = directory_file_bytes(index->directory, log_name);
    return directory_file_bytes(index->directory, database_name) +
           (log_bytes > allowance ? log_bytes : allowance);
}

uint64_t index_error_count(const struct index *index)
{
    return index->errors;
}
