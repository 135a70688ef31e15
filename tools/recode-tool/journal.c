#include "tools/recode-tool/journal.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/hash.h"
#include "tools/recode-tool/message.h"

#include <errno.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

enum {
    BUSY_MS = 10000
};

static const char SET_UP[] =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
    "CREATE TABLE IF NOT EXISTS work (key BLOB PRIMARY KEY, written INTEGER, value BLOB);"
    "CREATE INDEX IF NOT EXISTS by_age ON work (written);"
    "DELETE FROM work WHERE written < unixepoch('now', '-90 days')";

struct journal {
    sqlite3 *database;
    bool read_only;
    uint64_t seed;
};

static char *state_folder(void)
{
    const char *state = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");
    if (state && *state == '/')
        return xasprintf("%s/recode-tool", state);
    return home && *home ? xasprintf("%s/.local/state/recode-tool", home) : NULL;
}

static uint64_t seed_for(const char *settings)
{
    struct stat program = {0};
    stat("/proc/self/exe", &program);
    char *text = xasprintf("%s %jd %jd %s", STRATA_VERSION, (intmax_t)program.st_size,
                           (intmax_t)program.st_mtime, settings);
    const uint64_t seed = hash_text(text);
    free(text);
    return seed;
}

/* Returns what is wrong, or NULL. */
static const char *open_database(struct journal *journal, const char *folder, const char *path)
{
    if (!journal->read_only && !file_make_directories(folder))
        return strerror(errno);
    /* Only a connection that may write removes its side files. */
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_FULLMUTEX |
                      (journal->read_only ? 0 : SQLITE_OPEN_CREATE);
    if (sqlite3_open_v2(path, &journal->database, flags, NULL) != SQLITE_OK ||
        sqlite3_busy_timeout(journal->database, BUSY_MS) != SQLITE_OK ||
        (!journal->read_only &&
         sqlite3_exec(journal->database, SET_UP, NULL, NULL, NULL) != SQLITE_OK))
        return sqlite3_errmsg(journal->database);
    return NULL;
}

struct journal *journal_open(const char *settings, bool read_only)
{
    char *folder = state_folder();
    if (!folder)
        return NULL;
    char *path = xasprintf("%s/journal.db", folder);
    struct journal *journal = xmalloc(sizeof *journal);
    *journal = (struct journal){.read_only = read_only, .seed = seed_for(settings)};
    const char *problem = open_database(journal, folder, path);
    if (problem && !read_only)
        message_error("cannot use the journal %s: %s; a later run will redo this one's work", path,
                      problem);
    free(path);
    free(folder);
    if (!problem)
        return journal;
    journal_close(journal);
    return NULL;
}

/* With the key as its first parameter. NULL on failure. */
static sqlite3_stmt *prepare(const struct journal *journal, const char *sql, const char *key)
{
    const uint64_t hashes[] = {hash_bytes(key, strlen(key), journal->seed),
                               hash_bytes(key, strlen(key), hash_mix(journal->seed))};
    sqlite3_stmt *statement = NULL;
    if (sqlite3_prepare_v2(journal->database, sql, -1, &statement, NULL) == SQLITE_OK)
        sqlite3_bind_blob(statement, 1, hashes, sizeof hashes, SQLITE_TRANSIENT);
    return statement;
}

/* The connection's lock is held throughout, so that no thread's read delays another's commit. */
size_t journal_get(struct journal *journal, const char *key, void *value, size_t capacity)
{
    if (!journal)
        return 0;
    size_t size = 0;
    sqlite3_mutex_enter(sqlite3_db_mutex(journal->database));
    sqlite3_stmt *statement = prepare(journal, "SELECT value FROM work WHERE key = ?", key);
    if (statement && sqlite3_step(statement) == SQLITE_ROW)
        size = (size_t)sqlite3_column_bytes(statement, 0);
    if (size > 0 && size <= capacity)
        memcpy(value, sqlite3_column_blob(statement, 0), size);
    sqlite3_finalize(statement);
    sqlite3_mutex_leave(sqlite3_db_mutex(journal->database));
    return size <= capacity ? size : 0;
}

void journal_put(struct journal *journal, const char *key, const void *value, size_t size)
{
    if (!journal || journal->read_only)
        return;
    sqlite3_stmt *statement = prepare(journal, "REPLACE INTO work VALUES (?, unixepoch(), ?)", key);
    if (statement && sqlite3_bind_blob64(statement, 2, value, size, SQLITE_STATIC) == SQLITE_OK)
        sqlite3_step(statement);
    sqlite3_finalize(statement);
}

void journal_close(struct journal *journal)
{
    if (journal)
        sqlite3_close(journal->database);
    free(journal);
}

/* Some editors put the time of modification back, and FAT has no lasting inode numbers. */
void journal_describe_file(struct buffer *key, const char *path, const struct stat *status)
{
    char *resolved = realpath(path, NULL);
    buffer_printf(key, "%s\n%jd %jd.%ld %jd.%ld\n", resolved ? resolved : path,
                  (intmax_t)status->st_size, (intmax_t)status->st_mtim.tv_sec,
                  status->st_mtim.tv_nsec, (intmax_t)status->st_ctim.tv_sec,
                  status->st_ctim.tv_nsec);
    free(resolved);
}
