/* After Petković and Milutinović: an object that many cached pages link to is likely to be wanted,
 * though browsers hide most of those requests. Links add to the reference count of LFU-DA. */
#include "policies/shared/ranked.h"

enum {
    LINK_WEIGHT
};

static double value(struct policy *self, struct cache_entry *entry)
{
    return (entry->references + self->parameters[LINK_WEIGHT] * entry->html_references) *
           entry_leverage(entry);
}

static const struct ranked_rules rules = {.value = value, .inflated = true};

const struct policy_ops policy_html_refs = {
    .info =
        {
            .name = "html-refs",
            .summary = "keeps the objects that cached pages link to",
            .state_size = sizeof(struct ranked),
            .parameters =
                {
                    {"link-weight", "how many references one link is worth", 1, 0, 1000, NULL},
                },
        },
    .reads_links = true,
    .family = &ranked_family,
    .rules = &rules,
};
