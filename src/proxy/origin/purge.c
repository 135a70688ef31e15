#include "proxy/origin/purge.h"

#include "base/alloc.h"
#include "http/passing.h"
#include "proxy/origin/target.h"

size_t purge_here(struct origin_side *side, const char *url)
{
    struct store *store = side->services->store;
    fetch_table_forbid_storing(&side->fetches, url, false);
    const size_t count = store ? store_purge(store, url) : 0;
    held_copies_release(side->held, url, false);
    return count;
}

size_t purge_everywhere(struct origin_side *side, const char *url)
{
    const size_t count = purge_here(side, url);
    consistency_note_change(side->services->consistency, url, false);
    return count;
}

struct purge *purge_prefix_here(struct origin_side *side, const char *prefix, struct loop *loop,
                                struct task *wake)
{
    struct store *store = side->services->store;
    fetch_table_forbid_storing(&side->fetches, prefix, true);
    struct purge *purge = store ? store_purge_prefix(store, prefix, loop, wake) : NULL;
    held_copies_release(side->held, prefix, true);
    return purge;
}

struct purge *purge_prefix_everywhere(struct origin_side *side, const char *prefix,
                                      struct loop *loop, struct task *wake)
{
    struct purge *purge = purge_prefix_here(side, prefix, loop, wake);
    consistency_note_change(side->services->consistency, prefix, true);
    return purge;
}

void purge_after_response(struct origin_side *side, const char *method, const char *host,
                          const struct object *head)
{
    static const char *const references[] = {"Location", "Content-Location"};
    if (head->status >= 400 || passing_is_safe(method))
        return;
    if (!consistency_locks(side->services->consistency, head->url))
        purge_everywhere(side, head->url);
    for (size_t i = 0; i < ARRAY_LENGTH(references); i++) {
        const char *reference = fields_get(&head->fields, references[i]);
        struct buffer related = {0};
        if (reference &&
            target_related(services_config(side->services), head->url, host, reference, &related) &&
            strcmp(buffer_text(&related), head->url) != 0)
            purge_everywhere(side, buffer_text(&related));
        buffer_free(&related);
    }
}
