#include "config/slots.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/suggest.h"
#include "config/value.h"

#include <assert.h>

void slots_add(struct options *options, const struct option_section *section, void *values)
{
    for (const struct option_row *row = section->rows; row->name; row++) {
        assert(!slots_find(options, row->name) && "two options share a name");
        options->slots =
            xreallocarray(options->slots, options->slot_count + 1, sizeof *options->slots);
        struct option_slot *slot = &options->slots[options->slot_count++];
        *slot = (struct option_slot){.row = row,
                                     .field = (char *)values + section->offset + row->offset};
        bool default_is_valid = !row->default_text || value_set(row, slot->field, row->default_text,
                                                                NULL, &options->message);
        assert(default_is_valid);
    }
}

struct option_slot *slots_find(const struct options *options, const char *name)
{
    for (size_t i = 0; i < options->slot_count; i++)
        if (value_names_match(name, options->slots[i].row->name))
            return &options->slots[i];
    return NULL;
}

void slots_suggest(const struct options *options, const char *name, const char *prefix,
                   struct buffer *out)
{
    struct suggestion nearest = {.typed = name};
    for (size_t i = 0; i < options->slot_count; i++)
        suggestion_consider(&nearest, options->slots[i].row->name);
    if (nearest.best)
        buffer_printf(out, "; did you mean '%s%s'?", prefix, nearest.best);
}

bool slot_set(struct option_slot *slot, enum option_source source, const char *text,
              const char *folder, struct buffer *problem)
{
    /* An overridden value is still checked, in a field of any type that is then thrown away. */
    union {
        struct address address;
        struct text_list list;
        uint64_t number;
    } scratch = {0};
    bool overridden = source < slot->source;
    if (source > slot->source) {
        value_clear(slot->row, slot->field);
        slot->source = source;
    }
    struct buffer reason = {0};
    bool valid = value_set(slot->row, overridden ? &scratch : slot->field, text, folder, &reason);
    if (!valid)
        buffer_printf(problem, "bad value '%.200s' for %s%s: %s", text,
                      source == SOURCE_FLAG ? "--" : "", slot->row->name, buffer_text(&reason));
    value_clear(slot->row, &scratch);
    buffer_free(&reason);
    return valid;
}
