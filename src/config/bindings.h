/* The options that apply to one parse, each with its field. Private to the options engine. */
#ifndef STRATA_CONFIG_BINDINGS_H
#define STRATA_CONFIG_BINDINGS_H

#include "config/option_types.h"

/* In rising order of strength. */
enum option_source {
    SOURCE_DEFAULT,
    SOURCE_FILE,
    SOURCE_FLAG,
};

struct option_binding {
    const struct option_row *row;
    void *field;
    enum option_source source;
    unsigned line; /* of the file, where it was last set */
};

/* Adds a binding for each row, and sets its default. */
void bindings_add(struct options *options, const struct option_section *section, void *values);
/* NULL if there is none. Valid until bindings are added. */
struct option_binding *bindings_find(const struct options *options, const char *name);
/* Appends "; did you mean 'PREFIXname'?" if a name is near enough. */
void bindings_suggest(const struct options *options, const char *name, const char *prefix,
                      struct buffer *out);
/* Checks `text`, and stores it unless a stronger source has set the option. `folder` is where a
 * relative path starts, or NULL. On failure appends what is wrong to `problem`. */
bool binding_set(struct option_binding *binding, enum option_source source, const char *text,
                 const char *folder, struct buffer *problem);

/* The two sources. Each appends what is wrong to the options' message on failure. */
bool flags_read(struct options *options, int argc, char *const *argv);
/* `contents` is the file at `path`. */
bool config_file_read(struct options *options, const char *path, struct span contents);

#endif
