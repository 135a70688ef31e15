/* Which responses are stored in slices, and which slices belong together. docs/slices.md has the
 * reasons. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_SLICE_RULES_H
#define STRATA_PROXY_ORIGIN_SLICE_RULES_H

#include "proxy/origin/origin_side.h"

/* What has been learned of a URL. It is forgotten within a quarter of an hour. */
enum slice_note {
    SLICES_NOT_NEEDED, /* a range of it was not sliced */
    SLICES_CHANGED,    /* another version came for a slice */
    SLICES_UNRELIABLE, /* its origin ignores ranges, or its servers' validators differ */
};

void slice_rules_note(struct origin_side *side, uint64_t url_hash, enum slice_note note);
bool slice_rules_recall(const struct origin_side *side, uint64_t url_hash, enum slice_note note);

/* The size of the slices for a response with that head, whose body is `span` of the whole; 0 if it
 * is not to be sliced. `limit` is the most bytes that a stored object may have. */
uint64_t slice_rules_size(const struct settings *settings, const struct object *head,
                          struct range span, uint64_t limit);
/* The most bytes of an object that is kept whole so that it can be changed. */
uint64_t slice_rules_whole_limit(const struct settings *settings);
/* Whether the two heads have one strong validator and length, and no content coding. */
bool slice_rules_same_version(const struct object *one, const struct object *other);

#endif
