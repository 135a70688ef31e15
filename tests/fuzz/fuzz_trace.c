/* The simulator's readers of logs and of ladders, from the bytes of a file. */
#include "base/file.h"
#include "tools/sim/ladders.h"
#include "tools/sim/logs/binary_trace.h"
#include "tools/sim/logs/parser.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* A first line that starts with ! gives the columns, and one with ? the format string. */
static void read_text(struct source *source, const char *description, struct trace *trace)
{
    struct buffer problem = {0};
    struct column_choices choices = {0};
    if (*description == '!')
        columns_parse_choices(description + 1, &choices, &problem);
    struct format_string *format =
        *description == '?' ? format_string_create(description + 1, &choices, &problem) : NULL;
    struct lines *lines = lines_create(source);
    struct log_parser *parser = log_parser_create(&choices, format, lines);
    struct record record;
    for (const char *line; (line = lines_next(lines, parser->table.separator));)
        if (log_parse_line(parser, line, &record) == LINE_REQUEST)
            trace_add(trace, &record);
    log_parser_destroy(parser);
    lines_destroy(lines);
    format_string_destroy(format);
    columns_free_choices(&choices);
    buffer_free(&problem);
}

static void read_trace(const char *path, const char *description)
{
    struct source *source = source_open(path);
    struct trace trace = {0};
    struct binary_trace binary;
    if (binary_trace_start(&binary, source))
        for (struct record record; binary_trace_next(&binary, source, &record);)
            trace_add(&trace, &record);
    else
        read_text(source, description, &trace);
    trace_free(&trace);
    source_close(source);
}

static void read_ladders(const char *path, size_t size)
{
    struct ladder_table table = {0};
    if (ladder_table_load(&table, path)) {
        struct ladders ladders = ladders_select(&table, LADDER_IJG, (struct floors){0.9, 60});
        ladders_match(&ladders, &(struct trace_object){.size = size, .kind = ENTRY_JPEG});
        ladders_free(&ladders);
    }
    ladder_table_free(&table);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("trace", MFD_CLOEXEC);
    if (fd < 0 || !file_write_all(fd, (struct span){data, size}))
        abort();
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    char description[256] = "";
    for (size_t i = 0; i < size && i + 1 < sizeof description && data[i] != '\n'; i++)
        description[i] = (char)data[i];
    read_trace(path, description);
    /* It complains of anything else, which would flood the output. */
    if (strncmp(description, "file,", strlen("file,")) == 0)
        read_ladders(path, size);
    close(fd);
    return 0;
}
