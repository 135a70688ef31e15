/* A program's tables as text for people and shells. Private to the options engine. Each function
 * appends to `out`. */
#ifndef STRATA_CONFIG_DESCRIBE_H
#define STRATA_CONFIG_DESCRIBE_H

#include "config/option_types.h"

enum describe_format {
    DESCRIBE_MAN,
    DESCRIBE_BASH,
    DESCRIBE_MARKDOWN,
};

/* The values of the options that the engine adds to every program. */
struct general_values {
    char *config_path;
    bool help;
    bool version;
    enum describe_format describe;
};

struct option_section describe_general_section(const struct option_program *program);

/* Walks the sections that apply: the subcommand's unless it is NULL, the program's, then the
 * general one. False past the last. */
bool describe_section_at(const struct option_program *program,
                         const struct option_program *subcommand, size_t index,
                         struct option_section *section);
/* "recode-tool shrink [OPTION...] PATH..." */
void describe_usage(const struct option_program *program, const struct option_program *subcommand,
                    struct buffer *out);
/* "-o, --output DIR" */
void describe_flag(const struct option_row *row, struct buffer *out);
/* The row's help, then its choices and range. */
void describe_meaning(const struct option_row *row, struct buffer *out);
/* The same, then its default. */
void describe_meaning_and_default(const struct option_row *row, struct buffer *out);

void describe_help(const struct option_program *program, const struct option_program *subcommand,
                   struct buffer *out);
void describe_man_page(const struct option_program *program, struct buffer *out);
void describe_completion(const struct option_program *program, struct buffer *out);
void describe_markdown(const struct option_program *program, struct buffer *out);

#endif
