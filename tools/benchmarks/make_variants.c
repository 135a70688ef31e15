/* Makes the variants that the proxy would for one client, on one thread, with no HTTP around it.
 *
 *     make-variants USER-AGENT ACCEPT FOLDER PICTURE...
 *
 * Writes each under its picture's name, and prints a line of tab-separated fields for it: the
 * picture, the content type, the width, the height, the quality asked for and the SSIMULACRA 2
 * score; or the picture, "unchanged" and the reason. */
#include "base/alloc.h"
#include "base/file.h"
#include "codecs/codec.h"
#include "media/client_profile.h"
#include "media/worker_protocol.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_PICTURE_ARGUMENT = 4,
    MAX_PICTURE_BYTES = 1 << 28,
};

static const struct floors default_floors = {0.90, 60};

static bool write_variant(const char *path, struct span picture, const char *folder,
                          const struct variant_options *options)
{
    struct buffer out = {0};
    struct variant_result result;
    struct codec_error error;
    double score = 0;
    const struct codec_ops *codec = codec_find(picture);
    if (!codec || !codec->variant)
        return true;
    const enum codec_status status = codec_variant(
        codec, picture, options, default_floors.ssimulacra2, &out, &result, &score, &error);
    bool written = true;
    if (status == CODEC_OK) {
        char *target = xasprintf("%s/%s", folder, basename(path));
        written = file_write(target, buffer_span(&out));
        free(target);
        printf("%s\t%s\t%u\t%u\t%u\t%.2f\n", path, result.content_type, result.width, result.height,
               options->quality, score);
    } else {
        printf("%s\tunchanged\t%s\n", path, error.reason);
    }
    buffer_free(&out);
    return written;
}

static bool convert(const struct profile_rules *rules, const struct client_hints *request,
                    const char *path, const char *folder)
{
    struct buffer picture = {0};
    bool done = file_read(path, MAX_PICTURE_BYTES, &picture);
    struct client_profile profile;
    client_profile_of(rules, request, format_by_content(buffer_span(&picture)), picture.size,
                      &profile);
    if (done && profile.variant_id)
        done = write_variant(path, buffer_span(&picture), folder, &profile.variant);
    else if (done)
        printf("%s\tunchanged\tthis client gets no variant of it\n", path);
    if (!done)
        perror(path);
    buffer_free(&picture);
    return done;
}

int main(int argc, char **argv)
{
    if (argc <= FIRST_PICTURE_ARGUMENT) {
        fputs("usage: make-variants USER-AGENT ACCEPT FOLDER PICTURE...\n", stderr);
        return 2;
    }
    mallopt(M_MMAP_THRESHOLD, WORKER_KEPT_MEMORY_BYTES);
    mallopt(M_TRIM_THRESHOLD, WORKER_KEPT_MEMORY_BYTES);
    struct buffer error = {0};
    struct devices *devices = devices_load(NULL, &error);
    if (!devices)
        fprintf(stderr, "%s\n", buffer_text(&error));
    const struct profile_rules rules = {.devices = devices, .floors = default_floors};
    const struct client_hints request = {.user_agent = argv[1], .accept = argv[2]};
    bool done = devices != NULL;
    for (int i = FIRST_PICTURE_ARGUMENT; done && i < argc; i++)
        done = convert(&rules, &request, argv[i], argv[3]);
    devices_free(devices);
    buffer_free(&error);
    return done ? 0 : 1;
}
