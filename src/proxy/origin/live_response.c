#include "proxy/origin/live_response.h"

#include "http/framing.h"

enum {
    /* Longer than a stream's segments last. */
    LONGEST_PIECE_MS = 15000,
    SHORT_FLOW_MS = 1000,
};

static bool has_type(const struct object *head, const char *type)
{
    const char *stated = fields_get(&head->fields, "Content-Type");
    return stated && strncasecmp(stated, type, strlen(type)) == 0;
}

static bool is_radio(const struct object *head)
{
    static const char *const names[] = {"Icy-*", "Ice-*", NULL};
    for (size_t i = 0; i < head->fields.count; i++)
        if (field_is_among(&head->fields.items[i], names))
            return true;
    return false;
}

enum liveness live_judge(const struct object *head, int64_t length, bool is_listed_segment)
{
    if (length != LENGTH_UNKNOWN)
        return LIVE_NEVER;
    if (has_type(head, "multipart/x-mixed-replace") || has_type(head, "text/event-stream") ||
        is_radio(head))
        return LIVE_DECLARED;
    if (is_listed_segment)
        return LIVE_AS_SEGMENT;
    return format_is_streamed(object_format(head)) ? LIVE_LIKELY : LIVE_IF_IT_FLOWS;
}

bool live_allows_joining(enum liveness liveness, int64_t open_ms, int64_t flowed_ms)
{
    switch (liveness) {
    case LIVE_NEVER:
        return true;
    case LIVE_AS_SEGMENT:
        return open_ms <= LONGEST_PIECE_MS;
    case LIVE_IF_IT_FLOWS:
        return open_ms <= LONGEST_PIECE_MS && flowed_ms <= SHORT_FLOW_MS;
    case LIVE_LIKELY:
    case LIVE_DECLARED:
        break;
    }
    return false;
}

bool live_allows_storing(enum liveness liveness, int64_t flowed_ms)
{
    if (liveness == LIVE_AS_SEGMENT || liveness == LIVE_LIKELY)
        return flowed_ms <= LONGEST_PIECE_MS;
    return liveness != LIVE_DECLARED;
}
