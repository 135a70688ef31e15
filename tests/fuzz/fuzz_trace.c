/* The simulator's readers of logs and of ladders, from the bytes of a file. */
#include "base/file.h"
#include "tools/sim/formats.h"
#include "tools/sim/ladders.h"
#include "tools/sim/lines.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("trace", MFD_CLOEXEC);
    if (fd < 0 || !file_write_all(fd, (struct span){data, size}))
        abort();
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    struct lines *lines = lines_open(path);
    struct log_parser parser = {0};
    struct trace trace = {0};
    for (const char *line; (line = lines_next(lines));) {
        struct record record;
        const char *problem;
        if (log_parse_line(&parser, line, &record, &problem) == LINE_REQUEST)
            trace_add(&trace, &record);
    }
    trace_free(&trace);
    log_parser_free(&parser);
    lines_close(lines);
    /* It complains of anything else, which would flood the output. */
    if (size > strlen("file,") && memcmp(data, "file,", strlen("file,")) == 0) {
        struct ladders ladders = {0};
        if (ladders_load(&ladders, &(struct ladder_settings){.path = path, .floors = {0.9, 60}}))
            ladders_match(&ladders, &(struct trace_object){.size = size, .kind = ENTRY_JPEG});
        ladders_free(&ladders);
    }
    close(fd);
    return 0;
}
