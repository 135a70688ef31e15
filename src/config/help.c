#include "config/describe.h"

#include <string.h>

enum {
    PAGE_WIDTH = 100,
    HELP_COLUMN = 32,
    COMMAND_COLUMN = 12,
};

/* Continues a line that has reached column `indent`, and ends the last line. */
static void append_wrapped(const char *text, size_t indent, struct buffer *out)
{
    size_t column = indent;
    while (*text) {
        size_t length = strcspn(text, " \n");
        if (column > indent && column + 1 + length > PAGE_WIDTH) {
            buffer_printf(out, "\n%*s", (int)indent, "");
            column = indent;
        } else if (column > indent) {
            buffer_append_byte(out, ' ');
            column++;
        }
        buffer_append(out, text, length);
        column += length;
        text += length;
        if (strncmp(text, "\n\n", 2) == 0) {
            buffer_printf(out, "\n\n%*s", (int)indent, "");
            column = indent;
        }
        text += strspn(text, " \n");
    }
    buffer_append_byte(out, '\n');
}

static void append_item(const char *term, const char *meaning, int column, struct buffer *out)
{
    if (strlen(term) + 4 > (size_t)column)
        buffer_printf(out, "  %s\n%*s", term, column, "");
    else
        buffer_printf(out, "  %-*s", column - 2, term);
    append_wrapped(meaning, (size_t)column, out);
}

static void append_section(const struct option_section *section, struct buffer *out)
{
    buffer_printf(out, "\n%s:\n", section->title ? section->title : "Options");
    for (const struct option_row *row = section->rows; row->name; row++) {
        struct buffer flag = {0};
        struct buffer meaning = {0};
        describe_flag(row, &flag);
        describe_meaning_and_default(row, &meaning);
        append_item(buffer_text(&flag), buffer_text(&meaning), HELP_COLUMN, out);
        buffer_free(&flag);
        buffer_free(&meaning);
    }
}

static void append_examples(const struct option_example *example, struct buffer *out)
{
    for (; example && example->command; example++) {
        buffer_printf(out, "  %s\n      ", example->command);
        append_wrapped(example->purpose, 6, out);
    }
}

void describe_help(const struct option_program *program, const struct option_program *subcommand,
                   struct buffer *out)
{
    const struct option_program *subject = subcommand ? subcommand : program;
    const struct option_program *commands = subject->subcommands;
    buffer_printf(out, "%s: %s\n\nUsage: ", program->name, subject->summary);
    describe_usage(program, subcommand, out);
    buffer_append_byte(out, '\n');
    if (subject->description) {
        buffer_append_byte(out, '\n');
        append_wrapped(subject->description, 0, out);
    }
    if (commands) {
        buffer_printf(out, "\nCommands ('%s COMMAND --help' lists the options of each):\n",
                      program->name);
        for (const struct option_program *command = commands; command->name; command++)
            append_item(command->name, command->summary, COMMAND_COLUMN, out);
    }

    struct buffer examples = {0};
    append_examples(subject->examples, &examples);
    if (commands && !subject->examples)
        for (const struct option_program *command = commands; command->name; command++)
            append_examples(command->examples, &examples);
    if (examples.size > 0)
        buffer_printf(out, "\nExamples:\n%s", buffer_text(&examples));
    buffer_free(&examples);

    struct option_section section;
    for (size_t i = 0; describe_section_at(program, subcommand, i, &section); i++)
        append_section(&section, out);
}
