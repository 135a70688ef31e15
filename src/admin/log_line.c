#include "admin/log_line.h"

#include "admin/json.h"
#include "base/alloc.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>

static const struct {
    const char *name;
    const char *squid_code;
} outcomes[OUTCOME_COUNT] = {
    [OUTCOME_HIT] = {"hit", "TCP_HIT"},
    [OUTCOME_STALE_HIT] = {"stale-hit", "TCP_STALE_HIT"},
    [OUTCOME_REVALIDATED] = {"revalidated", "TCP_REFRESH_UNMODIFIED"},
    [OUTCOME_MISS] = {"miss", "TCP_MISS"},
    [OUTCOME_PASS] = {"pass", "TCP_MISS"},
    [OUTCOME_ERROR] = {"error", "TCP_MISS"},
    [OUTCOME_TUNNEL] = {"tunnel", "TCP_TUNNEL"},
    [OUTCOME_DENIED] = {"denied", "TCP_DENIED"},
    [OUTCOME_LOCAL] = {"local", "NONE_NONE"},
};

/* A field that blanks separate, escaped as in a URL. */
static void append_word(struct buffer *out, const char *text, size_t length)
{
    const char *plain = text;
    for (const char *at = text; at < text + length; at++) {
        const unsigned char byte = (unsigned char)*at;
        if (byte > ' ' && byte < 0x7f && byte != '"' && byte != '\\')
            continue;
        buffer_append(out, plain, (size_t)(at - plain));
        buffer_printf(out, "%%%02X", byte);
        plain = at + 1;
    }
    buffer_append(out, plain, (size_t)(text + length - plain));
}

/* The word up to any of `stops`, or "-" for none; then `after`. */
static void append_field(struct buffer *out, const char *text, const char *stops, const char *after)
{
    const size_t length = text ? strcspn(text, stops) : 0;
    if (length > 0)
        append_word(out, text, length);
    else
        buffer_append_byte(out, '-');
    buffer_append_text(out, after);
}

/* A blank, then a quoted field, escaped as nginx does it. */
static void append_quoted(struct buffer *out, const char *text)
{
    buffer_append_text(out, " \"");
    for (const unsigned char *at = (const unsigned char *)(text ? text : "-"); *at; at++) {
        if (*at < ' ' || *at >= 0x7f || *at == '"' || *at == '\\')
            buffer_printf(out, "\\x%02X", *at);
        else
            buffer_append_byte(out, *at);
    }
    buffer_append_byte(out, '"');
}

/* With three decimals, and without the cost of formatting a double. */
static void append_thousandths(struct buffer *out, const char *label, int64_t thousandths)
{
    buffer_printf(out, "%s%" PRId64 ".%03d", label, thousandths / 1000, (int)(thousandths % 1000));
}

/* What neither standard format has a field for. Analysers ignore what follows their last field. */
static void append_extras(struct buffer *out, const struct transaction *transaction)
{
    buffer_printf(out, " original=%" PRIu64, transaction->original_bytes);
    append_thousandths(out, " fetch_ms=", transaction->fetch_cost_us);
    if (transaction->inspected)
        buffer_append_text(out, " inspected=1");
}

static void append_hierarchy(struct buffer *out, const struct transaction *transaction)
{
    const enum outcome outcome = transaction->outcome;
    if (transaction->peer) {
        buffer_append_text(out, "PEER/");
        append_field(out, transaction->peer, "", "");
    } else if (outcome >= OUTCOME_REVALIDATED && outcome <= OUTCOME_TUNNEL) {
        size_t length;
        const char *host = transaction_host(transaction, &length);
        buffer_append_text(out, "HIER_DIRECT/");
        append_word(out, host, length);
    } else {
        buffer_append_text(out, "HIER_NONE/-");
    }
}

static void append_squid(struct buffer *out, const struct transaction *transaction,
                         const char *client)
{
    append_thousandths(out, "", transaction->finished_ms);
    buffer_printf(out, " %6" PRId64 " %s %s%s/%03u %" PRIu64 " ", transaction->duration_us / 1000,
                  client, outcomes[transaction->outcome].squid_code,
                  transaction->aborted ? "_ABORTED" : "", transaction->status,
                  transaction->delivered_bytes);
    append_field(out, transaction->method, "", " ");
    append_field(out, transaction->url, "", " ");
    append_field(out, transaction->user, "", " ");
    append_hierarchy(out, transaction);
    buffer_append_byte(out, ' ');
    append_field(out, transaction->content_type, "; ", "");
    append_extras(out, transaction);
}

static void append_combined(struct buffer *out, const struct transaction *transaction,
                            const char *client)
{
    const time_t seconds = transaction->finished_ms / 1000;
    struct tm parts;
    char date[32];
    strftime(date, sizeof date, "%d/%b/%Y:%H:%M:%S", gmtime_r(&seconds, &parts));
    buffer_printf(out, "%s - ", client);
    append_field(out, transaction->user, "", " ");
    buffer_printf(out, "[%s +0000] \"", date);
    append_field(out, transaction->method, "", " ");
    append_field(out, transaction->url, "", " ");
    append_field(out, transaction->version ? transaction->version : "HTTP/1.1", "", "\" ");
    buffer_printf(out, "%u %" PRIu64, transaction->status, transaction->delivered_bytes);
    append_quoted(out, transaction->referrer);
    append_quoted(out, transaction->user_agent);
    append_extras(out, transaction);
}

static void append_json(struct buffer *out, const struct transaction *transaction,
                        const char *client)
{
    const char *const texts[][2] = {
        {"client", client},
        {"user", transaction->user},
        {"method", transaction->method},
        {"url", transaction->url},
        {"content_type", transaction->content_type},
        {"referer", transaction->referrer},
        {"user_agent", transaction->user_agent},
        {"device", transaction->device},
        {"peer", transaction->peer},
        {"cache", outcomes[transaction->outcome].name},
    };
    append_thousandths(out, "{\"time\":", transaction->finished_ms);
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        buffer_printf(out, ",\"%s\":", texts[i][0]);
        json_append_text(out, texts[i][1]);
    }
    buffer_printf(out, ",\"status\":%u,\"bytes\":%" PRIu64 ",\"original_bytes\":%" PRIu64,
                  transaction->status, transaction->delivered_bytes, transaction->original_bytes);
    append_thousandths(out, ",\"duration_ms\":", transaction->duration_us);
    append_thousandths(out, ",\"fetch_ms\":", transaction->fetch_cost_us);
    if (transaction->ssim > 0)
        buffer_printf(out, ",\"ssim\":%.4g", transaction->ssim);
    if (transaction->ssimulacra2 != 0)
        buffer_printf(out, ",\"ssimulacra2\":%.2f", transaction->ssimulacra2);
    if (transaction->inspected)
        buffer_append_text(out, ",\"inspected\":true");
    buffer_printf(out, ",\"recoded\":%s,\"variant\":%s,\"aborted\":%s}",
                  json_bool(transaction->recoded), json_bool(transaction->variant),
                  json_bool(transaction->aborted));
}

void log_line_append(struct buffer *out, enum access_log_format format,
                     const struct transaction *transaction)
{
    char client[ADDRESS_TEXT_SIZE];
    address_format_host(&transaction->client, client);
    switch (format) {
    case ACCESS_LOG_SQUID:
        append_squid(out, transaction, client);
        break;
    case ACCESS_LOG_COMBINED:
        append_combined(out, transaction, client);
        break;
    case ACCESS_LOG_JSON:
        append_json(out, transaction, client);
        break;
    }
    buffer_append_byte(out, '\n');
}
