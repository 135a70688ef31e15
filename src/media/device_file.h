/* The contents of a set of devices, and the reader of the files that fill it. Private to device.c,
 * its tests and its fuzzer. */
#ifndef STRATA_MEDIA_DEVICE_FILE_H
#define STRATA_MEDIA_DEVICE_FILE_H

#include "base/buffer.h"
#include "media/device_class.h"
#include "media/device_pattern.h"

enum {
    DEVICE_MAX_CLASSES = 32,
    DEVICE_MAX_WIDTHS = 32,
};

enum device_rule_kind {
    RULE_OF_CLASS,
    RULE_OF_PLAYERS,
    RULE_OF_REDIRECTS,
};

struct device_rule {
    enum device_rule_kind kind;
    const struct device_class *class; /* for RULE_OF_CLASS */
    struct device_pattern pattern;
};

struct devices {
    uint64_t serial; /* differs between all the sets that a process loads */
    struct device_class classes[DEVICE_MAX_CLASSES];
    size_t class_count;
    struct device_rule *rules;
    size_t rule_count;
    unsigned widths[DEVICE_MAX_WIDTHS]; /* rising */
    size_t width_count;
};

/* NULL if no file has declared such a class. */
const struct device_class *device_file_class(const struct devices *devices, const char *name);
/* Adds a file to the set, its rules before those already there. On failure appends
 * "NAME:LINE: cause" to `error`, and the set is only fit to be freed. */
bool device_file_read(struct devices *devices, const char *name, struct span contents,
                      struct buffer *error);

#endif
