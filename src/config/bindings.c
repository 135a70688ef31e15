#include "config/bindings.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/suggest.h"
#include "config/value.h"

#include <assert.h>

void bindings_add(struct options *options, const struct option_section *section, void *values)
{
    for (const struct option_row *row = section->rows; row->name; row++) {
        assert(!bindings_find(options, row->name) && "two options share a name");
        options->bindings =
            xreallocarray(options->bindings, options->binding_count + 1, sizeof *options->bindings);
        struct option_binding *binding = &options->bindings[options->binding_count++];
        *binding = (struct option_binding){.row = row,
                                           .field = (char *)values + section->offset + row->offset};
        bool default_is_valid =
            !row->default_text ||
            value_set(row, binding->field, row->default_text, NULL, &options->message);
        assert(default_is_valid);
    }
}

struct option_binding *bindings_find(const struct options *options, const char *name)
{
    for (size_t i = 0; i < options->binding_count; i++)
        if (value_names_match(name, options->bindings[i].row->name))
            return &options->bindings[i];
    return NULL;
}

void bindings_suggest(const struct options *options, const char *name, const char *prefix,
                      struct buffer *out)
{
    struct suggestion nearest = {.typed = name};
    for (size_t i = 0; i < options->binding_count; i++)
        suggestion_consider(&nearest, options->bindings[i].row->name);
    if (nearest.best)
        buffer_printf(out, "; did you mean '%s%s'?", prefix, nearest.best);
}

bool binding_set(struct option_binding *binding, enum option_source source, const char *text,
                 const char *folder, struct buffer *problem)
{
    /* An overridden value is still checked, in a field of any type that is then thrown away. */
    union {
        struct address address;
        struct text_list list;
        uint64_t number;
    } scratch = {0};
    bool overridden = source < binding->source;
    if (source > binding->source) {
        value_clear(binding->row, binding->field);
        binding->source = source;
    }
    struct buffer reason = {0};
    bool valid =
        value_set(binding->row, overridden ? &scratch : binding->field, text, folder, &reason);
    if (!valid)
        buffer_printf(problem, "bad value '%.200s' for %s%s: %s", text,
                      source == SOURCE_FLAG ? "--" : "", binding->row->name, buffer_text(&reason));
    value_clear(binding->row, &scratch);
    buffer_free(&reason);
    return valid;
}
