/* Which of a family's copies a request gets, and whether another is made for it. */
#include "cache/family.h"
#include "cache/family_state.h"

enum {
    /* A copy that was made and has gone is made again after 2^this times as many requests. */
    REFIT_LOG2 = 2,
    /* A need gets a copy of its own, beside one that would do, once it has had this many. */
    REQUESTS_FOR_SECOND_COPY = 3,
};

struct copy *family_find(const struct families *families, uint64_t key, uint64_t identity)
{
    return family_from(cache_find(families->cache, key), identity);
}

struct copy *family_member(const struct families *families, const struct copy *copy,
                           enum copy_role role, uint32_t variant_id)
{
    struct copy *member = family_first(families, copy);
    while (member && (member->role != role || member->variant_id != variant_id))
        member = family_next(member);
    return member;
}

/* The copies that matter to one request. Any may be NULL. */
struct candidates {
    struct copy *original;
    struct copy *recoded;
    struct copy *own;
    struct copy *smallest; /* of those that suit it, the original aside */
};

static bool suits(const struct copy *copy, const struct copy_wish *wish)
{
    if (copy->role != COPY_VARIANT)
        return copy->role == COPY_RECODED && wish->takes_recoded;
    bool is_listed = copy->variant_id == wish->own_variant;
    for (size_t i = 0; i < WISH_MAX_SUBSTITUTES; i++)
        is_listed |= copy->variant_id == wish->substitutes[i];
    return is_listed && (!copy->needs_accept || wish->accepts_formats);
}

static struct candidates candidates_for(const struct families *families, const struct copy *member,
                                        const struct copy_wish *wish)
{
    struct candidates found = {0};
    for (struct copy *copy = family_first(families, member); copy; copy = family_next(copy)) {
        if (copy->role == COPY_ORIGINAL)
            found.original = copy;
        else if (copy->role == COPY_RECODED)
            found.recoded = copy;
        else if (copy->variant_id == wish->own_variant)
            found.own = copy;
        if (suits(copy, wish) && (!found.smallest || copy->entry.size < found.smallest->entry.size))
            found.smallest = copy;
    }
    return found;
}

/* In a full cache. The first request's job is repaid on its own link, even if nothing is kept. */
static bool is_worth_a_job(const struct families *families, const struct copy *member,
                           const struct candidates *found, enum need need)
{
    const struct family_record *record = &member->record;
    const uint32_t references = member->entry.references;
    if (families->gain.backs_off)
        return references == 1 && !record->fitted_needs;
    if (found->smallest && found->smallest->role == COPY_VARIANT &&
        found->smallest->made_for == need)
        return false;
    if (record->fitted_needs >> need & 1)
        return references >> record->fitted_log2 >> REFIT_LOG2 != 0;
    return !found->smallest || record->asked[need] >= REQUESTS_FOR_SECOND_COPY;
}

static enum fitting fitting_for(const struct families *families, const struct copy *member,
                                const struct candidates *found, const struct copy_wish *wish)
{
    if (!wish->own_variant || found->own || (!found->original && !found->recoded))
        return FIT_NOTHING;
    if (!wish->takes_recoded)
        return FIT_VARIANT;
    const bool is_full = families_are_short_of_room(families);
    if (is_full && !is_worth_a_job(families, member, found, wish->need))
        return FIT_NOTHING;
    if (found->recoded)
        return wish->scaling_is_pointless ? FIT_NOTHING : FIT_SCALED;
    return is_full && families->recode != RECODE_OFF && found->original->entry.recodable
               ? FIT_SCALED_OR_RECODED
               : FIT_VARIANT;
}

enum fitting family_fitting(const struct families *families, const struct copy *member,
                            const struct copy_wish *wish)
{
    const struct candidates found = candidates_for(families, member, wish);
    return fitting_for(families, member, &found, wish);
}

struct copy *family_choose(const struct families *families, const struct copy *member,
                           const struct copy_wish *wish)
{
    const struct candidates found = candidates_for(families, member, wish);
    struct copy *whole = found.original ? found.original : found.recoded;
    if (wish->need == NEED_ORIGINAL)
        return whole;
    if (wish->need == NEED_FULL_SIZE)
        return found.recoded && member->record.prefers_recoded ? found.recoded : whole;
    if (found.original && fitting_for(families, member, &found, wish) != FIT_NOTHING)
        return found.original;
    return found.smallest ? found.smallest : whole;
}

bool family_choice_lasts(const struct families *families, const struct copy *chosen,
                         const struct copy_wish *wish)
{
    if (chosen->role == COPY_ALONE || wish->need == NEED_ORIGINAL)
        return true;
    if (wish->need == NEED_FULL_SIZE)
        return chosen->role != COPY_RECODED;
    const struct candidates found = candidates_for(families, chosen, wish);
    return !wish->own_variant || found.own || !found.original;
}

void family_note_fitted(struct families *families, struct copy *member, enum need need)
{
    struct family_record record = member->record;
    record.fitted_needs = (record.fitted_needs | 1U << need) & 0x1f;
    record.fitted_log2 = (unsigned)(31 - __builtin_clz(member->entry.references)) & 0x1f;
    for (struct copy *copy = family_first(families, member); copy; copy = family_next(copy))
        copy->record = record;
}
