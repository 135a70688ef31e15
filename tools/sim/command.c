#include "tools/sim/command.h"

#include "base/escape.h"
#include "tools/sim/input/fields.h"

#include <inttypes.h>
#include <string.h>

static void append_value(const struct option_row *row, const void *field, struct buffer *out)
{
    const struct text_list *list = field;
    switch (row->type) {
    case OPTION_BOOL:
        buffer_append_text(out, *(const bool *)field ? "on" : "off");
        break;
    case OPTION_UNSIGNED:
        buffer_printf(out, "%u", *(const unsigned *)field);
        break;
    case OPTION_REAL:
        buffer_printf(out, "%.15g", *(const double *)field);
        break;
    case OPTION_SIZE:
        buffer_printf(out, "%" PRIu64, *(const uint64_t *)field);
        break;
    case OPTION_DURATION:
        buffer_printf(out, "%" PRId64 "ms", *(const int64_t *)field);
        break;
    case OPTION_CHOICE:
        buffer_append_text(out, row->choices[*(const int *)field]);
        break;
    case OPTION_TEXT:
    case OPTION_PATH:
        buffer_append_text(out, *(char *const *)field ? *(char *const *)field : "");
        break;
    case OPTION_LIST:
        for (size_t i = 0; i < list->count; i++)
            buffer_printf(out, "%s%s", i ? "," : "", list->items[i]);
        break;
    case OPTION_ADDRESS:
        break;
    }
}

void command_append(const struct options *options, const struct sim_settings *settings,
                    struct buffer *out)
{
    buffer_append_text(out, sim_program.name);
    for (size_t i = 0; i < options->arguments.count; i++) {
        const char *path = options->arguments.items[i];
        buffer_append_text(out, path[0] == '-' && path[1] ? " ./" : " ");
        escape_shell(out, path);
    }
    struct buffer value = {0};
    for (const struct option_section *section = sim_program.sections; section->rows; section++) {
        for (const struct option_row *row = section->rows; row->name; row++) {
            if (field_is_one_of(row->name, "csv html") ||
                (!options_given(options, row->name) && strcmp(row->name, "seed") != 0))
                continue;
            buffer_truncate(&value, 0);
            append_value(row, (const char *)settings + row->offset, &value);
            buffer_printf(out, " --%s=", row->name);
            escape_shell(out, buffer_text(&value));
        }
    }
    buffer_free(&value);
}
