/* The command line. getopt_long() would reorder argv and keep global state, and a reload parses
 * the same argv again. */
#include "base/alloc.h"
#include "base/suggest.h"
#include "config/bindings.h"
#include "config/value.h"

#include <stdlib.h>
#include <string.h>

struct command_line {
    struct options *options;
    char *const *next;
    char *const *end;
};

static const struct option_program *current_command(const struct options *options)
{
    return options->subcommand ? options->subcommand : options->program;
}

/* Takes the value from the next word unless one was `attached` to the flag. */
static bool take_value(struct command_line *line, struct option_binding *binding,
                       const char *attached)
{
    struct options *options = line->options;
    const char *following = line->next < line->end ? *line->next : NULL;
    const char *text = attached;
    bool ignored;
    if (!text && binding->row->type == OPTION_BOOL) {
        /* "--name off" is only clear where "off" cannot be a file. */
        bool spelled_out = following && !current_command(options)->arguments &&
                           value_parse_bool(following, &ignored);
        text = spelled_out ? *line->next++ : "on";
    } else if (!text && following && strncmp(following, "--", 2) != 0) {
        text = *line->next++;
    } else if (!text) {
        buffer_printf(&options->message, "--%s needs a value", binding->row->name);
        return false;
    }
    return binding_set(binding, SOURCE_FLAG, text, NULL, &options->message);
}

static const struct option_program *command_with_option(const struct option_program *program,
                                                        const char *name)
{
    for (const struct option_program *command = program->subcommands; command && command->name;
         command++)
        for (const struct option_section *section = command->sections; section && section->rows;
             section++)
            for (const struct option_row *row = section->rows; row->name; row++)
                if (value_names_match(name, row->name))
                    return command;
    return NULL;
}

static bool refuse_flag(struct options *options, const char *dashes, const char *name)
{
    const struct option_program *owner = command_with_option(options->program, name);
    buffer_printf(&options->message, "unknown option '%s%.200s'", dashes, name);
    size_t plain_size = options->message.size;
    if (owner && owner != options->subcommand)
        buffer_printf(&options->message, " here; it goes after the command '%s'", owner->name);
    else
        bindings_suggest(options, name, "--", &options->message);
    if (options->message.size == plain_size)
        buffer_append_text(&options->message, "; --help lists the options");
    return false;
}

static bool read_long_flag(struct command_line *line, const char *flag)
{
    struct options *options = line->options;
    size_t length = strcspn(flag, "=");
    char *name = xstrndup(flag, length);
    struct option_binding *binding = bindings_find(options, name);
    struct option_binding *negated =
        strncmp(name, "no-", 3) == 0 && !flag[length] ? bindings_find(options, name + 3) : NULL;
    bool good;
    if (binding)
        good = take_value(line, binding, flag[length] ? flag + length + 1 : NULL);
    else if (negated && negated->row->type == OPTION_BOOL)
        good = take_value(line, negated, "off");
    else
        good = refuse_flag(options, "--", name);
    free(name);
    return good;
}

static struct option_binding *find_short(const struct options *options, char letter)
{
    for (size_t i = 0; i < options->binding_count; i++)
        if (options->bindings[i].row->short_name == letter)
            return &options->bindings[i];
    return NULL;
}

static bool read_short_flags(struct command_line *line, const char *letters)
{
    /* "-config" is a long flag short of a dash, not "-c onfig". */
    if (letters[1] && bindings_find(line->options, letters))
        return refuse_flag(line->options, "-", letters);
    for (const char *letter = letters; *letter; letter++) {
        struct option_binding *binding = find_short(line->options, *letter);
        if (!binding)
            return refuse_flag(line->options, "-", letters);
        if (binding->row->type != OPTION_BOOL)
            return take_value(line, binding, letter[1] ? letter + 1 + (letter[1] == '=') : NULL);
        if (!take_value(line, binding, "on"))
            return false;
    }
    return true;
}

static bool choose_subcommand(struct options *options, const char *name)
{
    struct suggestion nearest = {.typed = name};
    for (const struct option_program *command = options->program->subcommands; command->name;
         command++) {
        suggestion_consider(&nearest, command->name);
        if (!value_names_match(name, command->name))
            continue;
        options->subcommand = command;
        for (const struct option_section *section = command->sections; section && section->rows;
             section++)
            bindings_add(options, section, options->values);
        return true;
    }
    buffer_printf(&options->message, "unknown command '%.200s'; ", name);
    if (nearest.best)
        buffer_printf(&options->message, "did you mean '%s'?", nearest.best);
    else
        buffer_append_text(&options->message, "--help lists the commands");
    return false;
}

static bool read_argument(struct options *options, const char *word)
{
    const struct option_program *command = current_command(options);
    if (command->subcommands)
        return choose_subcommand(options, word);
    if (!command->arguments ||
        (command->max_arguments && options->arguments.count == command->max_arguments)) {
        buffer_printf(&options->message, "unexpected argument '%.200s'", word);
        bindings_suggest(options, word, "--", &options->message);
        return false;
    }
    text_list_add(&options->arguments, word, strlen(word));
    return true;
}

bool flags_read(struct options *options, int argc, char *const *argv)
{
    struct command_line line = {.options = options, .next = argv + 1, .end = argv + argc};
    bool flags_ended = false;
    bool good = true;
    while (good && line.next < line.end) {
        const char *word = *line.next++;
        if (flags_ended || word[0] != '-' || !word[1])
            good = read_argument(options, word);
        else if (word[1] != '-')
            good = read_short_flags(&line, word + 1);
        else if (word[2])
            good = read_long_flag(&line, word + 2);
        else
            flags_ended = true;
    }
    return good;
}
