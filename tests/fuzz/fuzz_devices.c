/* The input is read as a device file, and as the value of every header that picks a variant. */
#include "base/alloc.h"
#include "media/client_profile.h"
#include "media/device_file.h"

#include <assert.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void decide(const struct devices *devices, const char *text, const struct format *format)
{
    const struct profile_rules rules = {.devices = devices, .floors = {0.9, 60}};
    const struct client_hints request = {.user_agent = text,
                                         .accept = text,
                                         .accept_encoding = text,
                                         .save_data = text,
                                         .range = text,
                                         .fetch_mode = text,
                                         .mobile = text,
                                         .width = text,
                                         .viewport_width = text,
                                         .dpr = text,
                                         .ect = text};
    struct client_profile profile;
    client_profile_of(&rules, &request, format, UINT64_MAX, &profile);
    assert(!profile.refusal || !profile.variant_id || format->kind == MEDIA_TEXT);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span input = {data, size};
    struct buffer error = {0};
    struct devices *devices = devices_load(NULL, &error);
    char *text = xstrndup((const char *)data, size);
    decide(devices, text, format_of_response(text, text, input));
    decide(devices, text, format_by_id(FORMAT_TEXT));
    decide(devices, text, format_by_id(FORMAT_JPEG));
    if (device_file_read(devices, "input", input, &error))
        devices_classify(devices, size > 0 && *text ? text + 1 : text);
    free(text);
    devices_free(devices);
    buffer_free(&error);
    return 0;
}
