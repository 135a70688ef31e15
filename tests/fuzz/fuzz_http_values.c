/* One text as a date, a range, a URL, an address and a pattern. */
#include "base/address.h"
#include "base/alloc.h"
#include "base/pattern.h"
#include "http/date.h"
#include "http/range.h"
#include "http/url.h"

#include <assert.h>
#include <stdlib.h>

static void check_ranges(const char *text)
{
    const uint64_t whole = 1000;
    struct ranges ranges;
    uint64_t total = 0;
    const bool satisfied = range_select(text, whole, &ranges) == RANGE_SATISFIED;
    for (size_t i = 0; satisfied && i < ranges.count; i++) {
        assert(ranges.parts[i].length && ranges.parts[i].first + ranges.parts[i].length <= whole);
        total += ranges.parts[i].length;
    }
    assert(total <= whole);
    struct range range;
    assert(!range_parse_content_range(text, &range, &total) || range.first + range.length <= total);
}

static void check_url(const char *text)
{
    struct url url;
    struct buffer once = {0};
    struct buffer twice = {0};
    if (url_parse(text, &url)) {
        url_format(&url, &once);
        assert(url_parse(buffer_text(&once), &url));
        url_format(&url, &twice);
        assert(strcmp(buffer_text(&once), buffer_text(&twice)) == 0);
        pattern_matches_url("*.a.test/*b", buffer_text(&once));
    }
    buffer_free(&once);
    buffer_free(&twice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = xstrndup((const char *)data, size);
    int64_t seconds;
    struct address address;
    struct network network;
    date_parse(text, &seconds);
    check_ranges(text);
    check_url(text);
    address_parse(text, &address);
    assert(!network_parse(text, &network) || network_contains(&network, &network.address));
    pattern_matches_url(text, "http://a.test:81/b?c");
    free(text);
    return 0;
}
