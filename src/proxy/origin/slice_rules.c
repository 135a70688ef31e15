#include "proxy/origin/slice_rules.h"

#include "base/clock.h"
#include "base/hash.h"
#include "base/numbers.h"
#include "http/validators.h"
#include "store/slice_layout.h"

enum {
    NOTE_PERIOD_MS = 15 * 60 * 1000,
    /* Neither a slice nor a clip that is being joined may take more of the cache. */
    CACHE_SHARE_DIVISOR = 4,
    SMALLEST_SLICE_BYTES = 4096,
    /* With fewer, fetching the whole beside a range wastes little. */
    FEWEST_SLICES_FOR_RANGE = 2,
};

static uint64_t key_of(uint64_t url_hash, enum slice_note note)
{
    const uint64_t period = (uint64_t)clock_monotonic_ms() / NOTE_PERIOD_MS;
    return hash_mix(hash_mix(url_hash + note) + period);
}

void slice_rules_note(struct origin_side *side, uint64_t url_hash, enum slice_note note)
{
    memo_add(&side->slice_notes, key_of(url_hash, note));
}

bool slice_rules_recall(const struct origin_side *side, uint64_t url_hash, enum slice_note note)
{
    return memo_has(&side->slice_notes, key_of(url_hash, note));
}

uint64_t slice_rules_whole_limit(const struct settings *settings)
{
    if (!settings->variants && settings->recode == RECODE_OFF)
        return 0;
    return smaller(smaller(settings->whole_media_size, settings->max_object_size),
                   settings->cache_size / CACHE_SHARE_DIVISOR);
}

bool slice_rules_same_version(const struct object *one, const struct object *other)
{
    if (one->representation.original_length != other->representation.original_length ||
        fields_get(&one->fields, "Content-Encoding") ||
        fields_get(&other->fields, "Content-Encoding"))
        return false;
    const char *etag = fields_get(&one->fields, "ETag");
    const char *other_etag = fields_get(&other->fields, "ETag");
    if (etag || other_etag)
        return etag && etag_matches_strongly(token_of(etag), other_etag);
    /* A date is strong only if the file could not have changed again within its second. */
    const int64_t modified = one->freshness.last_modified_seconds;
    return modified >= 0 && modified == other->freshness.last_modified_seconds &&
           modified < one->freshness.date_seconds && modified < other->freshness.date_seconds;
}

uint64_t slice_rules_size(const struct settings *settings, const struct object *head,
                          struct range span, uint64_t limit)
{
    const uint64_t length = head->representation.original_length;
    const struct format *format = object_format(head);
    const uint64_t wanted = settings->slice_size;
    const uint64_t size =
        slice_size_for(wanted < SMALLEST_SLICE_BYTES ? SMALLEST_SLICE_BYTES : wanted, length);
    if (!wanted || length <= size || format->kind == MEDIA_PLAYLIST ||
        size > smaller(limit, settings->cache_size / CACHE_SHARE_DIVISOR) ||
        !slice_rules_same_version(head, head))
        return 0;
    if (length > limit)
        return size;
    /* A picture or a text is of use only as a whole, and only then can it be changed. */
    if (format_may_change(format) && !format_is_streamed(format) &&
        length <= slice_rules_whole_limit(settings))
        return 0;
    const bool is_part = span.length < length;
    return length > settings->slice_above || (is_part && length > FEWEST_SLICES_FOR_RANGE * size)
               ? size
               : 0;
}
