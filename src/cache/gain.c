#include "cache/gain.h"

#include <math.h>

/* The sums remember this many fillings of the cache, and at least this many misses. */
static const double MEMORY_CAPACITIES = 2;
static const double MEMORY_MISSES = 400;
/* A smaller loss may be chance. */
static const double TOLERATED_LOSS = 0.02;
static const double LONGEST_PAUSE = 16;
/* The price of a link rises from nothing to the highest between these two gains. */
static const double KEPT_GAIN = 0.05;
static const double AMPLE_GAIN = 0.25;
static const double HIGHEST_LINK_PRICE = 0.3;

void gain_note_plain_miss(struct gain *gain, uint64_t size, bool is_media, uint64_t capacity)
{
    gain->saved_bytes += (double)size;
    if (!is_media)
        return;
    const double faded =
        fmin(1 / MEMORY_MISSES, (double)size / (MEMORY_CAPACITIES * (double)capacity));
    gain->saved_bytes -= (gain->saved_bytes - (double)size) * faded;
    gain->media_bytes += (double)size - gain->media_bytes * faded;
    gain->seen += faded;
    if (gain->backs_off ? gain->seen < 1 + gain->pause : gain->seen < 1)
        return;
    /* This miss has been counted, and the real cache's fetch for it has not yet. */
    const bool loses = gain->saved_bytes - (double)size < -TOLERATED_LOSS * gain->media_bytes;
    if (gain->backs_off) {
        gain->pause = fmin(LONGEST_PAUSE, 2 * gain->pause + 1);
        gain->saved_bytes = (double)size;
    } else if (!loses) {
        gain->pause -= gain->pause * faded;
        return;
    }
    gain->backs_off = !gain->backs_off;
    gain->seen = 0;
}

void gain_note_fetch(struct gain *gain, uint64_t size)
{
    gain->saved_bytes -= (double)size;
}

double gain_share(const struct gain *gain)
{
    return gain->media_bytes > 0 ? gain->saved_bytes / gain->media_bytes : 0;
}

double gain_link_price(const struct gain *gain)
{
    const double spare = (gain_share(gain) - KEPT_GAIN) / (AMPLE_GAIN - KEPT_GAIN);
    return HIGHEST_LINK_PRICE * fmax(0, fmin(1, spare));
}
