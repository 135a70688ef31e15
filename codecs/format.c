#include "codecs/format.h"

#include "base/alloc.h"

#include <string.h>

/* In rising order of strength. */
enum type_match {
    MATCH_NONE,
    MATCH_START,
    MATCH_ENDING,
    MATCH_EXACT,
};

struct word {
    const char *text;
    size_t length;
};

/* Takes the next word off a list, which may be NULL. False at its end. */
static bool next_word(const char **list, struct word *word)
{
    if (!*list || !**list)
        return false;
    *word = (struct word){*list, strcspn(*list, " ")};
    *list += word->length + ((*list)[word->length] == ' ');
    return true;
}

static bool words_equal(struct word a, struct word b)
{
    return a.length == b.length && strncasecmp(a.text, b.text, a.length) == 0;
}

static enum type_match match_type(struct word pattern, struct word type)
{
    const size_t fixed = pattern.length - 1;
    if (type.length < fixed)
        return MATCH_NONE;
    if (pattern.text[0] == '*')
        return strncasecmp(type.text + type.length - fixed, pattern.text + 1, fixed) == 0
                   ? MATCH_ENDING
                   : MATCH_NONE;
    if (pattern.text[fixed] == '*')
        return strncasecmp(type.text, pattern.text, fixed) == 0 ? MATCH_START : MATCH_NONE;
    return words_equal(pattern, type) ? MATCH_EXACT : MATCH_NONE;
}

static const struct format *find_by_id(unsigned id)
{
    const struct format *format;
    for (size_t i = 0; (format = format_at(i)); i++)
        if (format->id == id)
            return format;
    return find_by_id(FORMAT_OTHER);
}

/* A hit asks a dozen times, so the answers are remembered. */
const struct format *format_by_id(unsigned id)
{
    static _Atomic(const struct format *) known[32];
    if (id >= ARRAY_LENGTH(known))
        return find_by_id(id);
    if (!known[id])
        known[id] = find_by_id(id);
    return known[id];
}

const struct format *format_by_type(const char *content_type)
{
    const struct word type = {content_type, content_type ? strcspn(content_type, "; \t") : 0};
    const struct format *best = NULL;
    enum type_match best_match = MATCH_NONE;
    const struct format *format;
    for (size_t i = 0; type.length && best_match != MATCH_EXACT && (format = format_at(i)); i++) {
        const char *rest = format->types;
        for (struct word pattern; next_word(&rest, &pattern);) {
            const enum type_match match = match_type(pattern, type);
            if (match > best_match) {
                best = format;
                best_match = match;
            }
        }
    }
    return best ? best : format_by_id(FORMAT_OTHER);
}

/* NULL if no format lists the extension. */
static const struct format *find_extension(const char *url, bool decisive)
{
    const size_t end = url ? strcspn(url, "?#") : 0;
    const char *dot = end ? memrchr(url, '.', end) : NULL;
    if (!dot)
        return NULL;
    const struct word extension = {dot + 1, (size_t)(url + end - dot) - 1};
    const struct format *format;
    for (size_t i = 0; (format = format_at(i)); i++) {
        const char *rest = decisive ? format->decisive_extensions : format->extensions;
        for (struct word known; next_word(&rest, &known);)
            if (words_equal(known, extension))
                return format;
    }
    return NULL;
}

const struct format *format_by_extension(const char *url)
{
    const struct format *format = find_extension(url, false);
    return format ? format : format_by_id(FORMAT_OTHER);
}

/* NULL if no format recognises it. */
static const struct format *sniff(struct span start)
{
    const struct format *format;
    for (size_t i = 0; start.size && (format = format_at(i)); i++)
        if (format->sniff && format->sniff(start))
            return format;
    return NULL;
}

const struct format *format_by_content(struct span start)
{
    const struct format *format = sniff(start);
    return format ? format : format_by_id(FORMAT_OTHER);
}

const struct format *format_of_response(const char *content_type, const char *url,
                                        struct span start)
{
    const struct format *declared = format_by_type(content_type);
    const struct format *sniffed = sniff(start);
    const bool is_picture = sniffed && sniffed->kind == MEDIA_PICTURE;
    if (declared->kind == MEDIA_PICTURE)
        return is_picture ? sniffed : start.size ? format_by_id(FORMAT_OTHER_IMAGE) : declared;
    if (sniffed && !is_picture)
        return sniffed;
    const struct format *named = find_extension(url, true);
    /* A picture under another type, such as application/octet-stream, is a download. */
    return named ? named : is_picture && !content_type ? sniffed : declared;
}
