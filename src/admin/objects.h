/* The stored objects as JSON for the dashboard. Each function appends to `out`. */
#ifndef STRATA_ADMIN_OBJECTS_H
#define STRATA_ADMIN_OBJECTS_H

#include "admin/source.h"

enum {
    /* A search holds this many matches at most, so pages end here. */
    OBJECTS_MAX_DEPTH = 10000
};

struct object_search {
    const char *text;  /* found in the URL or the type, in any letter case */
    const char *order; /* "hits", "size", "saved" or "ssim"; anything else is "hits" */
    bool recoded_only;
    size_t offset;
    size_t limit;
};

/* The number of matches, and one page of them. */
void objects_append_search(const struct admin_source *source, const struct object_search *search,
                           struct buffer *out);
/* Objects and bytes for each pair of type and rung. */
void objects_append_contents(const struct admin_source *source, struct buffer *out);
/* With its ladder. False if there is no such object. */
bool objects_append_details(const struct admin_source *source, uint64_t id, struct buffer *out);
/* Appends the body, and returns a static type that is safe to show it as: never one that a browser
 * would run. NULL if there is no such object, or it is too big to show. */
const char *objects_append_body(const struct admin_source *source, uint64_t id, struct buffer *out);

#endif
