/* strata-samples: fills a folder with generated photos, the same ones every time. */
#include "base/alloc.h"
#include "base/file.h"
#include "samples/photo.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    DEFAULT_COUNT = 24,
    MAX_COUNT = 9999,
    EXIT_USAGE = 2,
};

static const struct sample_photo SHAPES[] = {
    {.width = 800, .height = 600, .quality = 90},  {.width = 640, .height = 426, .quality = 92},
    {.width = 1200, .height = 675, .quality = 88}, {.width = 480, .height = 640, .quality = 94},
    {.width = 500, .height = 500, .quality = 85},
};

static bool write_photo(const char *folder, unsigned number)
{
    struct sample_photo photo = SHAPES[(number - 1) % ARRAY_LENGTH(SHAPES)];
    photo.seed = number;
    struct buffer file = {0};
    sample_photo_make(&photo, &file);
    char *path = xasprintf("%s/photo-%03u.jpg", folder, number);
    const bool written = file_make_directories(folder) && file_write(path, buffer_span(&file));
    if (!written)
        fprintf(stderr, "strata-samples: cannot write %s: %s\n", path, strerror(errno));
    free(path);
    buffer_free(&file);
    return written;
}

int main(int argc, char **argv)
{
    char *rest = NULL;
    const long count = argc == 3 ? strtol(argv[2], &rest, 10) : DEFAULT_COUNT;
    if (argc < 2 || argc > 3 || argv[1][0] == '-' || (rest && *rest) || count < 1 ||
        count > MAX_COUNT) {
        fprintf(
            stderr,
            "usage: strata-samples DIR [COUNT]\n"
            "Writes COUNT generated photos (1 to %d; default %d) as DIR/photo-001.jpg and on.\n",
            MAX_COUNT, DEFAULT_COUNT);
        return EXIT_USAGE;
    }
    for (unsigned number = 1; number <= count; number++)
        if (!write_photo(argv[1], number))
            return EXIT_FAILURE;
    return EXIT_SUCCESS;
}
