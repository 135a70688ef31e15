#include "http/transform.h"

static bool has_digest(const struct fields *response)
{
    static const char *const names[] = {"Content-Digest",   "Repr-Digest",       "Unencoded-Digest",
                                        "Digest",           "Content-MD5",       "Signature",
                                        "Signature-Input",  "Content-Signature", "X-Goog-Hash",
                                        "X-Amz-Checksum-*", "X-Checksum-*",      NULL};
    for (size_t i = 0; i < response->count; i++)
        if (field_is_among(&response->items[i], names))
            return true;
    return false;
}

const char *transform_refusal(unsigned status, const struct fields *response,
                              const struct cache_control *control, bool can_decode)
{
    const char *disposition = fields_get(response, "Content-Disposition");
    const char *coding = fields_get(response, "Content-Encoding");
    if (control->no_transform)
        return "no-transform";
    if (disposition && strncasecmp(disposition, "attachment", strlen("attachment")) == 0)
        return "attachment";
    if (has_digest(response))
        return "digest";
    if (fields_get(response, "Strata-Quality"))
        return "already-recoded";
    if (status != 200)
        return "status";
    return coding && strcasecmp(coding, "identity") != 0 && !can_decode ? "content-encoding" : NULL;
}
