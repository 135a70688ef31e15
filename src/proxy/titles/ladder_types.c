#include "proxy/titles/ladder_types.h"

#include "base/alloc.h"

#include <stdlib.h>

struct ladder_facts ladder_facts_copy(const struct ladder_facts *facts)
{
    struct ladder_facts copy = *facts;
    for (size_t i = 0; i < facts->count; i++)
        copy.rungs[i].playlist = xstrdup(facts->rungs[i].playlist);
    copy.request = (struct fields){0};
    fields_add_all(&copy.request, &facts->request);
    return copy;
}

void ladder_facts_free(struct ladder_facts *facts)
{
    for (size_t i = 0; i < facts->count; i++)
        free(facts->rungs[i].playlist);
    fields_free(&facts->request);
}

void grading_order_free(struct grading_order *order)
{
    ladder_facts_free(&order->facts);
    free(order->seen_url);
}
