/* Remembers what responses refer to and what clients ask for, and says what follows a request.
 * The caller does the locking. */
#ifndef STRATA_PREFETCH_PREDICTOR_H
#define STRATA_PREFETCH_PREDICTOR_H

#include "base/address.h"
#include "prefetch/references.h"

/* Is given each URL that is likely to be wanted soon. */
struct forecast {
    void *context;
    void (*add)(void *context, const char *url, enum prefetch_method method);
};

/* `settings` is only borrowed. Never NULL. */
struct predictor *predictor_create(const struct prefetch_settings *settings);
void predictor_destroy(struct predictor *predictor);
/* Keeps those of a response's references that the settings let us fetch. */
void predictor_learn_references(struct predictor *predictor, const char *url,
                                const struct references *references);
/* `segment` is played after `previous`, in the playlist at `playlist`. */
void predictor_learn_segment(struct predictor *predictor, const char *playlist,
                             const char *previous, const char *segment);
/* What the response at `url` refers to, or the segments after it. */
void predictor_follow(struct predictor *predictor, const char *url, struct forecast forecast);
/* Learns of a request, and tells what the N-gram model expects of the client next. */
void predictor_observe(struct predictor *predictor, const struct address *client, const char *url,
                       struct forecast forecast);

#endif
