#include "tools/sim/kinds.h"

#include "base/alloc.h"
#include "media/entry_kind.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

/* For a type that is a loose word, not a media type. The first with a matching word wins. */
static const struct {
    enum entry_kind kind;
    const char *words;
} LOOSE_TYPES[] = {
    {ENTRY_JPEG, "jpeg jpg gif png webp"},
    {ENTRY_IMAGE, "image"},
    {ENTRY_VIDEO, "video"},
    {ENTRY_AUDIO, "audio"},
    {ENTRY_TEXT, "text javascript json xml"},
    {ENTRY_OTHER, "other"},
};

static bool has_any_word(const char *text, const char *words)
{
    for (const char *word = words; *word; word += strspn(word, " ")) {
        const size_t length = strcspn(word, " ");
        for (const char *at = text; *at; at++)
            if (tolower((unsigned char)*at) == *word && strncasecmp(at, word, length) == 0)
                return true;
        word += length;
    }
    return false;
}

static bool names_page(const char *url)
{
    static const char *const endings[] = {"/",      ".html", ".htm", ".shtml",
                                          ".xhtml", ".php",  ".asp", ".aspx"};
    const size_t end = strcspn(url, "?#");
    for (size_t i = 0; i < ARRAY_LENGTH(endings); i++) {
        const size_t length = strlen(endings[i]);
        if (end >= length && strncasecmp(url + end - length, endings[i], length) == 0)
            return true;
    }
    return false;
}

enum entry_kind kinds_classify(const char *type, const char *url)
{
    if (type && has_any_word(type, "html"))
        return ENTRY_HTML;
    const struct format *declared = format_by_type(type);
    if (declared->id != FORMAT_OTHER)
        return entry_kind_of(declared);
    for (size_t i = 0; type && i < ARRAY_LENGTH(LOOSE_TYPES); i++)
        if (has_any_word(type, LOOSE_TYPES[i].words))
            return LOOSE_TYPES[i].kind;
    return names_page(url) ? ENTRY_HTML : entry_kind_of(format_by_extension(url));
}

unsigned kinds_reencoded_format(const char *type, const char *url)
{
    const struct format *format;
    for (size_t i = 0; type && (format = format_at(i)); i++)
        if (format->kind == MEDIA_PICTURE && format->layered &&
            has_any_word(type, format->extensions))
            return format->is_reencoded ? format->id : 0;
    format = format_by_extension(url);
    return format->is_reencoded ? format->id : 0;
}
