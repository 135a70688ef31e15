#include "tools/recode-tool/selection.h"

#include "base/alloc.h"
#include "codecs/format.h"
#include "tools/recode-tool/sniff.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const char PICTURE[] = "picture";

const char *selection_kind_at(size_t index)
{
    if (index == 0)
        return PICTURE;
    const struct codec_ops *codec = codec_at(index - 1);
    return codec ? codec->name : NULL;
}

bool selection_has_filters(const struct selection *selection)
{
    return selection->includes.count || selection->excludes.count || selection->kinds.count ||
           selection->excluded_kinds.count || selection->min_bytes || selection->max_bytes;
}

/* A name such as "Rome [2019]" also matches as it is written. */
static bool matches_start(const char *pattern, const char *names)
{
    const size_t length = strlen(pattern);
    const int flags = FNM_CASEFOLD | FNM_LEADING_DIR | (strstr(pattern, "**") ? 0 : FNM_PATHNAME);
    return fnmatch(pattern, names, flags) == 0 ||
           (strncasecmp(pattern, names, length) == 0 && (!names[length] || names[length] == '/'));
}

static const char *next_name(const char *names)
{
    const char *slash = strchr(names, '/');
    return slash ? slash + 1 : NULL;
}

/* People write a pattern from the named folder or from where they stand, so one with a slash may
 * start above the named folder. */
bool selection_pattern_matches(const char *pattern, const char *path, const char *relative)
{
    while (strncmp(pattern, "./", 2) == 0 || strncmp(pattern, "**/", 3) == 0)
        pattern = next_name(pattern);
    size_t length = strlen(pattern);
    while (length > 1 && pattern[length - 1] == '/')
        length--;
    char *trimmed = xstrndup(pattern, length);
    const char *names = strchr(trimmed, '/') ? path : relative;
    while (names && !matches_start(trimmed, names))
        names = next_name(names);
    free(trimmed);
    return names != NULL;
}

static bool any_matches(const struct text_list *patterns, const char *path, const char *relative)
{
    for (size_t i = 0; i < patterns->count; i++)
        if (selection_pattern_matches(patterns->items[i], path, relative))
            return true;
    return false;
}

static bool is_among(const struct text_list *kinds, const struct sniff *sniff)
{
    for (size_t i = 0; i < kinds->count && sniff->codec; i++)
        if (strcasecmp(kinds->items[i], sniff->codec->name) == 0 ||
            (strcasecmp(kinds->items[i], PICTURE) == 0 && sniff->format->kind == MEDIA_PICTURE))
            return true;
    return false;
}

/* A file that cannot be read is taken, so that its failure is reported. */
static const char *check_kind(const struct selection *selection, const char *path,
                              const struct stat *status)
{
    struct sniff sniff = {0};
    if ((!selection->kinds.count && !selection->excluded_kinds.count) ||
        (S_ISREG(status->st_mode) && !sniff_file(path, &sniff)))
        return NULL;
    if (selection->kinds.count && !is_among(&selection->kinds, &sniff))
        return "is of another kind than --kind";
    return is_among(&selection->excluded_kinds, &sniff) ? "matches --exclude-kind" : NULL;
}

const char *selection_check(const struct selection *selection, const char *path,
                            const char *relative, const struct stat *status)
{
    if (any_matches(&selection->excludes, path, relative))
        return "matches --exclude";
    if (S_ISDIR(status->st_mode))
        return NULL;
    if (selection->includes.count && !any_matches(&selection->includes, path, relative))
        return "matches no --include";
    if ((uint64_t)status->st_size < selection->min_bytes)
        return "is under --min-size";
    if (selection->max_bytes && (uint64_t)status->st_size > selection->max_bytes)
        return "is over --max-size";
    return check_kind(selection, path, status);
}
