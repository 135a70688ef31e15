#include "config/options.h"

#include "base/file.h"
#include "base/log.h"
#include "config/bindings.h"
#include "config/describe.h"
#include "config/value.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_FILE_BYTES = 16 << 20,
    EXIT_USAGE = 2,
};

/* False if nothing was asked for. */
static bool answer(struct options *options, const struct general_values *general)
{
    static void (*const writers[])(const struct option_program *, struct buffer *) = {
        [DESCRIBE_MAN] = describe_man_page,
        [DESCRIBE_BASH] = describe_completion,
        [DESCRIBE_MARKDOWN] = describe_markdown,
    };
    if (general->help)
        describe_help(options->program, options->subcommand, &options->message);
    else if (general->version)
        buffer_printf(&options->message, "%s %s\n", options->program->name, STRATA_VERSION);
    else if (options_given(options, "describe"))
        writers[general->describe](options->program, &options->message);
    else
        return false;
    return true;
}

static bool check_arguments(struct options *options)
{
    const struct option_program *command =
        options->subcommand ? options->subcommand : options->program;
    if (command->subcommands) {
        buffer_append_text(&options->message, "a command is missing: ");
        for (const struct option_program *next = command->subcommands; next->name; next++)
            buffer_printf(&options->message, "%s%s", next->name, next[1].name ? ", " : "");
    } else if (options->arguments.count < command->min_arguments) {
        buffer_append_text(&options->message, "an argument is missing: ");
        describe_usage(options->program, options->subcommand, &options->message);
    } else {
        return true;
    }
    buffer_append_text(&options->message, "; --help has examples");
    return false;
}

static bool read_file(struct options *options)
{
    const char *path = options->config_path;
    struct buffer contents = {0};
    bool good = file_read(path, MAX_FILE_BYTES, &contents);
    if (good)
        good = config_file_read(options, path, buffer_span(&contents));
    else
        buffer_printf(&options->message, "cannot read the settings file %s: %s", path,
                      strerror(errno));
    buffer_free(&contents);
    return good;
}

/* Drops the first `count` bindings, whose fields are about to go. */
static void drop_bindings(struct options *options, size_t count)
{
    options->binding_count -= count;
    memmove(options->bindings, options->bindings + count,
            options->binding_count * sizeof *options->bindings);
}

enum options_status options_parse(struct options *options, const struct option_program *program,
                                  int argc, char *const *argv, void *values)
{
    *options = (struct options){.status = OPTIONS_WRONG, .program = program, .values = values};
    struct general_values general = {0};
    struct option_section general_section = describe_general_section(program);
    bindings_add(options, &general_section, &general);
    size_t general_count = options->binding_count;
    for (const struct option_section *section = program->sections; section && section->rows;
         section++)
        bindings_add(options, section, values);

    bool good = flags_read(options, argc, argv);
    bool answered = good && answer(options, &general);
    options->config_path = general.config_path;
    drop_bindings(options, general_count);
    if (answered)
        options->status = OPTIONS_ANSWERED;
    else if (good && check_arguments(options) && (!options->config_path || read_file(options)))
        options->status = OPTIONS_READY;
    return options->status;
}

int options_report(const struct options *options)
{
    if (options->status == OPTIONS_WRONG) {
        log_error("%s", buffer_text(&options->message));
        return EXIT_USAGE;
    }
    if (fputs(buffer_text(&options->message), stdout) != EOF && fflush(stdout) == 0)
        return EXIT_SUCCESS;
    log_error("cannot write to standard output: %s", strerror(errno));
    return EXIT_FAILURE;
}

bool options_given(const struct options *options, const char *name)
{
    const struct option_binding *binding = bindings_find(options, name);
    return binding && binding->source != SOURCE_DEFAULT;
}

void options_keep_only_given(const struct options *options, const char *first, const char *second)
{
    const bool has_first = options_given(options, first);
    if (has_first != options_given(options, second))
        *(double *)bindings_find(options, has_first ? second : first)->field = 0;
}

void options_keep_restart_values(struct options *fresh, const struct options *running,
                                 struct buffer *names)
{
    assert(fresh->binding_count == running->binding_count);
    for (size_t i = 0; i < fresh->binding_count; i++) {
        const struct option_binding *binding = &fresh->bindings[i];
        const void *kept = running->bindings[i].field;
        if (!binding->row->needs_restart || value_equal(binding->row, binding->field, kept))
            continue;
        value_copy(binding->row, binding->field, kept);
        buffer_printf(names, "%s%s", names->size ? ", " : "", binding->row->name);
    }
}

void options_free(struct options *options)
{
    for (size_t i = 0; i < options->binding_count; i++)
        value_clear(options->bindings[i].row, options->bindings[i].field);
    free(options->bindings);
    free(options->config_path);
    text_list_free(&options->arguments);
    buffer_free(&options->message);
    *options = (struct options){0};
}
