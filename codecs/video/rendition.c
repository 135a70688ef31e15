#include "codecs/video/rendition.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <ctype.h>
#include <string.h>

enum {
    /* A manifest's figure is a peak, and in HLS it counts the sound too. */
    PEAK_PERCENT = 150,
    AUDIO_KBPS = 128,
    /* A rendition that does not say what it holds is video if its rate is over the first. Over the
     * second will do where none says. */
    MOST_SOUND_BITS_PER_SECOND = 700000,
    USUAL_SOUND_BITS_PER_SECOND = 250000,
    /* Choosing takes quadratic time, and no real stream has as many. */
    MOST_RENDITIONS = 512,
};

static bool mentions(struct span text, const char *word)
{
    return text.size > 0 && memmem(text.data, text.size, word, strlen(word)) != NULL;
}

void rendition_confine(struct rendition *rendition, struct span value)
{
    rendition->set = hash_bytes(value.data, value.size, hash_mix(rendition->set + 1));
}

/* Sums up the decoders that the list calls for, in whatever order. Each is named by an entry's
 * first two fields, as in "hvc1.2", but for H.264, whose second field holds the level. */
static uint64_t hash_decoders(struct span codecs)
{
    uint64_t sum = 0;
    uint64_t name = 0;
    unsigned dots = 0;
    for (size_t i = 0; i <= codecs.size; i++) {
        const int letter = i < codecs.size ? tolower(codecs.data[i]) : ',';
        if (letter == ',') {
            sum += name;
            name = dots = 0;
        } else if (letter == '.') {
            dots += i >= 4 && memcmp(codecs.data + i - 4, "avc", 3) == 0 ? 2 : 1;
        } else if (dots < 2 && letter != ' ') {
            name = hash_mix(name + (unsigned)letter);
        }
    }
    return sum;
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
    rendition->set += hash_decoders(codecs);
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
    if (!baseline || !rendition->is_beyond_baseline) {
        return 0;
    }
    return rendition->is_h264 ? 1 : 2;
}

static bool is_better_fallback(const struct rendition *a, const struct rendition *b, bool baseline)
{
    const unsigned risk_a = decoding_risk(a, baseline);
    const unsigned risk_b = decoding_risk(b, baseline);
    return risk_a != risk_b ? risk_a < risk_b : a->bits_per_second < b->bits_per_second;
}

/* Whether its set would be left with no video without it. Equals are each other's backups, so
 * they all stay. */
static bool is_fallback(const struct rendition *candidate, const struct rendition renditions[],
                        size_t count, const struct variant_options *options)
{
    for (size_t i = 0; i < count; i++) {
        const struct rendition *other = &renditions[i];
        if (other->has_video && other->set == candidate->set &&
            (fits(other, options) || is_better_fallback(other, candidate, options->baseline))) {
            return false;
        }
        if (other->is_h264 && decoding_risk(candidate, options->baseline) > 1) {
            return false;
        }
    }
    return true;
}

static void guess_video(struct rendition renditions[], size_t count)
{
    uint64_t sound_rate = USUAL_SOUND_BITS_PER_SECOND;
    for (size_t i = 0; i < count; i++) {
        sound_rate = renditions[i].has_video ? MOST_SOUND_BITS_PER_SECOND : sound_rate;
    }
    for (size_t i = 0; i < count; i++) {
        renditions[i].has_video |=
            renditions[i].is_unlabelled && renditions[i].bits_per_second > sound_rate;
    }
}

size_t renditions_choose(struct rendition renditions[], size_t count,
                         struct rendition_chooser chooser)
{
    guess_video(renditions, count);
    for (size_t i = 0; i < count; i++) {
        renditions[i].wanted = true;
    }
    if (count <= MOST_RENDITIONS) {
        chooser.choose(chooser.context, renditions, count);
    }
    size_t unwanted = 0;
    for (size_t i = 0; i < count; i++) {
        unwanted += !renditions[i].wanted;
    }
    return unwanted;
}

static void choose_for_device(void *options, struct rendition renditions[], size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct rendition *rendition = &renditions[i];
        rendition->wanted = !rendition->has_video || fits(rendition, options) ||
                            is_fallback(rendition, renditions, count, options);
    }
}

struct rendition_chooser rendition_chooser_for_device(const struct variant_options *options)
{
    return (struct rendition_chooser){choose_for_device, (void *)options};
}
