/* The text that concerns peers: notices, subscriptions, --peer and --consistency. */
#include "base/alloc.h"
#include "cluster/settings.h"
#include "consistency/protocol.h"
#include "consistency/settings.h"

#include <assert.h>
#include <stdlib.h>

static void check_notice(void *context, enum notice_kind kind, const char *url)
{
    (void)context;
    (void)kind;
    assert(*url && directory_length(url) <= strlen(url));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    notices_read((struct span){data, size}, check_notice, NULL);

    char *text = xstrndup((const char *)data, size);
    struct fields fields = {0};
    struct subscription subscription;
    fields_add(&fields, SUBSCRIPTION_FIELD, text);
    subscription_read(&fields, &subscription);
    fields_free(&fields);

    struct buffer problem = {0};
    struct peer_settings peer;
    struct consistency_rule rule;
    peer_settings_parse(text, &peer, &problem);
    consistency_rule_parse(text, &rule, &problem);
    free(rule.pattern);
    buffer_free(&problem);
    free(text);
    return 0;
}
