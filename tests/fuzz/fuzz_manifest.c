#include "codecs/video/manifest.h"
#include "codecs/video/segment_start.h"

#include <assert.h>

static bool check_reference(void *context, const struct manifest_reference *reference)
{
    (void)context;
    assert(reference->uri[0] != '\0');
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span text = {data, size};
    const struct variant_options pda = {.max_height = 240, .video_kbps = 300, .baseline = true};
    struct buffer filtered = {0};
    manifest_each_reference(text, check_reference, NULL);
    double update_seconds;
    assert(!manifest_is_live(text, &update_seconds) || update_seconds >= 0);
    (void)segment_start_of(text);
    const bool changed = manifest_filter(text, &pda, &filtered);
    assert(changed == (filtered.size > 0));
    buffer_free(&filtered);
    return 0;
}
