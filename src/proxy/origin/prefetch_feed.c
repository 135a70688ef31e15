#include "proxy/origin/prefetch_feed.h"

void prefetch_feed_bytes(struct fetch *fetch, struct span bytes)
{
    const struct prefetch *prefetch = fetch->services->prefetch;
    const struct object *head = fetch->progress.head;
    if (prefetch && !fetch->outline &&
        prefetch_wants_body(prefetch, fetch->url, &head->fields, fetch->progress.received))
        buffer_append(&fetch->text, bytes.data, bytes.size);
}

void prefetch_feed_end(const struct fetch *fetch, bool whole)
{
    struct prefetch *prefetch = fetch->services->prefetch;
    const struct object *head = fetch->progress.head;
    if (!prefetch)
        return;
    if (whole && head->status == 200 && !fetch->outline && fetch_is(fetch, "GET") &&
        !fetch->progress.validated)
        prefetch_note_response(prefetch, fetch_client(fetch), fetch->url, &head->fields,
                               buffer_span(&fetch->text));
    if (fetch->purpose == FETCH_PREFETCH)
        prefetch_finished(prefetch, fetch->url, fetch->progress.received);
}
