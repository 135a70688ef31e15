#include "tools/sim/logs/headerless.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "tools/sim/input/times.h"
#include "tools/sim/numbering.h"

#include <stdio.h>
#include <string.h>

enum {
    SAMPLE_LINES = 500
};

/* A shape has a letter for each column: t is a time, i an id, s a size, n a number, w a word that
 * is no number, u a number or a URL, and a dot anything. + repeats the last, from no times on. */
static const struct layout {
    const char *format;
    const char *shape;
    const char *names;
} LAYOUTS[] = {
    {"CloudFront", "ttws.wwwn.....+",
     "date,time,-,sc-bytes,client,method,vhost,path,status,referrer,agent,query,-,cache,-,"
     "x-host-header,-,-,time-taken"},
    {"IIS", "w.ttw.wnnsnnww.+",
     "client,-,date,time,site,-,-,latency_ms,-,sc-bytes,status,-,method,path,query"},
    {"Twitter cache trace", "tins.wn", "time,id,-,size,client,method"},
    {"Wikimedia", "tiwsn", "time,id,type,size,latency"},
    {"webcachesim", "tisn+", "time,id,size"},
    {"id and size", "us", "id,size"},
    {"libCacheSim text", "u", "id"},
};

/* What the sample says for one layout. */
struct evidence {
    size_t fitting;
    size_t steps_back;
    size_t repeats;
    size_t changed_sizes;
    size_t statuses; /* sizes that could be HTTP statuses, with a number after them */
    int64_t last_ms;
    struct numbering sizes;
};

static bool fits(char letter, const char *text)
{
    double number;
    uint64_t size;
    struct moment moment;
    switch (letter) {
    case 't':
        return times_parse(text, 0, &moment);
    case 's':
        return field_parse_size(text, &size);
    case 'n':
        return field_parse_real(text, &number);
    case 'w':
        return !field_parse_real(text, &number);
    case 'u':
        return field_is_digits(text + (*text == '-')) || *text == '/' || strstr(text, "://");
    default:
        return true;
    }
}

static bool has_shape(const char *shape, char *const *fields, size_t count)
{
    const size_t letters = strcspn(shape, "+");
    if (shape[letters] ? count < letters - 1 : count != letters)
        return false;
    for (size_t i = 0; i < count; i++)
        if (!fits(shape[i < letters ? i : letters - 1], fields[i]))
            return false;
    return true;
}

static void weigh(struct evidence *evidence, const char *shape, char *const *fields, size_t count)
{
    if (!has_shape(shape, fields, count))
        return;
    evidence->fitting++;
    const char *id = strpbrk(shape, "iu");
    const char *size = strchr(shape, 's');
    if (!id || !size)
        return;
    struct moment moment = {0};
    if (*shape == 't')
        times_parse(fields[0], 0, &moment);
    evidence->steps_back += moment.time_ms < evidence->last_ms;
    evidence->last_ms = moment.time_ms;
    const char *bytes = fields[size - shape];
    evidence->statuses +=
        size + 1 < shape + count && field_is_one_of(bytes, "200 206 301 302 304 404");
    uint32_t *known = numbering_obtain(&evidence->sizes, hash_text(fields[id - shape]));
    const uint32_t mark = (uint32_t)hash_text(bytes) | 1;
    evidence->repeats += *known != 0;
    evidence->changed_sizes += *known && *known != mark;
    *known = mark;
}

/* Times mostly rise, and an object mostly keeps its size. */
static bool is_convincing(const struct evidence *evidence, size_t lines)
{
    return evidence->fitting * 4 > lines * 3 && evidence->steps_back * 4 <= evidence->fitting &&
           evidence->changed_sizes * 2 <= evidence->repeats &&
           evidence->statuses < evidence->fitting;
}

static void adopt(struct log_table *table, const struct column_choices *choices,
                  const struct layout *layout, char separator)
{
    char *names[FIELDS_MAX];
    struct buffer copy = {0};
    buffer_append_text(&copy, layout->names);
    const size_t named = fields_split((char *)copy.data, ',', names);
    *table = (struct log_table){.format = layout->format, .separator = separator};
    for (size_t i = 0; i < FIELDS_MAX; i++) {
        struct table_column *column = &table->columns[table->count];
        if (!columns_meaning(choices, i < named ? names[i] : "", i + 1, &column->meaning))
            continue;
        column->position = i;
        snprintf(column->label, CELL_LABEL_SIZE, "column %u", (unsigned)i + 1);
        table->count++;
    }
    buffer_free(&copy);
}

bool headerless_guess(struct log_table *table, const struct column_choices *choices,
                      struct lines *sample)
{
    struct evidence evidence[ARRAY_LENGTH(LAYOUTS)] = {0};
    char separator = '\0';
    size_t lines = 0;
    for (char *line; lines < SAMPLE_LINES && (line = lines_next(sample, '\0'));) {
        if (*line == '#' || !line[strspn(line, " \t,;")])
            continue;
        if (!separator)
            separator = strchr(line, '\t') ? '\t' : fields_guess_separator(line);
        char *fields[FIELDS_MAX];
        size_t count = fields_split(line, separator, fields);
        while (count > 1 && !*fields[count - 1])
            count--;
        for (size_t i = 0; i < ARRAY_LENGTH(LAYOUTS); i++)
            weigh(&evidence[i], LAYOUTS[i].shape, fields, count);
        lines++;
    }
    const struct layout *found = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(LAYOUTS); i++) {
        if (!found && is_convincing(&evidence[i], lines))
            found = &LAYOUTS[i];
        numbering_free(&evidence[i].sizes);
    }
    if (found)
        adopt(table, choices, found, separator);
    return found;
}
