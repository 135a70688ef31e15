/* The access log. Lines are gathered in memory and written by a thread of the log's own, within a
 * fifth of a second, so a slow disk never holds up a request. Any thread. */
#ifndef STRATA_ADMIN_ACCESS_LOG_H
#define STRATA_ADMIN_ACCESS_LOG_H

#include "admin/log_line.h"
#include "base/report.h"
#include "config/options.h"

struct access_log_settings {
    char *path; /* NULL or "off" for none, "-" for standard output */
    enum access_log_format format;
    bool hide_clients;
};

/* --access-log, --access-log-format and --hide-client-addresses. */
extern const struct option_row access_log_options[];

/* Starts switched off. Never NULL. Block signals first: this starts a thread. */
struct access_log *access_log_create(void);
/* Writes what is pending. */
void access_log_destroy(struct access_log *log);
/* Opens or reopens the file, at start and on SIGHUP. On failure it logs one line, returns false and
 * goes on as before. `settings` is not kept. One thread at a time. */
bool access_log_open(struct access_log *log, const struct access_log_settings *settings);
/* Costs one atomic load when the log is off. */
void access_log_write(struct access_log *log, const struct transaction *transaction);
/* Reports access_log_lost_lines. */
void access_log_report(struct access_log *log, struct report *report);

#endif
