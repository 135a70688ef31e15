#include "tools/sim/copies.h"

#include "base/alloc.h"
#include "codecs/format.h"
#include "codecs/worthwhile.h"
#include "tools/sim/variants.h"

#include <math.h>
#include <stdlib.h>

enum {
    /* As the proxy's variant-wait. Victims are held to the same. */
    LONGEST_WAIT_MS = 3000,
    SMALLEST_FITTED_BYTES = 2048,
};

/* Logs give one time for a fetch. Half of it is put down to latency for a body of this size. */
static const float BALANCED_BYTES = 16384;
/* CPU time for each byte of the original; docs/simulator.md has the method. */
static const double PHOTO_JOB_SECONDS_PER_BYTE = 0.3e-6;
static const double REENCODING_SECONDS_PER_BYTE = 2e-6;
static const double VIDEO_JOB_SECONDS_PER_BYTE = 4e-6;

static uint64_t charge(const struct run *run, uint64_t body_size)
{
    const struct replay_settings *settings = run->input->settings;
    const uint64_t size = body_size + settings->object_overhead;
    const uint64_t block = settings->block_size;
    return block > 1 ? (size + block - 1) / block * block : size;
}

static uint64_t share_of(uint64_t size, double share)
{
    return (uint64_t)fmax(1, round(share * (double)size));
}

/* False if the workers are too far behind. */
static bool do_job(struct run *run, const struct trace_object *object)
{
    const unsigned workers = run->input->settings->workers;
    const double now_ms = (double)run->now_ms;
    const double seconds =
        (double)object->size * (object->kind == ENTRY_VIDEO ? VIDEO_JOB_SECONDS_PER_BYTE
                                : object->reencoded         ? REENCODING_SECONDS_PER_BYTE
                                                            : PHOTO_JOB_SECONDS_PER_BYTE);
    if (workers && run->workers_free_ms > now_ms + LONGEST_WAIT_MS)
        return false;
    if (workers)
        run->workers_free_ms = fmax(now_ms, run->workers_free_ms) + seconds * 1000 / workers;
    run->result.worker_seconds += seconds;
    return true;
}

/* Hooks may not call the core, so an entry learns of lost links when it is next requested. */
static void count_links(struct run *run, const struct slot *page, uint32_t change)
{
    for (uint32_t link = page->last_link; link; link = run->trace->links[link].earlier)
        run->slots[run->trace->links[link].target].links_in += change;
}

static void release(struct slot *slot, struct stored_copy *stored)
{
    stored->in_use = false;
    if (stored != &slot->first)
        free(stored);
}

static void evict(void *owner, struct cache_entry *entry)
{
    struct run *run = owner;
    struct stored_copy *stored = (struct stored_copy *)entry;
    struct slot *slot = &run->slots[stored->object];
    if (--slot->copy_count == 0)
        count_links(run, slot, UINT32_MAX);
    release(slot, stored);
}

static enum recode_answer recode(void *owner, struct cache_entry *entry, enum recode_depth depth,
                                 struct recode_result *result)
{
    struct run *run = owner;
    struct stored_copy *stored = (struct stored_copy *)entry;
    const struct trace_object *object = &run->trace->objects[stored->object];
    const struct ladder_model *ladder = ladders_match(run->input->ladders, object);
    if ((stored->body_size == object->size || object->reencoded) && !do_job(run, object))
        return RECODE_BUSY;
    if (!ladder)
        return RECODE_IMPOSSIBLE;
    const struct model_rung *lowest = &ladder->rungs[ladder->count - 1];
    const struct model_rung *rung = depth == RECODE_TO_FLOOR ? lowest : ladder->rungs;
    while (rung <= lowest &&
           (share_of(object->size, rung->share) > worthwhile_bytes(stored->body_size) ||
            charge(run, share_of(object->size, rung->share)) >= entry->size))
        rung++;
    if (rung > lowest)
        return RECODE_IMPOSSIBLE;
    stored->body_size = share_of(object->size, rung->share);
    *result = (struct recode_result){
        .size = charge(run, stored->body_size),
        .floor_size = charge(run, share_of(object->size, lowest->share)),
        .ssim = rung->ssim,
    };
    return RECODE_DONE;
}

struct cache_hooks copies_hooks(struct run *run)
{
    return (struct cache_hooks){run, evict, recode};
}

void copies_free(struct run *run)
{
    for (struct cache_entry *entry = cache_next(run->cache, NULL), *next; entry; entry = next) {
        next = cache_next(run->cache, entry);
        struct stored_copy *stored = (struct stored_copy *)entry;
        release(&run->slots[stored->object], stored);
    }
}

/* Audio is left out, as the proxy leaves it alone by default. */
bool copies_have_ladder(const struct trace_object *object)
{
    return object->kind == ENTRY_JPEG || object->kind == ENTRY_VIDEO;
}

struct stored_copy *copies_find(const struct run *run, uint32_t object)
{
    struct slot *slot = &run->slots[object];
    const uint64_t identity = run->trace->objects[object].identity;
    if (slot->first.in_use || !slot->copy_count)
        return slot->copy_count ? &slot->first : NULL;
    return (struct stored_copy *)family_find(run->families, identity, identity);
}

/* No variants of the reencoded formats are measured. Their lowest rung stands in. */
static struct variant_model variant_of(const struct run *run, const struct trace_object *object,
                                       enum need need)
{
    if (!object->reencoded)
        return variants_match(object->size, need);
    const struct ladder_model *ladder = ladders_match(run->input->ladders, object);
    const struct model_rung lowest =
        ladder ? ladder->rungs[ladder->count - 1] : (struct model_rung){1, 1};
    return (struct variant_model){.share = lowest.share, .ssim = lowest.ssim};
}

/* A variant's id is its need. Every browser but a PDA's is taken to list WebP. */
struct copy_wish copies_wish(const struct run *run, uint32_t object, enum need need)
{
    const struct trace_object *traced = &run->trace->objects[object];
    if (!need_wants_fewer_bytes(need))
        return (struct copy_wish){.need = need};
    const struct format *format = format_by_id(traced->reencoded ? traced->reencoded : FORMAT_JPEG);
    if (need == NEED_TINY && format->may_become_webp)
        return (struct copy_wish){.need = NEED_ORIGINAL};
    if (!run->input->settings->variants || traced->kind != ENTRY_JPEG || !format->has_variants ||
        traced->size < SMALLEST_FITTED_BYTES)
        return (struct copy_wish){.need = NEED_FULL_SIZE};
    const struct variant_model variant = variant_of(run, traced, need);
    return (struct copy_wish){.need = need,
                              .own_variant = need,
                              .substitutes = {need == NEED_SMALL ? NEED_LARGE : 0},
                              .takes_recoded = need != NEED_TINY,
                              .scaling_is_pointless = !variant.is_scaled || variant.share >= 1};
}

static struct stored_copy *start_copy(struct run *run, uint32_t object, uint64_t body_size,
                                      float fetch_ms)
{
    const struct trace_object *traced = &run->trace->objects[object];
    struct slot *slot = &run->slots[object];
    struct stored_copy *stored = slot->first.in_use ? xmalloc(sizeof *stored) : &slot->first;
    *stored =
        (struct stored_copy){.copy.entry = {.node.key = traced->identity,
                                            .identity = traced->identity,
                                            .size = charge(run, body_size),
                                            .original_size = charge(run, traced->size),
                                            .server = traced->server,
                                            .first_byte_ms = fetch_ms * BALANCED_BYTES /
                                                             (BALANCED_BYTES + (float)traced->size),
                                            .fetch_ms = fetch_ms,
                                            .kind = traced->kind},
                             .body_size = body_size,
                             .object = object,
                             .in_use = true};
    return stored;
}

static void add(struct run *run, struct stored_copy *stored, bool admitted, struct copy_cause cause)
{
    struct slot *slot = &run->slots[stored->object];
    if (!admitted || !family_add(run->families, &stored->copy, cause, run->now_ms))
        release(slot, stored);
    else if (slot->copy_count++ == 0)
        count_links(run, slot, 1);
}

void copies_fetch(struct run *run, uint32_t object, float fetch_ms, struct copy_cause cause)
{
    const struct trace_object *traced = &run->trace->objects[object];
    struct stored_copy *stored = start_copy(run, object, traced->size, fetch_ms);
    struct cache_entry *entry = &stored->copy.entry;
    run->result.origin_bytes += (double)traced->size;
    stored->copy.role = copies_have_ladder(traced) ? COPY_ORIGINAL : COPY_ALONE;
    entry->recodable = run->recodes && copies_have_ladder(traced) &&
                       traced->size >= run->input->settings->min_recode_size;
    add(run, stored, run->slots[object].copy_count || cache_admits(run->cache, entry, run->now_ms),
        cause);
}

/* The role is COPY_ORIGINAL if there is none to make. */
static struct sent foresee(const struct run *run, const struct trace_object *object,
                           const struct copy_wish *wish, enum fitting fitting, enum copy_role *role)
{
    const struct variant_model variant = variant_of(run, object, wish->need);
    const struct ladder_model *ladder = ladders_match(run->input->ladders, object);
    *role = COPY_VARIANT;
    if (fitting != FIT_NOTHING && variant.share < 1 &&
        (fitting == FIT_VARIANT || variant.is_scaled))
        return (struct sent){share_of(object->size, variant.share), variant.ssim};
    *role = fitting == FIT_SCALED_OR_RECODED && ladder ? COPY_RECODED : COPY_ORIGINAL;
    if (*role == COPY_ORIGINAL)
        return (struct sent){object->size, 1};
    const struct model_rung *lowest = &ladder->rungs[ladder->count - 1];
    return (struct sent){share_of(object->size, lowest->share), lowest->ssim};
}

struct sent copies_fit(struct run *run, uint32_t object, const struct copy_wish *wish)
{
    const struct trace_object *traced = &run->trace->objects[object];
    struct stored_copy *member = copies_find(run, object);
    if (!wish->own_variant)
        return (struct sent){traced->size, 1};
    enum copy_role role;
    const struct sent made =
        foresee(run, traced, wish,
                member ? family_fitting(run->families, &member->copy, wish) : FIT_VARIANT, &role);
    if (role == COPY_ORIGINAL || !do_job(run, traced))
        return (struct sent){traced->size, 1};
    run->result.variants_made += role == COPY_VARIANT;
    if (!member)
        return made;
    family_note_fitted(run->families, &member->copy, wish->need);
    struct stored_copy *stored = start_copy(run, object, made.bytes, member->copy.entry.fetch_ms);
    stored->copy.entry.ssim = (float)made.ssim;
    stored->copy.role = role & 3;
    stored->copy.variant_id = role == COPY_VARIANT ? wish->own_variant : 0;
    add(run, stored, true, (struct copy_cause){.need = wish->need});
    return made;
}
