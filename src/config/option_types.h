/* How a program declares its options, and what a parse finds. See options.h. */
#ifndef STRATA_CONFIG_OPTION_TYPES_H
#define STRATA_CONFIG_OPTION_TYPES_H

#include "base/buffer.h"

#include <stdbool.h>
#include <stddef.h>

/* Each comment gives the type of the field at the row's offset. A row with no default leaves its
 * field zeroed. */
enum option_type {
    OPTION_BOOL,     /* bool: --name, --no-name, --name=off */
    OPTION_UNSIGNED, /* unsigned */
    OPTION_REAL,     /* double */
    OPTION_SIZE,     /* uint64_t, bytes */
    OPTION_DURATION, /* int64_t, milliseconds */
    OPTION_CHOICE,   /* an enum or int: the index of the choice */
    OPTION_TEXT,     /* char *; NULL if empty */
    OPTION_PATH,     /* char *; NULL if empty. "~/" is expanded. A relative path in a file starts at
                        the file's folder. One of the row's `choices`, such as "off", stays as is */
    OPTION_ADDRESS,  /* struct address; AF_UNSPEC for "off", if the row's `choices` has it */
    OPTION_LIST,     /* struct text_list. Repeatable; flags replace the file's items, and the file's
                        replace the default's. An empty value adds nothing */
};

struct text_list {
    char **items;
    size_t count;
};

struct option_row {
    const char *name; /* without dashes; NULL ends a table */
    char short_name;
    enum option_type type;
    size_t offset; /* in the section's struct */
    const char *default_text;
    double min, max; /* in the field's unit; max 0 sets no upper limit */
    /* For OPTION_CHOICE, either a NULL-ended array or a function that gives NULL past the last.
     * For other types they are only offered by --help and completion. */
    const char *const *choices;
    const char *(*choice_at)(size_t index);
    const char *placeholder; /* such as "URL"; each type has a default */
    const char *help;        /* whole sentences */
    bool needs_restart;
    bool comma_separated; /* OPTION_LIST: "a, b" is two items */
    bool last_wins;   /* OPTION_LIST: given again, it replaces the items and does not add to them */
    bool lists_paths; /* OPTION_LIST: each item is read as an OPTION_PATH is */
    /* Sees each value or item that parsed. To refuse it, appends the reason, such as "the port is
     * missing", to `problem` and returns false. */
    bool (*validate)(const char *text, struct buffer *problem);
};

struct option_section {
    const char *title;
    const struct option_row *rows; /* NULL ends an array of sections */
    size_t offset;                 /* of the section's struct in the program's */
};

struct option_example {
    const char *command; /* NULL ends an array */
    const char *purpose;
};

/* A program or one of its subcommands. Every program also takes -h, --help, --version and
 * --describe man|bash|markdown. */
struct option_program {
    const char *name;        /* NULL ends an array of subcommands */
    const char *summary;     /* a phrase: "shrink photos and videos" */
    const char *description; /* optional paragraphs, with a blank line between them */
    const char *arguments;   /* such as "PATH..."; NULL if it takes none */
    size_t min_arguments;
    size_t max_arguments; /* 0 sets no limit */
    const struct option_section *sections;
    const struct option_example *examples;
    /* If set, the first argument picks one. Their sections fill the same struct as the program's,
     * which apply to all of them. */
    const struct option_program *subcommands;
    bool reads_config; /* takes --config FILE */
};

enum options_status {
    OPTIONS_READY,
    OPTIONS_ANSWERED, /* `message` is the help or version text that was asked for */
    OPTIONS_WRONG,    /* `message` is one line, without the program's name or a newline */
};

/* What one parse found, beside the values. */
struct options {
    enum options_status status;
    struct buffer message;
    const struct option_program *program;
    const struct option_program *subcommand; /* NULL if the program has none */
    struct text_list arguments;
    char *config_path; /* NULL if none */
    /* Private. */
    void *values;
    struct option_binding *bindings;
    size_t binding_count;
};

#endif
