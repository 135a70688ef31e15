/* What an origin can make the prefetcher read: a page, and a Link field. */
#include "base/alloc.h"
#include "http/url.h"
#include "prefetch/hints.h"
#include "prefetch/page.h"

#include <assert.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char page[] = "http://example.test/a/b.html";
    struct references references = {0};
    char *text = xstrndup((const char *)data, size);
    hints_scan(page, text, &references);
    page_scan(page, (struct span){data, size}, &references);
    for (size_t i = 0; i < references.count; i++) {
        struct url url;
        assert(url_parse(references.items[i].url, &url) && url.path[0] == '/');
        assert(!strpbrk(references.items[i].url, " \r\n"));
    }
    references_free(&references);
    free(text);
    return 0;
}
