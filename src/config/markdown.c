#include "config/describe.h"

#include <string.h>

/* Within a table, a bar needs its backslash even in code. */
static void append_escaped(const char *text, const char *special, struct buffer *out)
{
    for (; *text; text++) {
        if (strchr(special, *text))
            buffer_append_byte(out, '\\');
        buffer_append_byte(out, (uint8_t)*text);
    }
}

static void append_code_cell(const char *text, struct buffer *out)
{
    if (text && *text) {
        buffer_append_text(out, " `");
        append_escaped(text, "|", out);
        buffer_append_text(out, "`");
    }
    buffer_append_text(out, " |");
}

static void append_row(const struct option_row *row, struct buffer *out)
{
    struct buffer flag = {0};
    struct buffer meaning = {0};
    describe_flag(row, &flag);
    describe_meaning(row, &meaning);
    buffer_append_text(out, "|");
    append_code_cell(buffer_text(&flag), out);
    append_code_cell(row->default_text, out);
    buffer_append_text(out, " ");
    append_escaped(buffer_text(&meaning), "|*<", out);
    buffer_printf(out, "%s |\n", row->needs_restart ? " *Restart.*" : "");
    buffer_free(&flag);
    buffer_free(&meaning);
}

static void append_tables(const struct option_program *program, struct buffer *out)
{
    for (const struct option_section *section = program->sections; section && section->rows;
         section++) {
        if (section->title)
            buffer_printf(out, "\n### %s\n", section->title);
        buffer_append_text(out, "\n| Option | Default | Meaning |\n|---|---|---|\n");
        for (const struct option_row *row = section->rows; row->name; row++)
            append_row(row, out);
    }
}

void describe_markdown(const struct option_program *program, struct buffer *out)
{
    if (program->sections) {
        buffer_printf(out, "\n## %s\n", program->name);
        append_tables(program, out);
    }
    for (const struct option_program *command = program->subcommands; command && command->name;
         command++) {
        if (command->sections)
            buffer_printf(out, "\n## %s %s\n", program->name, command->name);
        append_tables(command, out);
    }
}
