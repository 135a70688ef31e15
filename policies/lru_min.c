/* LRU among the objects at least as large as the newcomer; failing that, at least half as large,
 * and so on. Sizes are compared in classes a quarter of an octave wide, each an LRU queue. */
#include "policies/shared/queues.h"

#include <math.h>

enum {
    CLASSES_PER_OCTAVE = 4,
    CLASSES = 40 * CLASSES_PER_OCTAVE,
};

struct lru_min {
    struct queues queues;
    size_t top;      /* no higher class has ever been used */
    size_t incoming; /* the class of the last newcomer */
};

static size_t class_of(uint64_t size)
{
    return (size_t)fmin(CLASSES - 1, log2((double)size + 1) * CLASSES_PER_OCTAVE);
}

static size_t class_for(struct policy *self, const struct cache_entry *entry)
{
    struct lru_min *state = (struct lru_min *)self;
    const size_t size_class = class_of(entry_size(entry));
    if (size_class > state->top)
        state->top = size_class;
    return size_class;
}

static void added(struct policy *self, struct cache_entry *entry)
{
    queues_add(self, entry, class_for(self, entry));
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    queues_move(self, entry, class_for(self, entry));
}

/* The adjuster: it joins the back of its new class. */
static void recoded(struct policy *self, struct cache_entry *entry, double freed)
{
    if (class_for(self, entry) == queue_place(entry)->queue)
        queue_family.recoded(self, entry, freed);
    else
        hit(self, entry);
}

static struct cache_entry *victim(struct policy *self)
{
    struct lru_min *state = (struct lru_min *)self;
    if (self->cache->incoming_size)
        state->incoming = class_of(self->cache->incoming_size);
    struct cache_entry *oldest = NULL;
    struct cache_entry *spared = NULL;
    for (size_t size_class = state->top + 1; size_class-- > 0;) {
        struct cache_entry *entry = queues_oldest(self, size_class);
        if (entry && entry == self->cache->spared)
            spared = entry;
        else if (entry && (!oldest || queue_place(entry)->stamp < queue_place(oldest)->stamp))
            oldest = entry;
        const bool at_threshold = size_class <= state->incoming &&
                                  (state->incoming - size_class) % CLASSES_PER_OCTAVE == 0;
        if (oldest && at_threshold)
            break;
    }
    return oldest ? oldest : spared;
}

static const struct queue_rules rules = {.count = CLASSES};

const struct policy_ops policy_lru_min = {
    .info =
        {
            .name = "lru-min",
            .summary = "LRU among objects as large as the newcomer, then half as large",
            .state_size = sizeof(struct lru_min),
        },
    .family = &queue_family,
    .rules = &rules,
    .own = {.added = added, .hit = hit, .recoded = recoded, .victim = victim},
};
