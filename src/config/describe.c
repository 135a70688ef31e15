#include "config/describe.h"

#include "config/value.h"

static const char *const format_names[] = {
    [DESCRIBE_MAN] = "man", [DESCRIBE_BASH] = "bash", [DESCRIBE_MARKDOWN] = "markdown", NULL};

/* "config" comes first, so that a program with no file can start after it. */
static const struct option_row general_rows[] = {
    {.name = "config",
     .short_name = 'c',
     .type = OPTION_PATH,
     .offset = offsetof(struct general_values, config_path),
     .help = "Read settings from an INI file of 'name = value' lines. Flags win over the file."},
    {.name = "help",
     .short_name = 'h',
     .type = OPTION_BOOL,
     .offset = offsetof(struct general_values, help),
     .help = "Print the help and exit."},
    {.name = "version",
     .type = OPTION_BOOL,
     .offset = offsetof(struct general_values, version),
     .help = "Print the version and exit."},
    {.name = "describe",
     .type = OPTION_CHOICE,
     .offset = offsetof(struct general_values, describe),
     .choices = format_names,
     .placeholder = "FORMAT",
     .help = "Print the man page, the bash completion or the option tables, and exit."},
    {0},
};

static const char *const default_placeholders[] = {
    [OPTION_UNSIGNED] = "N",    [OPTION_REAL] = "NUMBER",          [OPTION_SIZE] = "SIZE",
    [OPTION_DURATION] = "TIME", [OPTION_CHOICE] = "NAME",          [OPTION_TEXT] = "TEXT",
    [OPTION_PATH] = "FILE",     [OPTION_ADDRESS] = "ADDRESS:PORT", [OPTION_LIST] = "TEXT",
};

struct option_section describe_general_section(const struct option_program *program)
{
    return (struct option_section){.title = "General",
                                   .rows = general_rows + !program->reads_config};
}

bool describe_section_at(const struct option_program *program,
                         const struct option_program *subcommand, size_t index,
                         struct option_section *section)
{
    const struct option_section *lists[] = {subcommand ? subcommand->sections : NULL,
                                            program->sections};
    for (size_t i = 0; i < 2; i++) {
        for (const struct option_section *next = lists[i]; next && next->rows; next++) {
            *section = *next;
            if (index-- == 0)
                return true;
        }
    }
    *section = describe_general_section(program);
    return index == 0;
}

void describe_usage(const struct option_program *program, const struct option_program *subcommand,
                    struct buffer *out)
{
    buffer_append_text(out, program->name);
    if (program->subcommands)
        buffer_printf(out, " %s", subcommand ? subcommand->name : "COMMAND");
    buffer_append_text(out, " [OPTION...]");
    const char *arguments = (subcommand ? subcommand : program)->arguments;
    if (arguments)
        buffer_printf(out, " %s", arguments);
}

void describe_flag(const struct option_row *row, struct buffer *out)
{
    bool on = false;
    if (row->short_name)
        buffer_printf(out, "-%c, ", row->short_name);
    buffer_printf(out, "--%s", row->name);
    if (row->type != OPTION_BOOL)
        buffer_printf(out, " %s",
                      row->placeholder ? row->placeholder : default_placeholders[row->type]);
    else if (row->default_text && value_parse_bool(row->default_text, &on) && on)
        buffer_printf(out, ", --no-%s", row->name);
}

void describe_meaning(const struct option_row *row, struct buffer *out)
{
    buffer_append_text(out, row->help);
    if (row->type == OPTION_CHOICE || (row->type == OPTION_LIST && value_choice(row, 0))) {
        buffer_append_text(out, " Choices: ");
        value_append_choices(row, ", ", out);
        buffer_append_text(out, ".");
    }
    struct buffer range = {0};
    if (value_append_range(row, &range))
        buffer_printf(out, " Range: %s.", buffer_text(&range));
    buffer_free(&range);
    if (row->last_wins)
        buffer_append_text(out, " Separated by commas.");
    else if (row->type == OPTION_LIST)
        buffer_append_text(out, row->comma_separated ? " Repeatable, or separated by commas."
                                                     : " Repeatable.");
}

void describe_meaning_and_default(const struct option_row *row, struct buffer *out)
{
    describe_meaning(row, out);
    if (row->default_text && *row->default_text)
        buffer_printf(out, " Default: %s.", row->default_text);
}
