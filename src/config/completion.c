#include "config/describe.h"

#include "config/value.h"

/* The branch of a shell `case` that completes the value after the row's flag. */
static void append_value_case(const struct option_row *row, struct buffer *out)
{
    buffer_printf(out, "        --%s", row->name);
    if (row->short_name)
        buffer_printf(out, " | -%c", row->short_name);
    buffer_append_text(out, ") words='");
    value_append_choices(row, " ", out);
    buffer_printf(out, "' files=%s ;;\n",
                  row->type == OPTION_PATH || row->lists_paths ? "-f" : "''");
}

static void append_command(const struct option_program *program,
                           const struct option_program *subcommand, struct buffer *out)
{
    struct buffer flags = {0};
    buffer_printf(out, "    %s)\n        case $previous in\n", subcommand ? subcommand->name : "*");
    struct option_section section;
    for (size_t i = 0; describe_section_at(program, subcommand, i, &section); i++) {
        for (const struct option_row *row = section.rows; row->name; row++) {
            buffer_printf(&flags, " --%s", row->name);
            if (row->type != OPTION_BOOL)
                append_value_case(row, out);
        }
    }
    const struct option_program *subject = subcommand ? subcommand : program;
    for (const struct option_program *command = subject->subcommands; command && command->name;
         command++)
        buffer_printf(&flags, " %s", command->name);
    buffer_printf(out, "        *)\n            words='%s'\n", buffer_text(&flags) + 1);
    if (subject->arguments && !subject->subcommands)
        buffer_append_text(out, "            [[ $current == -* ]] || words='' files=-f\n");
    buffer_append_text(out, "            ;;\n        esac\n        ;;\n");
    buffer_free(&flags);
}

void describe_completion(const struct option_program *program, struct buffer *out)
{
    buffer_printf(
        out,
        "# Bash completion for %s.\n_%s() {\n"
        "    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD-1]}\n"
        "    local command='' words='' files=''\n"
        "    ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]}\n"
        "    case $command in\n",
        program->name, program->name);
    for (const struct option_program *command = program->subcommands; command && command->name;
         command++)
        append_command(program, command, out);
    append_command(program, NULL, out);
    buffer_printf(out,
                  "    esac\n"
                  "    mapfile -t COMPREPLY < <(compgen $files -W \"$words\" -- \"$current\")\n"
                  "}\ncomplete -o filenames -F _%s %s\n",
                  program->name, program->name);
}
