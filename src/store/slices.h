/* Storing and finding outlines and their slices; see slice_layout.h. Whatever removes or replaces
 * an outline removes its slices too. A `position` is any byte of the slice that is meant. Any
 * thread. */
#ifndef STRATA_STORE_SLICES_H
#define STRATA_STORE_SLICES_H

#include "store/disk_wait.h"
#include "store/slice_layout.h"

static inline struct slice_set slice_set_of(const struct object *outline)
{
    return (struct slice_set){outline->representation.source,
                              outline->representation.original_length};
}

/* Makes an outline with a new set of slices out of an unsealed head, then is as store_put(). */
bool store_put_outline(struct store *store, struct object *head, uint64_t slice_size);
/* A reference to the original or the outline that a request with these fields finds, or NULL, also
 * if its body has not been checked. It does not count as a use. */
struct object *store_peek_original(struct store *store, const char *url,
                                   const struct fields *request);
/* Counts a use of the outline, which must not be evicted before the slices that are in use. */
void store_touch_outline(struct store *store, const struct object *outline);

/* An unsealed object with no body, for store_admits() and store_put_slice(). */
struct object *slice_create(const struct object *outline, uint64_t position);
/* As store_put(), but only while the outline is stored. */
bool store_put_slice(struct store *store, const struct object *outline, struct object *slice,
                     struct spool *spool);
/* A reference, with its body checked, or NULL. A serving thread gives a `wait`, and asks again
 * after its wake if that was started. */
struct object *store_get_slice(struct store *store, const struct object *outline, uint64_t position,
                               bool counts, struct disk_wait *wait);
/* The first byte of `range` whose slice is stored, or with false is not; else the range's end. */
uint64_t store_find_slice(struct store *store, const struct object *outline, struct range range,
                          bool stored);
bool store_has_slices(struct store *store, const struct object *outline, struct range range);
/* The bytes in the stored slices of that outline; 0 for any other object. */
uint64_t store_sliced_bytes(struct store *store, struct object_id id);

#endif
