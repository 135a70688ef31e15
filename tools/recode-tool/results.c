#include "tools/recode-tool/results.h"

#include "base/alloc.h"
#include "base/file.h"
#include "tools/recode-tool/message.h"
#include "tools/recode-tool/sniff.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool is_standard_output(const char *path)
{
    return strcmp(path, "-") == 0;
}

/* In `measure --csv *.jpg`, the first photo is taken for the name of the CSV. So it is with a
 * camera's raw file, which no codec knows; but no result has a zero byte. */
static bool holds_other_than_text(const char *path)
{
    struct stat status;
    struct sniff sniff;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && sniff_file(path, &sniff) &&
           (sniff.codec || sniff.is_pnm || sniff.is_binary);
}

static bool can_write(const struct request *request, const char *path)
{
    if (access(path, W_OK) == 0)
        return true;
    if (errno != ENOENT)
        return false;
    char *copy = xstrdup(path);
    const char *folder = dirname(copy);
    /* The output folder is yet to be made. */
    const bool is_coming = request->output && !request->dry_run &&
                           strncmp(path, request->output, strlen(request->output)) == 0;
    const bool writable = is_coming || access(folder, W_OK) == 0;
    free(copy);
    return writable;
}

static int prepare(const struct request *request, const char *path)
{
    if (is_standard_output(path)) {
        message_leave_standard_output();
    } else if (holds_other_than_text(path)) {
        message_error("%s is a photo, a video or other data; results are not written over it",
                      path);
        return EXIT_USAGE;
    } else if (!can_write(request, path)) {
        message_error("cannot write %s: %s", path, strerror(errno));
        return EXIT_FAILURE;
    }
    return 0;
}

int results_prepare(const struct request *request)
{
    const char *const paths[] = {request->csv_path, request->json_path, request->html_path,
                                 request->bd_csv_path};
    int status = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(paths) && status == 0; i++) {
        for (size_t j = 0; j < i && paths[i]; j++)
            if (paths[j] && strcmp(paths[i], paths[j]) == 0) {
                message_error("two results cannot both go to %s", paths[i]);
                return EXIT_USAGE;
            }
        status = paths[i] ? prepare(request, paths[i]) : 0;
    }
    return status;
}

bool results_write(const char *path, struct buffer *text)
{
    const bool written =
        !path || (is_standard_output(path) ? file_write_all(STDOUT_FILENO, buffer_span(text))
                                           : file_write(path, buffer_span(text)));
    if (!written)
        message_error("cannot write %s: %s", path, strerror(errno));
    buffer_free(text);
    return written;
}
