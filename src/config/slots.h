/* The options that apply to one parse, each with its field. Private to the options engine. */
#ifndef STRATA_CONFIG_SLOTS_H
#define STRATA_CONFIG_SLOTS_H

#include "config/options.h"

/* In rising order of strength. */
enum option_source {
    SOURCE_DEFAULT,
    SOURCE_FILE,
    SOURCE_FLAG,
};

struct option_slot {
    const struct option_row *row;
    void *field;
    enum option_source source;
    unsigned line; /* of the file, where it was last set */
};

/* Adds a slot for each row, and sets its default. */
void slots_add(struct options *options, const struct option_section *section, void *values);
/* NULL if there is none. Valid until slots are added. */
struct option_slot *slots_find(const struct options *options, const char *name);
/* Appends "; did you mean 'PREFIXname'?" if a name is near enough. */
void slots_suggest(const struct options *options, const char *name, const char *prefix,
                   struct buffer *out);
/* Checks `text`, and stores it unless a stronger source has set the option. `folder` is where a
 * relative path starts, or NULL. On failure appends what is wrong to `problem`. */
bool slot_set(struct option_slot *slot, enum option_source source, const char *text,
              const char *folder, struct buffer *problem);

/* The two sources. Each appends what is wrong to the options' message on failure. */
bool flags_read(struct options *options, int argc, char *const *argv);
/* `contents` is the file at `path`. */
bool config_file_read(struct options *options, const char *path, struct span contents);

#endif
