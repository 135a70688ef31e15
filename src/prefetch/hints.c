#include "prefetch/hints.h"

static const char *skip_blanks(const char *text)
{
    return text + strspn(text, " \t");
}

/* Reads a token or a quoted string, and returns what follows it. */
static const char *read_value(const char *text, struct token *value)
{
    if (*text != '"') {
        *value = token_trim(text, strcspn(text, ";,"));
        return text + strcspn(text, ";,");
    }
    const char *end = ++text;
    while (*end && *end != '"')
        end += end[0] == '\\' && end[1] ? 2 : 1;
    *value = (struct token){text, (size_t)(end - text)};
    return *end ? end + 1 : end;
}

/* Reads the parameters of one link, of which the first rel counts, and returns what follows. */
static const char *read_relations(const char *text, struct token *relations)
{
    *relations = (struct token){0};
    while (*(text = skip_blanks(text)) == ';') {
        size_t length = strcspn(++text, "=;,");
        struct token name = token_trim(text, length);
        struct token value = {0};
        text += length;
        if (*text == '=')
            text = read_value(skip_blanks(text + 1), &value);
        if (token_is(name, "rel") && !relations->text)
            *relations = value;
    }
    return text;
}

void hints_scan(const char *url, const char *value, struct references *references)
{
    for (const char *open, *close; (open = strchr(value, '<')) && (close = strchr(open, '>'));) {
        struct token relations;
        value = read_relations(close + 1, &relations);
        if (relations_hint(relations))
            references_add(references, url, (struct token){open + 1, (size_t)(close - open - 1)},
                           PREFETCH_HINTS);
    }
}
