#include "config/describe.h"

/* Appends `text` as one input line for each paragraph, with nothing that roff would act on. */
static void append_line(const char *text, struct buffer *out)
{
    buffer_append_text(out, "\\&");
    for (; *text; text++) {
        if (text[0] == '\n' && text[1] == '\n') {
            buffer_append_text(out, "\n.PP\n\\&");
            text++;
        } else if (*text == '\\') {
            buffer_append_text(out, "\\e");
        } else if (*text == '-') {
            buffer_append_text(out, "\\-");
        } else {
            buffer_append_byte(out, *text == '\n' ? ' ' : (uint8_t)*text);
        }
    }
    buffer_append_byte(out, '\n');
}

static void append_item(const char *term, const char *meaning, struct buffer *out)
{
    buffer_append_text(out, ".TP\n.B\n");
    append_line(term, out);
    append_line(meaning, out);
}

static void append_rows(const struct option_row *row, struct buffer *out)
{
    for (; row->name; row++) {
        struct buffer flag = {0};
        struct buffer meaning = {0};
        describe_flag(row, &flag);
        describe_meaning_and_default(row, &meaning);
        if (row->needs_restart)
            buffer_append_text(&meaning, " A change needs a restart.");
        append_item(buffer_text(&flag), buffer_text(&meaning), out);
        buffer_free(&flag);
        buffer_free(&meaning);
    }
}

static void append_usage(const struct option_program *program,
                         const struct option_program *subcommand, struct buffer *out)
{
    struct buffer usage = {0};
    describe_usage(program, subcommand, &usage);
    append_line(buffer_text(&usage), out);
    buffer_append_text(out, ".br\n");
    buffer_free(&usage);
}

static void append_command(const struct option_program *command, struct buffer *out)
{
    buffer_printf(out, ".SS %s\n", command->name);
    append_line(command->description ? command->description : command->summary, out);
    for (const struct option_section *section = command->sections; section && section->rows;
         section++)
        append_rows(section->rows, out);
}

static void append_examples(const struct option_example *example, struct buffer *out)
{
    for (; example && example->command; example++)
        append_item(example->command, example->purpose, out);
}

void describe_man_page(const struct option_program *program, struct buffer *out)
{
    static const struct option_program no_commands[] = {{0}};
    const struct option_program *commands =
        program->subcommands ? program->subcommands : no_commands;

    buffer_printf(out, ".TH %s 1 \"\" \"Strata %s\" \"Strata manual\"\n.nh\n.ad l\n", program->name,
                  STRATA_VERSION);
    buffer_printf(out, ".SH NAME\n%s \\- %s\n.SH SYNOPSIS\n", program->name, program->summary);
    if (!commands->name)
        append_usage(program, NULL, out);
    for (const struct option_program *command = commands; command->name; command++)
        append_usage(program, command, out);
    if (program->description) {
        buffer_append_text(out, ".SH DESCRIPTION\n");
        append_line(program->description, out);
    }
    if (commands->name)
        buffer_append_text(out, ".SH COMMANDS\n");
    for (const struct option_program *command = commands; command->name; command++)
        append_command(command, out);

    buffer_append_text(out, ".SH OPTIONS\n");
    struct option_section section;
    for (size_t i = 0; describe_section_at(program, NULL, i, &section); i++) {
        if (section.title)
            buffer_printf(out, ".SS %s\n", section.title);
        append_rows(section.rows, out);
    }

    buffer_append_text(out, ".SH EXAMPLES\n");
    append_examples(program->examples, out);
    for (const struct option_program *command = commands; command->name; command++)
        append_examples(command->examples, out);
    buffer_append_text(out, ".SH EXIT STATUS\n"
                            "0 when done, 1 after a failure or a partial one, 2 for wrong usage.\n"
                            ".SH SEE ALSO\nThe manual in /usr/share/doc/strata.\n");
}
