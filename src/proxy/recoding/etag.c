#include "proxy/recoding/etag.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static const char start[] = "\"strata-";
/* The start, and the checksum's digits. */
static const size_t own_length = sizeof start - 1 + 16;

const char *etag_of(const struct object *object, char text[ETAG_TEXT_SIZE])
{
    if (object->representation.form == FORM_ORIGINAL)
        return object->etag;
    const char *theirs = object->etag;
    const bool embeds = *object->representation.coding && theirs && theirs[0] == '"' &&
                        own_length + strlen(theirs) < ETAG_TEXT_SIZE;
    snprintf(text, ETAG_TEXT_SIZE, "%s%016" PRIx64 "%s%s", start, object->body->checksum,
             embeds ? "-" : "\"", embeds ? theirs + 1 : "");
    return text;
}

bool etag_checksum(const char *etag, uint64_t *checksum)
{
    char *end;
    if (strncmp(etag, start, strlen(start)) != 0)
        return false;
    *checksum = strtoull(etag + strlen(start), &end, 16);
    return end == etag + own_length;
}

bool etag_is_in_if_match(const struct fields *request)
{
    const char *tags = fields_get(request, "If-Match");
    uint64_t checksum;
    return tags && etag_checksum(tags, &checksum);
}

void etag_restore(struct fields *request)
{
    struct buffer restored = {0};
    struct field_list list = field_list_start(request, "If-Match");
    for (struct token tag; field_list_next(&list, &tag);) {
        uint64_t checksum;
        const bool embeds = tag.length > own_length && etag_checksum(tag.text, &checksum) &&
                            tag.text[own_length] == '-';
        const size_t skipped = embeds ? own_length + 1 : 0;
        buffer_printf(&restored, "%s%s%.*s", restored.size ? ", " : "", embeds ? "\"" : "",
                      (int)(tag.length - skipped), tag.text + skipped);
    }
    if (restored.size)
        fields_set(request, "If-Match", buffer_text(&restored));
    buffer_free(&restored);
}
