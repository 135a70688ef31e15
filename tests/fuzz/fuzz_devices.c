/* The input is read as a device file, and as the value of every header that picks a variant. */
#include "base/alloc.h"
#include "media/audience.h"
#include "media/device_file.h"

#include <assert.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void decide(const struct devices *devices, const char *text, enum media_kind kind)
{
    const struct audience_rules rules = {.devices = devices, .quality_floor = 0.9};
    const struct audience_request request = {text, text, text, text, text,
                                             text, text, text, text, text};
    struct audience audience;
    audience_decide(&rules, &request, kind, UINT64_MAX, &audience);
    assert(!audience.refusal || !audience.variant_id || kind == MEDIA_TEXT);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span input = {data, size};
    struct buffer error = {0};
    struct devices *devices = devices_load(NULL, &error);
    char *text = xstrndup((const char *)data, size);
    decide(devices, text, media_kind_of(text, text, input));
    decide(devices, text, MEDIA_TEXT);
    decide(devices, text, MEDIA_JPEG);
    if (device_file_read(devices, "input", input, &error))
        devices_classify(devices, size > 0 && *text ? text + 1 : text);
    free(text);
    devices_free(devices);
    buffer_free(&error);
    return 0;
}
