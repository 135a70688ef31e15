/* Header lines, taken as both a request and its response, through every rule that reads fields. */
#include "base/alloc.h"
#include "http/framing.h"
#include "http/transform.h"
#include "http/validators.h"
#include "http/vary.h"
#include "tests/unit/message.h"

#include <assert.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int64_t now_ms = INT64_C(1700000000000);
    char *text = xstrndup((const char *)data, size);
    struct fields fields = message_fields(text);
    struct fields copy = message_fields(text);
    struct buffer names = {0};
    struct buffer selection = {0};
    int64_t length;

    const struct cache_control control = cache_control_of_request(&fields);
    const struct freshness freshness = freshness_of(200, &fields, size % 2, now_ms - 5, now_ms);
    assert(freshness.lifetime_seconds >= 0 && freshness_age_ms(&freshness, now_ms) >= 0);
    assert(freshness_reuse(&freshness, &control, now_ms) != REUSE_FRESH ||
           freshness_is_fresh(&freshness, now_ms));
    freshness_allows_fallback(&freshness, &control, false, now_ms);
    freshness_allows_storing(&freshness, 200, &fields, &fields);
    transform_refusal(200, &fields, &freshness.control, false);
    validators_not_modified(&fields, fields_get(&fields, "ETag"), &freshness);
    validators_preconditions_hold(&fields, fields_get(&fields, "ETag"), &freshness);
    validators_range_applies(&fields, fields_get(&fields, "ETag"), &freshness);
    assert(validators_agree(&fields, &copy));
    validators_update(&copy, &fields);
    vary_names(&fields, &names);
    vary_selection(buffer_text(&names), &fields, &selection);
    framing_check_request(&fields, false, &length);
    framing_response_length(&fields, &length);
    fields_remove_hop_by_hop(&fields);

    buffer_free(&names);
    buffer_free(&selection);
    fields_free(&copy);
    fields_free(&fields);
    free(text);
    return 0;
}
