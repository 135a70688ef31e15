#include "codecs/jpeg/script.h"

#include <string.h>

enum {
    LAST = DCTSIZE2 - 1,
    IJG_LOW_BAND_END = 5,
    REQUANTISED_LOW_BAND_END = 2,
};

const uint8_t ZIGZAG[DCTSIZE2] = {0,  1,  8,  16, 9,  2,  3,  10, 17, 24, 32, 25, 18, 11, 4,  5,
                                  12, 19, 26, 33, 40, 48, 41, 34, 27, 20, 13, 6,  7,  14, 21, 28,
                                  35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51,
                                  58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63};

bool depth_is_whole(const struct depth *depth)
{
    static const struct depth whole = {0};
    return memcmp(depth, &whole, sizeof whole) == 0;
}

/* Counts on past the capacity, so that script_extend() checks only once. */
static void add_scan(struct script *script, jpeg_scan_info scan)
{
    if (script->count < SCRIPT_MAX_SCANS)
        script->scans[script->count] = scan;
    script->count++;
}

/* Takes a band from `before` missing bits to `after`. */
static jpeg_scan_info band_scan(unsigned component, int first, int last, int before, int after)
{
    return (jpeg_scan_info){.comps_in_scan = 1,
                            .component_index = {(int)component},
                            .Ss = first,
                            .Se = last,
                            .Ah = before == DEPTH_ABSENT ? 0 : before,
                            .Al = after};
}

static void add_dc(struct script *script, const struct jpeg_facts *facts, int before, int after)
{
    jpeg_scan_info interleaved = band_scan(0, 0, 0, before, after);
    interleaved.comps_in_scan = (int)facts->component_count;
    int blocks = 0;
    for (unsigned i = 0; i < facts->component_count; i++) {
        interleaved.component_index[i] = (int)i;
        blocks += facts->components[i].across * facts->components[i].down;
    }
    if (blocks <= C_MAX_BLOCKS_IN_MCU)
        add_scan(script, interleaved);
    else
        for (unsigned i = 0; i < facts->component_count; i++)
            add_scan(script, band_scan(i, 0, 0, before, after));
    if (before == DEPTH_ABSENT)
        script->fewest = script->count;
}

static void add_to_each(struct script *script, const struct jpeg_facts *facts, jpeg_scan_info scan)
{
    for (unsigned i = 0; i < facts->component_count; i++) {
        scan.component_index[0] = (int)i;
        add_scan(script, scan);
    }
}

void script_make_ijg(struct script *script, const struct jpeg_facts *facts)
{
    const jpeg_scan_info low_band = band_scan(0, 1, IJG_LOW_BAND_END, DEPTH_ABSENT, 2);
    const jpeg_scan_info high_band = band_scan(0, IJG_LOW_BAND_END + 1, LAST, DEPTH_ABSENT, 2);
    const jpeg_scan_info next_bit = band_scan(0, 1, LAST, 2, 1);
    const jpeg_scan_info last_bit = band_scan(0, 1, LAST, 1, 0);
    script->count = 0;
    add_dc(script, facts, DEPTH_ABSENT, 1);
    if (facts->colours != JPEG_COLOURS_YCBCR) {
        add_to_each(script, facts, low_band);
        add_to_each(script, facts, high_band);
        add_to_each(script, facts, next_bit);
        add_dc(script, facts, 1, 0);
        add_to_each(script, facts, last_bit);
        return;
    }
    add_scan(script, low_band);
    add_scan(script, band_scan(2, 1, LAST, DEPTH_ABSENT, 1));
    add_scan(script, band_scan(1, 1, LAST, DEPTH_ABSENT, 1));
    add_scan(script, high_band);
    add_scan(script, next_bit);
    add_dc(script, facts, 1, 0);
    add_scan(script, band_scan(2, 1, LAST, 1, 0));
    add_scan(script, band_scan(1, 1, LAST, 1, 0));
    add_scan(script, last_bit);
}

void script_make_requantised(struct script *script, const struct jpeg_facts *facts)
{
    script->count = 0;
    add_dc(script, facts, DEPTH_ABSENT, 0);
    add_scan(script, band_scan(0, 1, REQUANTISED_LOW_BAND_END, DEPTH_ABSENT, 0));
    for (unsigned i = 1; i < facts->component_count; i++)
        add_scan(script, band_scan(i, 1, SCRIPT_LAST_REQUANTISED, DEPTH_ABSENT, 0));
    add_scan(script,
             band_scan(0, REQUANTISED_LOW_BAND_END + 1, SCRIPT_LAST_REQUANTISED, DEPTH_ABSENT, 0));
}

void script_make_whole(struct script *script, const struct jpeg_facts *facts,
                       const struct ac_layout layouts[JPEG_MAX_COMPONENTS])
{
    script->count = 0;
    add_dc(script, facts, DEPTH_ABSENT, 0);
    for (unsigned i = 0; i < facts->component_count; i++)
        add_scan(script,
                 band_scan(i, 1, layouts[i].low_band_end, DEPTH_ABSENT, layouts[i].late_bits));
    for (unsigned i = 0; i < facts->component_count; i++) {
        const struct ac_layout layout = layouts[i];
        if (layout.low_band_end < LAST)
            add_scan(script,
                     band_scan(i, layout.low_band_end + 1, LAST, DEPTH_ABSENT, layout.late_bits));
        for (int missing = layout.late_bits; missing > 0; missing--)
            add_scan(script, band_scan(i, 1, LAST, missing, missing - 1));
    }
}

/* What one scan can do for a coefficient: a first one sends any number of bits, later ones one. */
static int next_missing(int now, int target)
{
    if (now == target)
        return now;
    return now == DEPTH_ABSENT ? target : now - 1;
}

/* Adds the widest scan that starts at `first`. */
static void add_band(struct script *script, unsigned component, int first, struct depth *now,
                     const struct depth *target)
{
    const int before = now->missing[first];
    const int after = next_missing(before, target->missing[first]);
    int end = first;
    while (end <= LAST && now->missing[end] == before &&
           next_missing(before, target->missing[end]) == after)
        now->missing[end++] = (uint8_t)after;
    add_scan(script, band_scan(component, first, end - 1, before, after));
}

bool script_extend(struct script *script, const struct jpeg_facts *facts,
                   const struct depths *target)
{
    const unsigned old_count = script->count;
    struct depths now = script_depths(script, old_count);
    const int dc_target = target->components[0].missing[0];
    for (int dc = now.components[0].missing[0]; dc != dc_target; dc = next_missing(dc, dc_target))
        add_dc(script, facts, dc, next_missing(dc, dc_target));
    /* Coarse bits and low frequencies first: they do most for the picture. */
    for (int missing = DEPTH_ABSENT; missing > 0; missing--)
        for (int first = 1; first <= LAST; first++)
            for (unsigned i = 0; i < facts->component_count; i++)
                if (now.components[i].missing[first] == missing &&
                    target->components[i].missing[first] < missing)
                    add_band(script, i, first, &now.components[i], &target->components[i]);
    if (script->count <= SCRIPT_MAX_SCANS)
        return true;
    script->count = old_count;
    return false;
}

struct depths script_depths(const struct script *script, unsigned scans)
{
    struct depths depths;
    memset(&depths, DEPTH_ABSENT, sizeof depths);
    for (const jpeg_scan_info *scan = script->scans; scan < script->scans + scans; scan++)
        for (int i = 0; i < scan->comps_in_scan; i++)
            for (int place = scan->Ss; place <= scan->Se; place++)
                depths.components[scan->component_index[i]].missing[place] = (uint8_t)scan->Al;
    return depths;
}
