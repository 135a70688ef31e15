#include "admin/access_log.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/log.h"
#include "base/span.h"
#include "base/ticker.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    FLUSH_INTERVAL_MS = 100,
    /* For a pipe's reader, once a stop or a reload is waiting. */
    PIPE_PATIENCE_MS = 1000,
    /* Past this the disk is not keeping up, and lines are dropped rather than requests delayed. */
    MAX_PENDING_BYTES = 32 << 20,
};

const struct option_row access_log_options[] = {
    {.name = "access-log",
     .type = OPTION_PATH,
     .offset = offsetof(struct access_log_settings, path),
     .default_text = "off",
     .choices = (const char *const[]){"off", "-", NULL},
     .placeholder = "FILE|off",
     .help = "Append a line for each request to this file; - is standard output. SIGHUP reopens "
             "it."},
    {.name = "access-log-format",
     .type = OPTION_CHOICE,
     .offset = offsetof(struct access_log_settings, format),
     .default_text = "squid",
     .choices = (const char *const[]){[ACCESS_LOG_SQUID] = "squid",
                                      [ACCESS_LOG_COMBINED] = "combined",
                                      [ACCESS_LOG_JSON] = "json",
                                      NULL},
     .help = "The form of those lines. Each has the original and the delivered size."},
    {.name = "hide-client-addresses",
     .type = OPTION_BOOL,
     .offset = offsetof(struct access_log_settings, hide_clients),
     .default_text = "off",
     .help = "Log every client as 0.0.0.0, with no user name."},
    {0},
};

struct access_log {
    atomic_bool enabled;
    atomic_bool hide_clients;
    _Atomic enum access_log_format format;
    atomic_ulong lost_lines;
    atomic_bool is_switching;
    struct ticker *writer;

    pthread_mutex_t pending_lock;
    struct buffer pending;

    /* Taken before pending_lock, and guards the rest. */
    pthread_mutex_t file_lock;
    struct buffer writing;
    int fd;
    bool failing;
};

static unsigned long count_lines(struct span text)
{
    unsigned long count = 0;
    for (size_t i = 0; i < text.size; i++)
        count += text.data[i] == '\n';
    return count;
}

/* Returns what could not be written, with errno set. */
static struct span write_lines(const struct access_log *log, struct span text)
{
    struct stat status;
    if (fstat(log->fd, &status) == 0 && S_ISREG(status.st_mode))
        return file_write_all(log->fd, text) ? (struct span){0} : text;
    while (text.size) {
        const struct span piece = span_part(text, 0, PIPE_BUF);
        if (file_takes_write(log->fd, PIPE_PATIENCE_MS)) {
            if (!file_write_all(log->fd, piece))
                break;
            text = span_after(text, piece.size);
        } else if (log->is_switching) {
            errno = ETIMEDOUT;
            break;
        }
    }
    return text;
}

static void flush_locked(struct access_log *log)
{
    pthread_mutex_lock(&log->pending_lock);
    const struct buffer full = log->pending;
    log->pending = log->writing;
    pthread_mutex_unlock(&log->pending_lock);
    log->writing = full;
    if (full.size > 0 && log->fd >= 0) {
        const struct span lost = write_lines(log, buffer_span(&full));
        const bool failed = lost.size != 0;
        if (failed && !log->failing)
            log_error("cannot write the access log: %s", strerror(errno));
        log->lost_lines += count_lines(lost);
        log->failing = failed;
    }
    buffer_truncate(&log->writing, 0);
}

static int64_t flush(void *context)
{
    struct access_log *log = context;
    pthread_mutex_lock(&log->file_lock);
    flush_locked(log);
    pthread_mutex_unlock(&log->file_lock);
    return FLUSH_INTERVAL_MS;
}

/* Pending lines go to the old file. */
static void switch_file(struct access_log *log, int fd)
{
    log->is_switching = true;
    pthread_mutex_lock(&log->file_lock);
    flush_locked(log);
    log->is_switching = false;
    if (log->fd >= 0)
        close(log->fd);
    log->fd = fd;
    log->failing = false;
    pthread_mutex_unlock(&log->file_lock);
}

struct access_log *access_log_create(void)
{
    struct access_log *log = xcalloc(1, sizeof *log);
    log->fd = -1;
    pthread_mutex_init(&log->pending_lock, NULL);
    pthread_mutex_init(&log->file_lock, NULL);
    log->writer = ticker_start("access-log", flush, log);
    return log;
}

void access_log_destroy(struct access_log *log)
{
    if (!log)
        return;
    switch_file(log, -1);
    ticker_destroy(log->writer);
    buffer_free(&log->pending);
    buffer_free(&log->writing);
    pthread_mutex_destroy(&log->pending_lock);
    pthread_mutex_destroy(&log->file_lock);
    free(log);
}

bool access_log_open(struct access_log *log, const struct access_log_settings *settings)
{
    const char *path = settings->path;
    const bool enabled = path && strcmp(path, "off") != 0;
    int fd = -1;
    if (enabled && strcmp(path, "-") == 0)
        fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    else if (enabled) /* A start waits for a named pipe's reader, but a reload must not. */
        fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | (log->enabled ? O_NONBLOCK : 0),
                  0640);
    if (enabled && fd < 0) {
        log_error("cannot open the access log %s: %s", path, strerror(errno));
        return false;
    }
    switch_file(log, fd);
    log->format = settings->format;
    log->hide_clients = settings->hide_clients;
    log->enabled = enabled;
    return true;
}

void access_log_write(struct access_log *log, const struct transaction *transaction)
{
    if (!log->enabled)
        return;
    struct transaction shown = *transaction;
    if (log->hide_clients) {
        shown.client = (struct address){.v4.sin_family = AF_INET};
        shown.user = NULL;
    }
    /* Formatted outside the lock, which every thread that serves requests takes. */
    struct buffer line = {0};
    buffer_reserve(&line, 512);
    log_line_append(&line, log->format, &shown);
    pthread_mutex_lock(&log->pending_lock);
    if (log->pending.size < MAX_PENDING_BYTES)
        buffer_append(&log->pending, line.data, line.size);
    else
        log->lost_lines++;
    pthread_mutex_unlock(&log->pending_lock);
    buffer_free(&line);
}

void access_log_report(struct access_log *log, struct report *report)
{
    static const struct figure lost = {"access_log_lost_lines", FIGURE_COUNTER,
                                       "Access log lines lost to a full or slow disk."};
    report->add(report, &lost, (double)log->lost_lines);
}
