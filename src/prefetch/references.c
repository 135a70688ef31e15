#include "prefetch/references.h"

#include "base/alloc.h"
#include "http/url.h"

#include <ctype.h>
#include <stdlib.h>

/* Spells it as a browser would on the request line, or the copy would be under another key. */
static void append_as_requested(struct buffer *out, struct token text)
{
    for (size_t i = 0; i < text.length; i++) {
        uint8_t byte = (uint8_t)text.text[i];
        if (byte == '\t' || byte == '\r' || byte == '\n')
            continue;
        if (byte <= ' ' || byte > '~' || strchr("\"<>", byte))
            buffer_printf(out, "%%%02X", byte);
        else
            buffer_append_byte(out, byte);
    }
}

static struct reference *find(const struct references *references, const char *url)
{
    for (size_t i = 0; i < references->count; i++)
        if (strcmp(references->items[i].url, url) == 0)
            return &references->items[i];
    return NULL;
}

static void add_once(struct references *references, const char *url, enum prefetch_method method)
{
    struct reference *known = find(references, url);
    if (known) {
        if (method < known->method)
            known->method = method;
        return;
    }
    references->items =
        xreallocarray(references->items, references->count + 1, sizeof *references->items);
    references->items[references->count++] = (struct reference){xstrdup(url), method};
}

void references_add(struct references *references, const char *base, struct token text,
                    enum prefetch_method method)
{
    if (references->count == MAX_REFERENCES || text.length > MAX_REFERENCE_LENGTH)
        return;
    struct buffer spelled = {0};
    struct buffer url = {0};
    append_as_requested(&spelled, token_trim(text.text, text.length));
    if (url_resolve(base, buffer_text(&spelled), &url) && url.size <= MAX_REFERENCE_LENGTH)
        add_once(references, buffer_text(&url), method);
    buffer_free(&spelled);
    buffer_free(&url);
}

void references_free(struct references *references)
{
    for (size_t i = 0; i < references->count; i++)
        free(references->items[i].url);
    free(references->items);
    *references = (struct references){0};
}

bool relations_have(struct token relations, const char *word)
{
    for (size_t start = 0, end = 0; start < relations.length; start = ++end) {
        while (end < relations.length && !isspace((unsigned char)relations.text[end]))
            end++;
        if (token_is((struct token){relations.text + start, end - start}, word))
            return true;
    }
    return false;
}

bool relations_hint(struct token relations)
{
    return relations_have(relations, "preload") || relations_have(relations, "modulepreload") ||
           relations_have(relations, "prefetch");
}
