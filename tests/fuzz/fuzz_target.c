/* One text as a request's target, an origin and a rule. No target may leave the reverse proxy's
 * origin. Nothing is fetched. */
#include "base/alloc.h"
#include "proxy/origin/target.h"

#include <assert.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char base[] = "http://origin.test/site/";
    char *text = xstrndup((const char *)data, size);
    struct config config = {.origins.preserve_host = size % 2};
    struct buffer error = {0};
    struct buffer key = {0};
    struct buffer url = {0};
    struct fields fields = {0};
    origins_add(&config.origins, base, &error);
    if (target_resolve(&config, text, "public.test", NULL, &key) == TARGET_REMOTE) {
        assert(!target_upstream(&config, buffer_text(&key), &url, &fields));
        assert(strncmp(buffer_text(&url), base, strlen(base)) == 0);
    }
    origins_add(&config.origins, text, &error);
    rules_add(&config.rules, text, &error);
    rules_judge(&config.rules, base);

    origins_free(&config.origins);
    rules_free(&config.rules);
    fields_free(&fields);
    buffer_free(&error);
    buffer_free(&key);
    buffer_free(&url);
    free(text);
    return 0;
}
