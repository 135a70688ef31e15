/* Any bytes as the fields that the admin listener checks and that the access log writes. */
#include "admin/guard.h"
#include "admin/log_line.h"
#include "base/alloc.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

static void check_log_line(const char *text, enum access_log_format format)
{
    const struct transaction transaction = {
        .method = text,
        .url = text,
        .content_type = text,
        .referrer = text,
        .user_agent = text,
        .user = text,
        .outcome = OUTCOME_MISS,
    };
    struct buffer line = {0};
    log_line_append(&line, format, &transaction);
    assert(strcspn(buffer_text(&line), "\r\n") == line.size - 1);
    buffer_free(&line);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = xstrndup((const char *)data, size);
    const struct guard guard = {.token = "t"};
    guard_allows_host(&guard, text);
    assert(!guard_allows_credentials(&guard, text) || strchr(text, ' '));
    check_log_line(text, ACCESS_LOG_SQUID);
    check_log_line(text, ACCESS_LOG_COMBINED);
    check_log_line(text, ACCESS_LOG_JSON);
    free(text);
    return 0;
}
