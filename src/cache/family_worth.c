#include "cache/family_worth.h"

#include <math.h>

static bool serves(const struct contender *copy, enum need need)
{
    if (copy->role == COPY_VARIANT)
        return need == copy->made_for || (need == NEED_SMALL && copy->made_for == NEED_LARGE);
    return copy->role == COPY_ORIGINAL || (need != NEED_ORIGINAL && need != NEED_TINY);
}

static double worth_of(const struct lineup *lineup, unsigned set, double quality_price)
{
    double worth = 0;
    for (enum need need = 0; need < NEED_COUNT; need++) {
        double best = 0;
        for (size_t i = 0; i < lineup->count; i++) {
            const struct contender *copy = &lineup->copies[i];
            if (!(set >> i & 1) || !serves(copy, need))
                continue;
            const double extra =
                need_wants_fewer_bytes(need) ? lineup->link_price * (1 - copy->size)
                : need == NEED_FULL_SIZE && copy->role == COPY_ORIGINAL ? quality_price
                                                                        : 0;
            best = best > 1 + extra ? best : 1 + extra;
        }
        worth += lineup->shares.of[need] * best;
    }
    return worth;
}

static double size_of(const struct lineup *lineup, unsigned set)
{
    double size = 0;
    for (size_t i = 0; i < lineup->count; i++)
        size += set >> i & 1 ? lineup->copies[i].size : 0;
    return size;
}

unsigned lineup_best_set(const struct lineup *lineup, double room_price, unsigned required)
{
    unsigned best = 0;
    unsigned densest = required ? required : 1;
    double most_gain = 0;
    double highest_density = 0;
    for (unsigned set = 1; set < 1U << lineup->count; set++) {
        if ((set & required) != required)
            continue;
        const double worth = worth_of(lineup, set, lineup->quality_price);
        const double size = size_of(lineup, set);
        if (worth - room_price * size > most_gain) {
            most_gain = worth - room_price * size;
            best = set;
        }
        if (worth > highest_density * size) {
            highest_density = worth / size;
            densest = set;
        }
    }
    return best ? best : densest;
}

static bool has_recoded(const struct lineup *lineup, unsigned set)
{
    for (size_t i = 0; i < lineup->count; i++)
        if (set >> i & 1 && lineup->copies[i].role == COPY_RECODED)
            return true;
    return false;
}

struct duty lineup_duty(const struct lineup *lineup, double room_price, double recoded_size)
{
    struct lineup all = *lineup;
    const unsigned first = 1;
    unsigned recoded = 0;
    if (recoded_size > 0) {
        all.count -= all.count == LINEUP_MAX;
        recoded = 1U << all.count;
        all.copies[all.count++] = (struct contender){.role = COPY_RECODED, .size = recoded_size};
    }
    const unsigned others =
        lineup->count > 1 ? lineup_best_set(&all, room_price, 0) & ~first & ~recoded : 0;
    /* Quality is worth something only against a recoded copy, and a policy adds it to a recode. */
    const double quality_price = has_recoded(&all, others) ? all.quality_price : 0;
    const double without = worth_of(&all, others, quality_price);
    return (struct duty){
        .kept = worth_of(&all, others | first, quality_price) - without,
        .if_recoded = recoded ? worth_of(&all, others | recoded, quality_price) - without : 0,
        .at_full_size = all.shares.of[NEED_FULL_SIZE]};
}
