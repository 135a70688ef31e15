#include "consistency/protocol.h"

#include "base/alloc.h"

#include <inttypes.h>
#include <stdlib.h>

void subscription_write(const struct subscription *subscription, struct fields *fields)
{
    fields_add_format(fields, SUBSCRIPTION_FIELD, "secret=%" PRIu64 ", port=%u%s%s",
                      subscription->secret, subscription->port,
                      subscription->keeps_copy ? ", copy" : "",
                      subscription->counts_changes ? ", window" : "");
}

/* Reads the number of a member that starts with `key`; otherwise leaves it alone. */
static void read_number(struct token member, const char *key, int64_t *number)
{
    size_t length = strlen(key);
    if (member.length > length && memcmp(member.text, key, length) == 0 &&
        !token_to_number((struct token){member.text + length, member.length - length}, number))
        *number = -1;
}

bool subscription_read(const struct fields *fields, struct subscription *subscription)
{
    int64_t secret = -1;
    int64_t port = -1;
    *subscription = (struct subscription){0};
    struct field_list list = field_list_start(fields, SUBSCRIPTION_FIELD);
    for (struct token member; field_list_next(&list, &member);) {
        read_number(member, "secret=", &secret);
        read_number(member, "port=", &port);
        subscription->keeps_copy |= token_is(member, "copy");
        subscription->counts_changes |= token_is(member, "window");
    }
    subscription->secret = (uint64_t)secret;
    subscription->port = (uint16_t)port;
    return secret >= 0 && port > 0 && port <= UINT16_MAX;
}

void lock_scope_write(bool is_directory, struct fields *fields)
{
    fields_add(fields, LOCK_SCOPE_FIELD, is_directory ? "directory" : "object");
}

bool lock_scope_is_directory(const struct fields *fields)
{
    return fields_has_member(fields, LOCK_SCOPE_FIELD, "directory");
}

void notice_write(enum notice_kind kind, const char *url, struct buffer *out)
{
    if (!strchr(url, '\n'))
        buffer_printf(out, "%c %s\n", kind, url);
}

void notices_read(struct span text, void (*take)(void *context, enum notice_kind, const char *url),
                  void *context)
{
    if (text.size == 0)
        return;
    char *copy = xstrndup((const char *)text.data, text.size);
    char *line = copy;
    for (char *end; (end = strchr(line, '\n')); line = end + 1) {
        *end = '\0';
        bool is_known = *line == NOTICE_OBJECT || *line == NOTICE_PREFIX || *line == NOTICE_DOUBT ||
                        *line == NOTICE_RECALL;
        if (is_known && line[1] == ' ' && line[2] != '\0')
            take(context, (enum notice_kind)line[0], line + 2);
    }
    free(copy);
}

size_t directory_length(const char *url)
{
    const char *slash = memrchr(url, '/', strcspn(url, "?"));
    return slash ? (size_t)(slash - url) + 1 : 0;
}

uint64_t secret_create(void)
{
    uint64_t secret;
    arc4random_buf(&secret, sizeof secret);
    return secret >> 15; /* an integer of RFC 9651 has at most 15 digits */
}
