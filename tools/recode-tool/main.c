/* recode-tool: the proxy's codecs, for folders of photos and videos. */
#include "tools/recode-tool/commands.h"
#include "tools/recode-tool/message.h"
#include "tools/recode-tool/results.h"

#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    LARGEST_HEAP_BLOCK_BYTES = 32 << 20,
    SPARE_HEAP_BYTES = 128 << 20,
};

static int (*const COMMAND_FUNCTIONS[])(const struct request *request) = {
    [COMMAND_SHRINK] = command_shrink,
    [COMMAND_MEASURE] = command_measure,
    [COMMAND_COMPARE] = command_compare,
    [COMMAND_INFO] = command_info,
};

int main(int argc, char **argv)
{
    /* A limit on file size is then an error for one file, like a full disk. */
    signal(SIGXFSZ, SIG_IGN);
    /* Each picture reuses the last one's memory, which saves a page fault for every 4 KB. */
    mallopt(M_MMAP_THRESHOLD, LARGEST_HEAP_BLOCK_BYTES);
    mallopt(M_TRIM_THRESHOLD, SPARE_HEAP_BYTES);

    struct request request = {0};
    struct options options;
    int status = EXIT_SUCCESS;
    if (request_parse(&request, &options, argc, argv, &status)) {
        status = results_prepare(&request);
        if (status == EXIT_SUCCESS)
            status = COMMAND_FUNCTIONS[request.command](&request);
        if (fflush(stdout) != 0 || ferror(stdout)) {
            message_error("cannot write to standard output");
            status = EXIT_FAILURE;
        }
    }
    options_free(&options);
    return status;
}
