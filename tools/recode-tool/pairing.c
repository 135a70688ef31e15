#include "tools/recode-tool/pairing.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/table.h"
#include "tools/recode-tool/sniff.h"

#include <stdlib.h>
#include <string.h>

/* A copy, under its name without the extension. */
struct candidate {
    struct table_node node;
    const struct item *item;
    bool is_taken; /* by an original of the very same name */
};

static size_t stem_length(const char *name)
{
    const char *dot = strrchr(name, '.');
    return dot && !strchr(dot, '/') ? (size_t)(dot - name) : strlen(name);
}

/* The first with that stem if `after` is NULL; NULL when there are no more. */
static struct candidate *next_with_stem(const struct table *table, const char *name, size_t length,
                                        const struct candidate *after)
{
    struct table_node *node =
        after ? table_find_next(&after->node) : table_find(table, hash_bytes(name, length, 0));
    for (; node; node = table_find_next(node)) {
        struct candidate *candidate = CONTAINER_OF(node, struct candidate, node);
        const char *other = candidate->item->relative;
        if (stem_length(other) == length && strncmp(other, name, length) == 0)
            return candidate;
    }
    return NULL;
}

static void pair_exactly(const struct table *table, const char *name, struct pairing *pairing)
{
    for (struct candidate *next = NULL;
         (next = next_with_stem(table, name, stem_length(name), next));)
        if (strcmp(next->item->relative, name) == 0) {
            next->is_taken = true;
            pairing->copy = next->item;
        }
}

static bool is_media(const struct item *item)
{
    struct sniff sniff;
    return S_ISREG(item->status.st_mode) && sniff_file(item->path, &sniff) &&
           (sniff.codec || sniff.is_pnm);
}

static void pair_by_stem(const struct table *table, const char *name, size_t length,
                         struct pairing *pairing)
{
    for (struct candidate *next = NULL; (next = next_with_stem(table, name, length, next));)
        if (!next->is_taken && is_media(next->item)) {
            pairing->is_ambiguous = pairing->copy != NULL;
            pairing->copy = next->item;
        }
}

struct pairing *pairing_by_name(const struct items *originals, const struct items *copies)
{
    struct table table = {0};
    struct candidate *candidates = xcalloc(copies->count + 1, sizeof *candidates);
    for (size_t i = 0; i < copies->count; i++) {
        const char *name = copies->all[i].relative;
        candidates[i] = (struct candidate){.node.key = hash_bytes(name, stem_length(name), 0),
                                           .item = &copies->all[i]};
        table_insert(&table, &candidates[i].node);
    }
    struct pairing *pairings = xcalloc(originals->count + 1, sizeof *pairings);
    for (size_t i = 0; i < originals->count; i++)
        pair_exactly(&table, originals->all[i].relative, &pairings[i]);
    for (size_t i = 0; i < originals->count; i++) {
        const char *name = originals->all[i].relative;
        if (pairings[i].copy || !is_media(&originals->all[i]))
            continue;
        pair_by_stem(&table, name, strlen(name), &pairings[i]);
        if (!pairings[i].copy)
            pair_by_stem(&table, name, stem_length(name), &pairings[i]);
    }
    table_free(&table);
    free(candidates);
    return pairings;
}
