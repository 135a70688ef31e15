/* Device classes: the rules that tell them apart and what each should get. A set never changes
 * once loaded, so any number of threads may read it; to reload, load another and swap. */
#ifndef STRATA_MEDIA_DEVICE_H
#define STRATA_MEDIA_DEVICE_H

#include "base/buffer.h"
#include "codecs/codec.h"
#include "media/device_class.h"

/* What a User-Agent says. */
struct device {
    const struct device_class *class; /* never NULL; lives as long as the set */
    bool is_player;
    bool stays_redirected; /* it sends later ranges to the URL that it was redirected to */
};

struct devices;

/* The built-in classes and rules, extended by the operator's file unless `path` is NULL or empty.
 * On failure returns NULL and appends the file, the line and the cause to `error`. */
struct devices *devices_load(const char *path, struct buffer *error);
/* NULL is allowed. */
void devices_free(struct devices *devices);

/* `user_agent` may be NULL. Allocates nothing; a string that this thread saw lately costs a hash.
 */
struct device devices_classify(const struct devices *devices, const char *user_agent);
/* NULL if there is no such class. */
const struct device_class *devices_find(const struct devices *devices, const char *name);
/* Walks the classes; NULL past the end. */
const struct device_class *devices_at(const struct devices *devices, size_t index);
/* The smallest width bucket that holds `width`, or 0 if none does. */
unsigned devices_snap_width(const struct devices *devices, unsigned width);

/* What a client of this class gets, for pictures and video, when it sends no hints and does not
 * list WebP. False if the class gets no variants by default; `options` is filled even so. */
bool device_variant_options(const struct device_class *class, double floor,
                            struct variant_options *options);

#endif
