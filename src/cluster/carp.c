#include "cluster/carp.h"

#include "base/alloc.h"

#include <math.h>
#include <stdlib.h>

static uint32_t rotate_left(uint32_t value, unsigned bits)
{
    return value << bits | value >> (32 - bits);
}

static uint32_t absorb(uint32_t hash, const char *text)
{
    for (; *text; text++) {
        const uint32_t character = (uint32_t)*text; /* with its sign, if char has one */
        hash += rotate_left(hash, 19) + character;
    }
    return hash;
}

static uint32_t scatter(uint32_t hash)
{
    return rotate_left(hash + hash * 0x62531965U, 21);
}

/* Stable, because the order of equal members decides their scores. */
static void sort_by_weight(struct carp_member *members, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct carp_member member = members[i];
        size_t slot = i;
        for (; slot > 0 && members[slot - 1].weight > member.weight; slot--)
            members[slot] = members[slot - 1];
        members[slot] = member;
    }
}

void carp_prepare(struct carp_member *members, size_t count)
{
    sort_by_weight(members, count);
    double total_weight = 0;
    for (size_t i = 0; i < count; i++)
        total_weight += members[i].weight;

    /* Each multiplier is the one that gives its member's score the top place in its share of the
     * cases, given the multipliers of the lighter members. */
    double product = 1;
    double lighter_share = 0;
    double lighter_multiplier = 0;
    for (size_t i = 0; i < count; i++) {
        double remaining = (double)(count - i);
        double share = members[i].weight / total_weight;
        if (share < 0.001) /* as Squid rounds it */
            share = 0;
        double power =
            remaining * (share - lighter_share) / product + pow(lighter_multiplier, remaining);
        members[i].hash = scatter(absorb(0, members[i].name));
        members[i].multiplier = lighter_multiplier = pow(power, 1 / remaining);
        product *= lighter_multiplier;
        lighter_share = share;
    }
}

void carp_rank(const struct carp_member *members, size_t count, const char *url, size_t *tags)
{
    double *scores = xcalloc(count, sizeof *scores);
    uint32_t url_hash = 0;
    for (size_t i = 0; i < count; i++) {
        /* Unlike the CARP draft, Squid carries the URL's hash on from one member to the next. */
        url_hash = absorb(url_hash, url);
        double score = scatter(url_hash ^ members[i].hash) * members[i].multiplier;
        size_t slot = i;
        for (; slot > 0 && scores[slot - 1] < score; slot--) {
            scores[slot] = scores[slot - 1];
            tags[slot] = tags[slot - 1];
        }
        scores[slot] = score;
        tags[slot] = members[i].tag;
    }
    free(scores);
}
