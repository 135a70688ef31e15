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
    /* Each touch costs a page's write, and only those of popular objects are worth any number. */
    TOUCHES_PER_FLUSH = 32,
    POPULAR_REFERENCES = 64,
    ROWS_PER_STEP = 512,
    PAGES_PER_STEP = 64,
    /* Bounds the memory for changes that could not be written. */
    MOST_UNWRITTEN_CHANGES = 100000,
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
    atomic_uint log_pages;
    atomic_uint touches; /* since the last flush */
    atomic_uint_fast64_t errors;

    pthread_mutex_t queue_lock;
    struct buffer queue; /* of struct change */

    pthread_mutex_t database_lock;
    bool incomplete;         /* a change has been given up */
    struct buffer unwritten; /* of struct change, older than those in the queue */
    struct buffer news;      /* for the watcher: '+' or '-', and a URL, each with its NUL */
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

static bool limit_log(const struct index *index)
{
    const unsigned pages = index->log_pages;
    char *sql = xasprintf("PRAGMA wal_autocheckpoint = %u; PRAGMA journal_size_limit = %u", pages,
                          pages * PAGE_BYTES);
    const bool is_set = execute(index, sql);
    free(sql);
    return is_set;
}

static unsigned log_pages_for(uint64_t cache_bytes)
{
    const uint64_t pages = FEWEST_LOG_PAGES + cache_bytes / CACHE_BYTES_PER_LOG_PAGE;
    return pages < MOST_LOG_PAGES ? (unsigned)pages : MOST_LOG_PAGES;
}

static bool connect_database(struct index *index)
{
    char *path = directory_path(index->directory, database_name);
    /* Exclusive locking needs no shared-memory file. */
    char *setup = xasprintf("PRAGMA locking_mode = EXCLUSIVE; PRAGMA page_size = %d;"
                            "PRAGMA auto_vacuum = INCREMENTAL;"
                            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                            "PRAGMA secure_delete = FAST; PRAGMA cell_size_check = ON;"
                            "PRAGMA temp_store = MEMORY; %s",
                            PAGE_BYTES, schema);
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    bool ready = sqlite3_open_v2(path, &index->database, flags, NULL) == SQLITE_OK &&
                 execute(index, setup) && limit_log(index) &&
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
    index->directory = directory;
    index->watcher = watcher;
    index->log_pages = log_pages_for(cache_bytes);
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

static void forget_unwritten(struct index *index, size_t count)
{
    const struct change *changes = (const void *)index->unwritten.data;
    for (size_t i = 0; i < count; i++) {
        free((char *)changes[i].row.url);
        free((char *)changes[i].row.vary);
        free((char *)changes[i].row.content_type);
        free((char *)changes[i].row.label);
    }
    if (count * sizeof *changes == index->unwritten.size)
        buffer_free(&index->unwritten);
    else
        buffer_consume(&index->unwritten, count * sizeof *changes);
}

void index_close(struct index *index)
{
    index_flush(index);
    forget_unwritten(index, index->unwritten.size / sizeof(struct change));
    buffer_free(&index->news);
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
    if (references < POPULAR_REFERENCES && index->touches++ >= TOUCHES_PER_FLUSH)
        return;
    enqueue(index, &(struct change){CHANGE_TOUCH,
                                    {.numbers = {[COLUMN_SERIAL] = serial,
                                                 [COLUMN_REFERENCES] = references,
                                                 [COLUMN_USED_MS] = (uint64_t)used_ms}}});
}

void index_delete(struct index *index, uint64_t serial)
{
    enqueue(index, &(struct change){CHANGE_DELETE, {.numbers[COLUMN_SERIAL] = serial}});
}

static void add_news(struct index *index, char sign, const char *url)
{
    buffer_append_byte(&index->news, (uint8_t)sign);
    buffer_append(&index->news, url, strlen(url) + 1);
}

static void gather_news(struct index *index, const struct change *change)
{
    sqlite3_bind_int64(index->find_original, 1, (int64_t)change->row.numbers[COLUMN_SERIAL]);
    const char *listed = sqlite3_step(index->find_original) == SQLITE_ROW
                             ? (const char *)sqlite3_column_text(index->find_original, 0)
                             : NULL;
    if (listed && change->kind == CHANGE_DELETE)
        add_news(index, '-', listed);
    if (!listed && change->kind == CHANGE_PUT && change->row.numbers[COLUMN_FORM] == FORM_ORIGINAL)
        add_news(index, '+', change->row.url);
    sqlite3_reset(index->find_original);
}

static void tell_watcher(const struct index *index)
{
    const char *news = buffer_text(&index->news);
    for (const char *item = news; item < news + index->news.size; item += strlen(item) + 1)
        index->watcher.changed(index->watcher.context, item + 1, *item == '+');
}

static bool apply(struct index *index, const struct change *change)
{
    sqlite3_stmt *statement = index->statements[change->kind];
    if (index->watcher.changed && change->kind != CHANGE_TOUCH)
        gather_news(index, change);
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

static bool write_batch(struct index *index, const struct change *changes, size_t count,
                        bool is_retry)
{
    buffer_truncate(&index->news, 0);
    bool written = execute(index, "BEGIN");
    for (size_t i = 0; written && i < count; i++)
        written = apply(index, &changes[i]);
    if (written && execute(index, "COMMIT")) {
        tell_watcher(index);
        return true;
    }
    if (!is_retry && !index->errors)
        note_error(index, "cannot be written, and will catch up when it can");
    else
        index->errors += !is_retry;
    execute(index, "ROLLBACK");
    return false;
}

static void flush_locked(struct index *index)
{
    pthread_mutex_lock(&index->queue_lock);
    struct buffer queue = index->queue;
    index->queue = (struct buffer){0};
    pthread_mutex_unlock(&index->queue_lock);
    index->touches = 0;
    const bool is_retry = index->unwritten.size != 0;
    if (is_retry) {
        buffer_append(&index->unwritten, buffer_text(&queue), queue.size);
        buffer_free(&queue);
    } else {
        index->unwritten = queue;
    }

    const struct change *changes = (const void *)index->unwritten.data;
    const size_t count = index->unwritten.size / sizeof *changes;
    size_t done = 0;
    /* Each change may dirty a page of its own, and the log must stay within its allowance. */
    while (index->database && done < count) {
        const uint64_t pages = directory_file_bytes(index->directory, database_name) / PAGE_BYTES;
        const size_t most = pages < index->log_pages ? index->log_pages * 8 : index->log_pages;
        const size_t batch = count - done < most ? count - done : most;
        if (!write_batch(index, changes + done, batch, is_retry))
            break;
        done += batch;
    }
    const bool gives_up = !index->database || count - done > MOST_UNWRITTEN_CHANGES;
    index->incomplete |= gives_up;
    forget_unwritten(index, gives_up ? count : done);
}

void index_flush(struct index *index)
{
    pthread_mutex_lock(&index->database_lock);
    flush_locked(index);
    pthread_mutex_unlock(&index->database_lock);
}

struct search {
    const char *sql; /* may use the prefix as ?1 and the serial as ?2 */
    const char *prefix;
    uint64_t serial; /* becomes that of the last row */
    index_visitor *visit;
    void *context;
    bool may_have_missed;
};

/* Returns how many rows the query gave, of which it visits those that have the prefix. */
static size_t take_step(struct index *index, struct search *search)
{
    const size_t length = strlen(search->prefix);
    sqlite3_stmt *query = NULL;
    size_t count = 0;
    pthread_mutex_lock(&index->database_lock);
    flush_locked(index);
    const bool is_prepared = index->database && prepare(index, search->sql, &query);
    if (is_prepared) {
        sqlite3_bind_text(query, 1, search->prefix, -1, SQLITE_STATIC);
        sqlite3_bind_int64(query, 2, (int64_t)search->serial);
    }
    for (struct index_row row; is_prepared && sqlite3_step(query) == SQLITE_ROW; count++) {
        const char *url = (const char *)sqlite3_column_text(query, COLUMN_URL);
        search->serial = (uint64_t)sqlite3_column_int64(query, COLUMN_SERIAL);
        if (url && strncmp(url, search->prefix, length) != 0)
            continue;
        if (read_row(query, &row))
            search->visit(search->context, &row);
        else
            index->incomplete = true;
    }
    if (sqlite3_finalize(query) != SQLITE_OK) {
        note_error(index, "cannot be read");
        index->incomplete = true;
    }
    search->may_have_missed |= !is_prepared || index->incomplete || index->unwritten.size;
    pthread_mutex_unlock(&index->database_lock);
    return count;
}

bool index_finds_directly(const char *prefix)
{
    return strchr(prefix, '#') != NULL;
}

bool index_each(struct index *index, const char *prefix, index_visitor *visit, void *context)
{
    struct search search = {
        .prefix = prefix, .serial = INT64_MAX, .visit = visit, .context = context};
    if (index_finds_directly(prefix)) {
        /* Made at the first need, since other caches would only pay for it. */
        pthread_mutex_lock(&index->database_lock);
        if (index->database)
            execute(index, "CREATE INDEX IF NOT EXISTS intercepted ON objects (url) "
                           "WHERE instr(url, '#')");
        pthread_mutex_unlock(&index->database_lock);
        search.sql = "SELECT * FROM objects WHERE instr(url, '#') AND url >= ?1 AND "
                     "url < ?1 || char(1114111)";
        take_step(index, &search);
        return !search.may_have_missed;
    }
    char *sql = xasprintf("SELECT * FROM objects WHERE serial < ?2 ORDER BY serial DESC LIMIT %d",
                          ROWS_PER_STEP);
    search.sql = sql;
    while (take_step(index, &search) == ROWS_PER_STEP)
        continue;
    free(sql);
    return !search.may_have_missed;
}

static void take_url_hash(void *context, const struct index_row *row)
{
    *(uint64_t *)context = hash_text(row->url);
}

bool index_find_url_hash(struct index *index, uint64_t serial, uint64_t *url_hash)
{
    *url_hash = 0;
    take_step(index, &(struct search){.sql = "SELECT * FROM objects WHERE serial = ?2",
                                      .prefix = "",
                                      .serial = serial,
                                      .visit = take_url_hash,
                                      .context = url_hash});
    return *url_hash != 0;
}

/* 0 on failure. */
static int64_t ask_number(const struct index *index, const char *sql)
{
    sqlite3_stmt *query = NULL;
    const int64_t number = prepare(index, sql, &query) && sqlite3_step(query) == SQLITE_ROW
                               ? sqlite3_column_int64(query, 0)
                               : 0;
    sqlite3_finalize(query);
    return number;
}

static bool is_wasteful(const struct index *index, int64_t divisor)
{
    return ask_number(index, "PRAGMA freelist_count") >
           FEWEST_LOG_PAGES + ask_number(index, "PRAGMA page_count") / divisor;
}

/* False once there is no more to do. */
static bool give_back_pages(const struct index *index)
{
    /* An index of the first release has to be copied once, which is quick when little is left. */
    if (!ask_number(index, "PRAGMA auto_vacuum"))
        return is_wasteful(index, 2) && execute(index, "VACUUM") &&
               ask_number(index, "PRAGMA auto_vacuum");
    char *sql = xasprintf("PRAGMA incremental_vacuum(%d)", PAGES_PER_STEP);
    const bool has_shrunk = is_wasteful(index, 8) && execute(index, sql);
    free(sql);
    return has_shrunk;
}

void index_shrink(struct index *index, uint64_t cache_bytes)
{
    const unsigned log_pages = log_pages_for(cache_bytes);
    bool has_changed = atomic_exchange(&index->log_pages, log_pages) != log_pages;
    for (bool goes_on = true; goes_on;) {
        pthread_mutex_lock(&index->database_lock);
        flush_locked(index);
        goes_on = index->database && give_back_pages(index);
        has_changed |= goes_on;
        if (!goes_on && has_changed && index->database && limit_log(index))
            execute(index, "PRAGMA wal_checkpoint(TRUNCATE)");
        pthread_mutex_unlock(&index->database_lock);
    }
}

void index_stop_watcher(struct index *index)
{
    pthread_mutex_lock(&index->database_lock);
    index->watcher.changed = NULL;
    pthread_mutex_unlock(&index->database_lock);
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
