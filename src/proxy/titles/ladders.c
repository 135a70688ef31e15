#include "proxy/titles/ladders.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/recent.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    FEWEST_LADDERS = 1 << 12,
    CACHE_BYTES_PER_LADDER = 8 << 20,
    VIEWERS_PER_LADDER = 16,
    MOST_WAITING = 64,
    /* A rendition is on its way out once evictions have taken this fraction of it. */
    LOST_SHARE_DIVISOR = 4,
    /* Measuring fetches segments, which a title that is seldom watched would not repay. So it waits
     * for this much demand, in which a segment counts 1, and far more each time it is repeated. */
    DEMAND_TO_MEASURE = 60,
    REPEAT_WEIGHT = 10,
    /* A template is sampled where it was watched, so again when this much more of it has been. */
    RESAMPLED_GROWTH = 4,
    MOST_DOUBLINGS = 4,

    MINUTE_MS = 60 * 1000,
    /* Live viewers have moved past a segment that none has asked for in this long. */
    LIVE_EDGE_MS = MINUTE_MS,
    VIEWER_GONE_MS = 10 * MINUTE_MS,
    PRESSURE_OVER_MS = 60 * MINUTE_MS,
    RETRY_MS = 5 * MINUTE_MS,
    LIVE_GRADES_MS = 10 * MINUTE_MS,
    GRADES_MS = 24 * 60 * MINUTE_MS,
};

/* A ladder's heat is that of its busiest segment, and so counts viewers. The gap between these two
 * keeps it from going back and forth. */
static const double HEAT_TO_KEEP = 3;
static const double HEAT_TO_RESTORE = 6;

/* Where few titles are watched again, samples would cost more than drops save. So they are paid for
 * from a credit, which gets these shares of the segments evicted and of what stand-ins spare. */
static const double FIRST_CREDIT_BYTES = 8 << 20;
static const double MOST_CREDIT_BYTES = 1 << 30;
static const double EVICTED_SHARE = 0.01;
static const double SPARED_SHARE = 0.5;

struct ladder_state {
    uint64_t key;
    struct ladder_facts facts;
    size_t dropped;
    double floor;
    struct heat heat;
    double demand;
    unsigned doublings; /* of the heat that restores it: one for each time that this did not last */

    struct grade grades[MOST_RUNGS];
    int64_t graded_until_ms; /* 0 if it never was */
    size_t sampled_among;    /* the segments that a template had been seen to have; or 0 */
    bool is_being_graded;
};

/* What one viewer was offered of one ladder. */
struct viewer {
    size_t dropped;
    int64_t seen_ms;
    bool is_live;
};

struct ladders {
    struct segments *segments;
    struct recent *states;
    struct recent *viewers;
    uint64_t waiting[MOST_WAITING];
    struct handover handover;
    struct ladder_totals totals;
    double credit_bytes;
    double turnovers;
    int64_t evicted_ms;
    uint64_t freed_bytes; /* by drops, since then */
};

static void release_state(void *value)
{
    ladder_facts_free(&((struct ladder_state *)value)->facts);
}

struct ladders *ladders_create(struct segments *segments, uint64_t cache_bytes)
{
    const size_t most = FEWEST_LADDERS + cache_bytes / CACHE_BYTES_PER_LADDER;
    struct ladders *ladders = xcalloc(1, sizeof *ladders);
    ladders->segments = segments;
    ladders->credit_bytes = FIRST_CREDIT_BYTES;
    ladders->states = recent_create(most, sizeof(struct ladder_state), release_state);
    ladders->viewers = recent_create(most * VIEWERS_PER_LADDER, sizeof(struct viewer), NULL);
    return ladders;
}

void ladders_destroy(struct ladders *ladders)
{
    recent_destroy(ladders->states);
    recent_destroy(ladders->viewers);
    buffer_free(&ladders->handover.freed);
    buffer_free(&ladders->handover.heirs);
    free(ladders);
}

struct ladder_totals ladders_totals(const struct ladders *ladders)
{
    struct ladder_totals totals = ladders->totals;
    totals.has_handover = ladders->handover.freed.size || ladders->handover.heirs.size;
    return totals;
}

uint64_t ladders_learn(struct ladders *ladders, const struct ladder_facts *facts)
{
    uint64_t key = 0;
    for (size_t i = 0; i < facts->count; i++)
        key = hash_mix(hash_mix(key + facts->rungs[i].rendition) +
                       facts->rungs[i].stated.bits_per_second);
    struct ladder_state *ladder = recent_obtain(ladders->states, key);
    ladder->key = key;
    ladder_facts_free(&ladder->facts);
    ladder->facts = ladder_facts_copy(facts);
    for (size_t i = 0; i < facts->count; i++)
        segments_add_rendition(ladders->segments, facts->rungs[i].rendition, key);
    return key;
}

/* NULL if it has been forgotten. */
static struct rendition_record *record_at(struct ladders *ladders,
                                          const struct ladder_state *ladder, size_t rank)
{
    return segments_rendition(ladders->segments, ladder->facts.rungs[rank].rendition);
}

/* Steps through the ladders that have a rendition. Zero it but for `rendition`. */
struct membership {
    uint64_t rendition;
    size_t next;
    struct ladder_state *ladder;
    size_t rank;
};

static bool next_membership(struct ladders *ladders, struct membership *member)
{
    const struct rendition_record *record =
        segments_rendition(ladders->segments, member->rendition);
    while (record && member->next < LADDERS_PER_RENDITION && record->ladders[member->next]) {
        member->ladder = recent_find(ladders->states, record->ladders[member->next++]);
        for (member->rank = 0; member->ladder && member->rank < member->ladder->facts.count;
             member->rank++)
            if (member->ladder->facts.rungs[member->rank].rendition == member->rendition)
                return true;
    }
    return false;
}

static bool is_best_on_offer(struct ladders *ladders, uint64_t rendition)
{
    for (struct membership member = {.rendition = rendition}; next_membership(ladders, &member);)
        if (member.rank == member.ladder->dropped)
            return true;
    return false;
}

static size_t most_droppable(const struct ladder_state *ladder)
{
    size_t count = 0;
    while (ladder->graded_until_ms && count + 1 < ladder->facts.count &&
           ladder->grades[count + 1].floor_met >= ladder->floor)
        count++;
    return count;
}

static void drop_top(struct ladders *ladders, struct ladder_state *ladder)
{
    const size_t rank = ladder->dropped++;
    struct rendition_record *dropped = record_at(ladders, ladder, rank);
    struct rendition_record *heir = record_at(ladders, ladder, rank + 1);
    ladders->totals.dropped++;
    ladder->heat = (struct heat){fmin(HEAT_TO_KEEP, heat_at(ladder->heat, ladders->turnovers)),
                                 ladders->turnovers};
    if (dropped && !is_best_on_offer(ladders, ladder->facts.rungs[rank].rendition))
        ladders->freed_bytes += segments_collect(dropped, true, &ladders->handover.freed);
    if (heir)
        segments_collect(heir, false, &ladders->handover.heirs);
}

static void restore_to(struct ladders *ladders, struct ladder_state *ladder, size_t dropped)
{
    if (dropped >= ladder->dropped)
        return;
    ladders->totals.restored += ladder->dropped - dropped;
    ladder->dropped = dropped;
    struct rendition_record *record = record_at(ladders, ladder, dropped);
    if (record)
        segments_collect(record, false, NULL);
}

static bool needs_grading(struct ladders *ladders, const struct ladder_state *ladder,
                          int64_t now_ms)
{
    const struct rendition_record *record = record_at(ladders, ladder, ladder->dropped);
    return now_ms >= ladder->graded_until_ms ||
           (record && ladder->sampled_among &&
            record->seen_count >= ladder->sampled_among * RESAMPLED_GROWTH);
}

static void add_credit(struct ladders *ladders, double bytes)
{
    ladders->credit_bytes = fmin(MOST_CREDIT_BYTES, ladders->credit_bytes + bytes);
}

/* One that has lost a rendition must be kept to the floor, whatever that costs. */
static bool is_worth_grading(const struct ladders *ladders, const struct ladder_state *ladder)
{
    return ladder->dropped || (ladder->demand >= DEMAND_TO_MEASURE && ladders->credit_bytes > 0);
}

static void ask_for_grades(struct ladders *ladders, struct ladder_state *ladder)
{
    if (ladder->is_being_graded || !is_worth_grading(ladders, ladder) ||
        ladders->totals.waiting == MOST_WAITING)
        return;
    ladder->is_being_graded = true;
    ladders->waiting[ladders->totals.waiting++] = ladder->key;
}

static void drop_if_due(struct ladders *ladders, struct ladder_state *ladder, int64_t now_ms)
{
    const struct rendition_record *best = record_at(ladders, ladder, ladder->dropped);
    if (!best || !best->lost_bytes || ladder->dropped + 1 == ladder->facts.count ||
        best->lost_bytes < (best->lost_bytes + best->stored_bytes) / LOST_SHARE_DIVISOR ||
        (best->stored_bytes && heat_at(ladder->heat, ladders->turnovers) >= HEAT_TO_KEEP))
        return;
    if (needs_grading(ladders, ladder, now_ms))
        ask_for_grades(ladders, ladder);
    else if (ladder->dropped < most_droppable(ladder))
        drop_top(ladders, ladder);
}

/* Room that drops have made is no sign that they are not needed. */
static bool is_under_pressure(const struct ladders *ladders, const struct viewing *viewing)
{
    return viewing->now_ms - ladders->evicted_ms < PRESSURE_OVER_MS &&
           viewing->stored_bytes + ladders->freed_bytes >= viewing->capacity / 2;
}

static void restore_if_due(struct ladders *ladders, struct ladder_state *ladder,
                           const struct viewing *viewing)
{
    if (viewing->reloads || !is_under_pressure(ladders, viewing)) {
        ladder->doublings = 0;
        restore_to(ladders, ladder, 0);
    } else if (heat_at(ladder->heat, ladders->turnovers) >=
               ldexp(HEAT_TO_RESTORE, (int)ladder->doublings)) {
        ladder->doublings += ladder->doublings < MOST_DOUBLINGS;
        ladder->heat = (struct heat){HEAT_TO_RESTORE, ladders->turnovers};
        restore_to(ladders, ladder, 0);
    }
    restore_to(ladders, ladder, most_droppable(ladder));
}

static uint64_t viewer_key(uint64_t viewer, const struct ladder_state *ladder)
{
    return hash_mix(viewer + ladder->key);
}

bool ladders_offer(struct ladders *ladders, uint64_t key, const struct viewing *viewing,
                   struct offer *offer)
{
    struct ladder_state *ladder = recent_find(ladders->states, key);
    if (!ladder)
        return false;
    ladder->floor = viewing->floor;
    if (ladder->dropped)
        restore_if_due(ladders, ladder, viewing);
    if (ladder->dropped && needs_grading(ladders, ladder, viewing->now_ms))
        ask_for_grades(ladders, ladder);

    struct viewer *viewer = recent_obtain(ladders->viewers, viewer_key(viewing->viewer, ladder));
    const bool goes_on = viewer->is_live && viewing->now_ms - viewer->seen_ms < VIEWER_GONE_MS &&
                         !viewing->reloads && viewer->dropped <= most_droppable(ladder);
    if (!goes_on)
        *viewer = (struct viewer){.dropped = ladder->dropped, .is_live = viewing->is_live};
    viewer->seen_ms = viewing->now_ms;
    *offer = (struct offer){viewer->dropped, ladder->facts.count,
                            viewer->dropped ? ladder->grades[viewer->dropped].ssim : 1};
    return true;
}

struct stand_in ladders_note_use(struct ladders *ladders, uint64_t rendition,
                                 const struct segment_use *use, uint64_t viewer_id, int64_t now_ms)
{
    bool is_repeat;
    const double heat =
        segments_note_use(ladders->segments, rendition, use, ladders->turnovers, &is_repeat);
    struct stand_in stand_in = {0};
    for (struct membership member = {.rendition = rendition}; next_membership(ladders, &member);) {
        struct ladder_state *ladder = member.ladder;
        const struct ladder_rung *rungs = ladder->facts.rungs;
        /* Those who take less than is offered would not take more. */
        if (member.rank <= ladder->dropped) {
            ladder->demand += use->share * (is_repeat ? REPEAT_WEIGHT : 1);
            ladder->heat = (struct heat){fmax(heat, heat_at(ladder->heat, ladders->turnovers)),
                                         ladders->turnovers};
        }
        struct viewer *viewer = recent_find(ladders->viewers, viewer_key(viewer_id, ladder));
        if (!viewer)
            continue;
        viewer->seen_ms = now_ms;
        /* It began with a fuller playlist, as under another address, and must have that again. */
        if (member.rank < viewer->dropped)
            viewer->dropped = 0;
        if (member.rank && member.rank == viewer->dropped)
            stand_in = (struct stand_in){(double)rungs[0].stated.bits_per_second /
                                             (double)rungs[member.rank].stated.bits_per_second,
                                         ladder->grades[member.rank].ssim};
    }
    if (stand_in.bytes_ratio > 0)
        add_credit(ladders,
                   SPARED_SHARE * (stand_in.bytes_ratio - 1) * use->share * (double)use->bytes);
    return stand_in;
}

void ladders_note_eviction(struct ladders *ladders, uint64_t url_hash, double share_of_cache,
                           int64_t idle_ms, int64_t now_ms)
{
    ladders->turnovers += share_of_cache;
    ladders->evicted_ms = now_ms;
    ladders->freed_bytes = 0;
    const uint64_t rendition = segments_find_seen(ladders->segments, url_hash);
    if (!rendition)
        return;
    const bool is_loss =
        !segments_rendition(ladders->segments, rendition)->is_live || idle_ms < LIVE_EDGE_MS;
    add_credit(ladders, EVICTED_SHARE *
                            (double)segments_note_eviction(ladders->segments, url_hash, is_loss));
    for (struct membership member = {.rendition = rendition};
         is_loss && next_membership(ladders, &member);)
        if (member.rank == member.ladder->dropped)
            drop_if_due(ladders, member.ladder, now_ms);
}

bool ladders_keep_whole(struct ladders *ladders, uint64_t url_hash)
{
    struct membership member = {.rendition = segments_find_seen(ladders->segments, url_hash)};
    while (next_membership(ladders, &member))
        if (!member.ladder->graded_until_ms || most_droppable(member.ladder))
            return true;
    return false;
}

static bool fill_order(struct ladders *ladders, struct ladder_state *ladder,
                       struct grading_order *order)
{
    const struct rendition_record *watched = record_at(ladders, ladder, ladder->dropped);
    if (!watched || !watched->seen_url || !is_worth_grading(ladders, ladder))
        return false;
    *order = (struct grading_order){.ladder = ladder->key,
                                    .facts = ladder_facts_copy(&ladder->facts),
                                    .floor = ladder->floor,
                                    .is_live = watched->is_live,
                                    .watched = ladder->dropped,
                                    .seen_url = xstrdup(watched->seen_url)};
    order->number_count = segments_sample(watched, order->numbers);
    ladder->sampled_among = order->numbers[0].digits && !watched->is_live ? watched->seen_count : 0;
    return true;
}

bool ladders_take_order(struct ladders *ladders, struct grading_order *order)
{
    /* The latest first: its top rendition is the likeliest to be stored still. */
    while (ladders->totals.waiting) {
        struct ladder_state *ladder =
            recent_find(ladders->states, ladders->waiting[--ladders->totals.waiting]);
        if (ladder && (ladder->is_being_graded = fill_order(ladders, ladder, order)))
            return true;
    }
    return false;
}

void ladders_grade(struct ladders *ladders, uint64_t key, const struct grading *grading,
                   int64_t now_ms)
{
    struct ladder_state *ladder = recent_find(ladders->states, key);
    add_credit(ladders, -(double)grading->fetched_bytes);
    if (!ladder)
        return;
    ladder->is_being_graded = false;
    if (grading->is_put_off)
        return;
    ladders->totals.graded++;
    const struct rendition_record *watched = record_at(ladders, ladder, ladder->dropped);
    memcpy(ladder->grades, grading->grades, sizeof ladder->grades);
    ladder->graded_until_ms = now_ms + (grading->may_differ_soon      ? RETRY_MS
                                        : watched && watched->is_live ? LIVE_GRADES_MS
                                                                      : GRADES_MS);
    restore_to(ladders, ladder, most_droppable(ladder));
    drop_if_due(ladders, ladder, now_ms);
}

struct handover ladders_take_handover(struct ladders *ladders)
{
    const struct handover handover = ladders->handover;
    ladders->handover = (struct handover){0};
    return handover;
}
