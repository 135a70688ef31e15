#include "proxy/origin/asides.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <unistd.h>

static void copy_named(const struct fields *from, const char *name, struct fields *to)
{
    for (size_t i = 0; i < from->count; i++)
        if (field_is(&from->items[i], name))
            fields_add(to, name, from->items[i].value);
}

void asides_ask(const char *method, const struct fields *request, bool upgrades,
                bool awaits_continue, struct fields *forwarded)
{
    if (upgrades)
        copy_named(request, "Upgrade", forwarded);
    if (awaits_continue)
        fields_add(forwarded, "Expect", "100-continue");
    if (strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0)
        return;
    /* It promises that trailers reach the client, which a stored response would not keep. */
    if (fields_has_member(request, "TE", "trailers"))
        fields_add(forwarded, "TE", "trailers");
    if (!fields_get(request, "Content-Length"))
        copy_named(request, "Trailer", forwarded);
}

void asides_add_interim(struct asides *asides, struct response_head *interim)
{
    fields_remove_hop_by_hop(&interim->fields);
    fields_remove(&interim->fields, "Content-Length");
    asides->interims = xreallocarray(asides->interims, asides->interim_count + 1, sizeof *interim);
    asides->interims[asides->interim_count++] = *interim;
    interim->fields = (struct fields){0};
}

void asides_clear_interims(struct asides *asides)
{
    while (asides->interim_count)
        fields_free(&asides->interims[--asides->interim_count].fields);
}

void asides_note_head(struct asides *asides, const struct response_head *head)
{
    fields_free(&asides->announcements);
    copy_named(&head->fields, head->status == 101 ? "Upgrade" : "Trailer", &asides->announcements);
}

void asides_free(struct asides *asides)
{
    asides_clear_interims(asides);
    free(asides->interims);
    fields_free(&asides->request_trailers);
    fields_free(&asides->announcements);
    fields_free(&asides->trailers);
    if (asides->socket >= 0)
        close(asides->socket);
}
