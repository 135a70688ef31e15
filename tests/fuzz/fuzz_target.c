/* One text as a request's target, a mapped field, an origin and a rule. No target may leave the
 * reverse proxy's origin. Nothing is fetched. */
#include "base/alloc.h"
#include "proxy/origin/target.h"
#include "proxy/routing/mapping.h"

#include <assert.h>
#include <stdlib.h>

static void map_fields(const struct origin *origin, const char *text)
{
    static const char *const names[] = {"Location", "Link",        "Refresh", "Set-Cookie",
                                        "Origin",   "Destination", "If",      "X-Pingback"};
    const struct mapping mapping = {.server = origin->servers,
                                    .origin = origin,
                                    .site = "https://public.test",
                                    .path = "/",
                                    .maps_referrers = true};
    struct fields fields = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++)
        fields_add(&fields, names[i], text);
    mapping_to_origin(&mapping, &fields);
    mapping_to_public(&mapping, &fields);
    fields_free(&fields);
}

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
        assert(!target_upstream(&config, buffer_text(&key), config.origins.items->servers, NULL,
                                &url, &fields));
        assert(strncmp(buffer_text(&url), base, strlen(base)) == 0);
    }
    map_fields(config.origins.items, text);
    origins_add(&config.origins, text, &error);
    rules_add(&config.rules, text, &error);
    rules_judge(&config.rules, base, text);

    origins_free(&config.origins);
    rules_free(&config.rules);
    fields_free(&fields);
    buffer_free(&error);
    buffer_free(&key);
    buffer_free(&url);
    free(text);
    return 0;
}
