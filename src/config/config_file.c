/* Turns the entries of a settings file into option values. */
#include "base/alloc.h"
#include "base/log.h"
#include "config/bindings.h"
#include "config/ini_file.h"

#include <stdlib.h>
#include <string.h>

struct config_file {
    struct ini_reader reader;
    struct options *options;
    const char *path;
    char *folder; /* NULL for the current one */
};

static bool refuse_name(const struct options *options, const char *name, struct buffer *problem)
{
    char *first_word = xstrndup(name, strcspn(name, " \t"));
    const struct option_binding *binding = bindings_find(options, first_word);
    if (binding) {
        buffer_printf(problem, "expected '%s = value'", binding->row->name);
    } else {
        buffer_printf(problem, "unknown setting '%.200s'", name);
        bindings_suggest(options, first_word, "", problem);
    }
    free(first_word);
    return false;
}

static bool take_entry(struct ini_reader *reader, const char *name, const char *value,
                       struct buffer *problem)
{
    const struct config_file *file = CONTAINER_OF(reader, struct config_file, reader);
    name += strspn(name, "-");
    struct option_binding *binding = bindings_find(file->options, name);
    if (!binding || (!value && binding->row->type != OPTION_BOOL))
        return refuse_name(file->options, name, problem);
    if (binding->line && binding->row->type != OPTION_LIST)
        log_warning("%s, line %u: this replaces the %s of line %u", file->path, reader->line,
                    binding->row->name, binding->line);
    binding->line = reader->line;
    return binding_set(binding, SOURCE_FILE, value ? value : "on", file->folder, problem);
}

bool config_file_read(struct options *options, const char *path, struct span contents)
{
    const char *slash = strrchr(path, '/');
    struct config_file file = {
        .reader.entry = take_entry,
        .options = options,
        .path = path,
        .folder = slash ? xstrndup(path, (size_t)(slash - path)) : NULL,
    };
    struct buffer problem = {0};
    bool good = ini_file_parse(contents, &file.reader, &problem);
    if (!good && file.reader.line)
        buffer_printf(&options->message, "%s, line %u: %s", path, file.reader.line,
                      buffer_text(&problem));
    else if (!good)
        buffer_printf(&options->message, "%s: %s", path, buffer_text(&problem));
    buffer_free(&problem);
    free(file.folder);
    return good;
}
