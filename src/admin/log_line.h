/* One line of the access log. Whatever the request held, it is one line, with each field in its
 * place. Any thread. */
#ifndef STRATA_ADMIN_LOG_LINE_H
#define STRATA_ADMIN_LOG_LINE_H

#include "admin/transaction.h"
#include "base/buffer.h"

enum access_log_format {
    ACCESS_LOG_SQUID,
    ACCESS_LOG_COMBINED,
    ACCESS_LOG_JSON,
};

void log_line_append(struct buffer *out, enum access_log_format format,
                     const struct transaction *transaction);

#endif
