#include "codecs/video/rendition.h"

#include "base/alloc.h"

#include <string.h>

enum {
    /* A manifest's figure is a peak, and in HLS it counts the sound too. */
    PEAK_PERCENT = 150,
    AUDIO_KBPS = 128,
};

static bool mentions(struct span text, const char *word)
{
    return text.size > 0 && memmem(text.data, text.size, word, strlen(word)) != NULL;
}

void rendition_read_codecs(struct rendition *rendition, struct span codecs)
{
    static const char *const others[] = {"hvc1", "hev1", "dvh",  "vp8",
                                         "vp9",  "vp0",  "av01", "mp4v"};
    rendition->is_h264 = mentions(codecs, "avc1") || mentions(codecs, "avc3");
    rendition->is_beyond_baseline = rendition->is_h264 && !mentions(codecs, "avc1.42") &&
                                    !mentions(codecs, "avc3.42") && !mentions(codecs, "avc1.66.");
    for (size_t i = 0; i < ARRAY_LENGTH(others); i++) {
        rendition->is_beyond_baseline |= mentions(codecs, others[i]);
    }
    rendition->has_video |= rendition->is_h264 || rendition->is_beyond_baseline;
}

static bool fits(const struct rendition *rendition, const struct variant_options *options)
{
    const uint64_t shorter = rendition->width > 0 && rendition->width < rendition->height
                                 ? rendition->width
                                 : rendition->height;
    const uint64_t max_kbps = (uint64_t)options->video_kbps * PEAK_PERCENT / 100 + AUDIO_KBPS;
    return (options->max_height == 0 || shorter <= options->max_height) &&
           (options->video_kbps == 0 || rendition->bits_per_second / 1000 <= max_kbps) &&
           !(options->baseline && rendition->is_beyond_baseline);
}

/* Lower is better: a light rendition is no use to a device that cannot decode it. */
static unsigned decoding_risk(const struct rendition *rendition, bool baseline)
{
    if (!rendition->is_beyond_baseline) {
        return 0;
    }
    return rendition->is_h264 ? baseline : 2;
}

static bool is_better_fallback(const struct rendition *a, const struct rendition *b, bool baseline)
{
    const unsigned risk_a = decoding_risk(a, baseline);
    const unsigned risk_b = decoding_risk(b, baseline);
    return risk_a != risk_b ? risk_a < risk_b : a->bits_per_second < b->bits_per_second;
}

size_t renditions_choose(struct rendition renditions[], size_t count,
                         const struct variant_options *options)
{
    struct rendition *fallback = NULL;
    size_t unwanted = 0;
    unsigned least_wanted_risk = UINT32_MAX;
    for (size_t i = 0; i < count; i++) {
        struct rendition *rendition = &renditions[i];
        rendition->wanted = !rendition->has_video || fits(rendition, options);
        unwanted += !rendition->wanted;
        if (!rendition->has_video) {
            continue;
        }
        const unsigned risk = decoding_risk(rendition, options->baseline);
        if (rendition->wanted && risk < least_wanted_risk) {
            least_wanted_risk = risk;
        }
        if (fallback == NULL || is_better_fallback(rendition, fallback, options->baseline)) {
            fallback = rendition;
        }
    }
    if (fallback != NULL && decoding_risk(fallback, options->baseline) < least_wanted_risk) {
        fallback->wanted = true;
        unwanted--;
    }
    return unwanted;
}
