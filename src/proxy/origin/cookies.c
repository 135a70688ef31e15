#include "proxy/origin/cookies.h"

bool cookies_may_matter(const struct config *config, const struct fields *request,
                        const struct object *response)
{
    /* With anonymise, the origin never sees the cookie. With Vary, it is part of the key. */
    return !freshness_is_for_all(&response->freshness) && fields_get(request, "Cookie") &&
           !config->settings.anonymise && !fields_has_member(&response->fields, "Vary", "Cookie") &&
           !config_ruling_for(config, response->url, request).cache_with_cookies;
}
