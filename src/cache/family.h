/* A cache core that treats a URL's copies as one family. The original, its recoded copy and its
 * variants answer one stream of requests, so they share its popularity, and each is valued by what
 * it adds to the others. The proxy and the simulator both go through it. docs/families.md has the
 * reasoning.
 *
 * The rules of cache.h apply. Every entry of the cache is a struct copy, and is added, requested
 * and recoded through the calls here; for the rest the owner uses families_cache(). */
#ifndef STRATA_CACHE_FAMILY_H
#define STRATA_CACHE_FAMILY_H

#include "cache/copy.h"
#include "cache/shadow.h"

struct families;

struct family_totals {
    struct cache_totals cache; /* with the recodes and restores that made a copy beside another */
    struct shadow_totals shadow;
    double gain; /* see gain_share() */
    bool backs_off;
};

/* NULL, with `error` set, where cache_check_options() fails. With `watches_gain` it runs a shadow
 * cache, and backs off where changing bytes loses. */
struct families *families_create(const struct cache_options *options,
                                 const struct cache_hooks *hooks, bool watches_gain,
                                 char error[CACHE_ERROR_SIZE]);
void families_destroy(struct families *families);
struct cache *families_cache(const struct families *families);
struct family_totals families_totals(const struct families *families);
/* Of the capacity, `overhead` holds no objects, and would not in the shadow either. Makes room. */
void families_set_capacity(struct families *families, uint64_t capacity, uint64_t overhead,
                           int64_t now_ms);

/* The identity of a copy, given that of its URL's original. */
uint64_t family_identity(uint64_t original, enum copy_role role, uint32_t variant_id);
/* Any copy of that family, or NULL. */
struct copy *family_find(const struct families *families, uint64_t key, uint64_t identity);
/* The relative, or the copy itself, that has this role and variant id; or NULL. */
struct copy *family_member(const struct families *families, const struct copy *copy,
                           enum copy_role role, uint32_t variant_id);

/* What to make for a request that lacks its variant. */
enum fitting {
    FIT_NOTHING,
    FIT_VARIANT,
    FIT_SCALED,            /* the variant, only if it has far fewer pixels than the original */
    FIT_SCALED_OR_RECODED, /* and otherwise the recoded copy, which serves desktops too */
};

/* The copy to serve, or to make the request's variant from. If none suits, it is the recoded copy
 * if there is one, and otherwise NULL. */
struct copy *family_choose(const struct families *families, const struct copy *member,
                           const struct copy_wish *wish);
/* Whether that wish gets `chosen` for as long as no copy comes or goes, and never asks to restore.
 */
bool family_choice_lasts(const struct families *families, const struct copy *chosen,
                         const struct copy_wish *wish);
enum fitting family_fitting(const struct families *families, const struct copy *member,
                            const struct copy_wish *wish);
/* A copy has been made for that need, whether or not it is then kept. */
void family_note_fitted(struct families *families, struct copy *member, enum need need);

struct request_outcome {
    bool restores;     /* as from cache_hit(): the original is now worth fetching */
    bool plain_missed; /* a cache that changes nothing would have had to fetch it */
};

/* Counts a request for the whole family, of which `copy` is the one chosen, or else any. Runs no
 * hook. */
struct request_outcome family_request(struct families *families, struct copy *copy,
                                      const struct copy_wish *wish, int64_t now_ms);
/* After a forced reload: if the original is stored, desktops get it again. */
void family_prefer_original(struct families *families, struct copy *member);

/* Adds a copy that its family lacks. An original comes after a cache_miss() if it has no relative.
 * Makes room, also among its relatives; false if it is not kept. */
bool family_add(struct families *families, struct copy *copy, struct copy_cause cause,
                int64_t now_ms);
/* As cache_recode_finished(). */
void family_recode_finished(struct families *families, struct copy *copy,
                            const struct recode_result *result, int64_t now_ms);

#endif
