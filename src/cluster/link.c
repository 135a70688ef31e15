#include "cluster/link.h"

#include "base/alloc.h"
#include "cluster/route.h"

#include <curl/curl.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    SILENCE_LIMIT_S = PEER_PATIENCE_MS / 1000,
    POLL_MS = 1000,
};

struct link {
    char *base_url;
    CURLM *multi; /* lets another thread interrupt the wait */
    atomic_bool interrupted;
};

struct link *link_create(const char *base_url)
{
    curl_global_init(CURL_GLOBAL_DEFAULT);
    struct link *link = xmalloc(sizeof *link);
    *link = (struct link){.base_url = xstrdup(base_url), .multi = curl_multi_init()};
    return link;
}

void link_destroy(struct link *link)
{
    if (!link)
        return;
    curl_multi_cleanup(link->multi);
    curl_global_cleanup();
    free(link->base_url);
    free(link);
}

void link_interrupt(struct link *link)
{
    link->interrupted = true;
    curl_multi_wakeup(link->multi);
}

static size_t receive(char *data, size_t size, size_t count, void *context)
{
    struct buffer *reply = context;
    if (reply->size + size * count > PEER_REQUEST_MAX_BODY_BYTES)
        return 0;
    buffer_append(reply, data, size * count);
    return size * count;
}

static struct curl_slist *header_lines(const struct link_message *message)
{
    struct curl_slist *lines = curl_slist_append(NULL, "Expect:");
    if (message->body)
        lines = curl_slist_append(lines, "Content-Type: application/octet-stream");
    for (size_t i = 0; message->fields && i < message->fields->count; i++) {
        const struct field *field = &message->fields->items[i];
        char *line = xasprintf("%s: %s", field->name, field->value);
        lines = curl_slist_append(lines, line);
        free(line);
    }
    return lines;
}

static unsigned perform(struct link *link, CURL *transfer)
{
    int running = 1;
    curl_multi_add_handle(link->multi, transfer);
    while (!link->interrupted && curl_multi_perform(link->multi, &running) == CURLM_OK && running)
        curl_multi_poll(link->multi, NULL, 0, POLL_MS, NULL);

    int queued;
    long status = 0;
    const CURLMsg *end = curl_multi_info_read(link->multi, &queued);
    if (end && end->data.result == CURLE_OK)
        curl_easy_getinfo(transfer, CURLINFO_RESPONSE_CODE, &status);
    curl_multi_remove_handle(link->multi, transfer);
    return (unsigned)status;
}

unsigned link_send(struct link *link, struct link_message message, struct buffer *reply)
{
    CURL *transfer = curl_easy_init();
    char *url = xasprintf("%s%s", link->base_url, message.path);
    struct curl_slist *lines = header_lines(&message);
    curl_easy_setopt(transfer, CURLOPT_URL, url);
    curl_easy_setopt(transfer, CURLOPT_PROXY, ""); /* whatever the environment says */
    curl_easy_setopt(transfer, CURLOPT_NOSIGNAL, 1L);
    /* libcurl would take stray bytes on a kept connection for the next message's answer. */
    curl_easy_setopt(transfer, CURLOPT_FORBID_REUSE, 1L);
    curl_easy_setopt(transfer, CURLOPT_USERAGENT, "strata/" STRATA_VERSION);
    curl_easy_setopt(transfer, CURLOPT_HTTPHEADER, lines);
    curl_easy_setopt(transfer, CURLOPT_CONNECTTIMEOUT, (long)SILENCE_LIMIT_S);
    curl_easy_setopt(transfer, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(transfer, CURLOPT_LOW_SPEED_TIME, (long)SILENCE_LIMIT_S);
    curl_easy_setopt(transfer, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(transfer, CURLOPT_WRITEDATA, reply);
    if (message.body) {
        curl_easy_setopt(transfer, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)message.body->size);
        curl_easy_setopt(transfer, CURLOPT_POSTFIELDS,
                         message.body->data ? (const char *)message.body->data : "");
    }
    unsigned status = perform(link, transfer);
    curl_easy_cleanup(transfer);
    curl_slist_free_all(lines);
    free(url);
    return status;
}
