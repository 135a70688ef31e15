#include "admin/history.h"

#include "admin/json.h"
#include "base/alloc.h"

#include <stdlib.h>

static const char *const columns[] = {
    "time_ms",
    "requests",
    "hits",
    "requested_bytes",
    "hit_original_bytes",
    "delivered_bytes",
    "hit_delivered_bytes",
    "origin_bytes",
    "media_responses",
    "ssim_total",
    "passed_bytes",
    "shadow_requests",
    "shadow_hit_rate",
    "shadow_origin_bytes",
};

struct history {
    size_t length;
    int64_t interval_ms;
    int64_t last_period;
    size_t taken;
    double samples[][ARRAY_LENGTH(columns)];
};

struct history *history_create(size_t length, int64_t interval_ms)
{
    struct history *history = xcalloc(1, sizeof *history + length * sizeof *history->samples);
    history->length = length;
    history->interval_ms = interval_ms;
    return history;
}

void history_destroy(struct history *history)
{
    free(history);
}

void history_offer(struct history *history, const struct snapshot *snapshot, int64_t now_ms)
{
    const int64_t period = now_ms / history->interval_ms;
    if (history->taken > 0 && period == history->last_period)
        return;
    history->last_period = period;
    double *sample = history->samples[history->taken++ % history->length];
    sample[0] = (double)now_ms;
    for (size_t column = 1; column < ARRAY_LENGTH(columns); column++)
        sample[column] = snapshot_value(snapshot, columns[column]);
}

void history_append_json(const struct history *history, struct buffer *out)
{
    const size_t first = history->taken > history->length ? history->taken - history->length : 0;
    buffer_append_text(out, "{");
    for (size_t column = 0; column < ARRAY_LENGTH(columns); column++) {
        json_separate(out);
        buffer_printf(out, "\"%s\":[", columns[column]);
        for (size_t i = first; i < history->taken; i++) {
            json_separate(out);
            json_append_number(out, history->samples[i % history->length][column]);
        }
        buffer_append_text(out, "]");
    }
    buffer_append_text(out, "}\n");
}
