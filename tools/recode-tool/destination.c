#include "tools/recode-tool/destination.h"

#include "base/alloc.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

static int compare_paths(const void *a, const void *b)
{
    return strcmp(((const struct destination *)a)->path, ((const struct destination *)b)->path);
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(a, b);
}

static void keep(void *borrowed)
{
    (void)borrowed;
}

static char *resolve(const char *path)
{
    char *resolved = realpath(path, NULL);
    return resolved ? resolved : xstrdup(path);
}

static struct destination in_place(const struct request *request, const struct item *item)
{
    if (item->is_link && !request->follow_links)
        return (struct destination){.path = xstrdup(item->path),
                                    .conflict = CONFLICT_SYMBOLIC_LINK};
    const bool shared = S_ISREG(item->status.st_mode) && item->status.st_nlink > 1;
    return (struct destination){
        .path = resolve(item->path),
        .conflict = shared && !request->split_hard_links ? CONFLICT_HARD_LINK : CONFLICT_NONE};
}

static void forbid_webp(struct destination *destination)
{
    free(destination->webp_path);
    destination->webp_path = NULL;
}

static void mark_shared_paths(const struct items *items, struct destination *destinations)
{
    void *seen = NULL;
    for (size_t i = 0; i < items->count; i++) {
        if (items->all[i].error || item_is_folder(&items->all[i]) ||
            item_is_dropped(&items->all[i]))
            continue;
        struct destination *const *first = tsearch(&destinations[i], &seen, compare_paths);
        if (first && *first != &destinations[i])
            destinations[i].conflict =
                same_file(&items->all[*first - destinations].status, &items->all[i].status)
                    ? CONFLICT_REPEATED
                    : CONFLICT_CLASH;
    }
    for (size_t i = 0; i < items->count; i++)
        if (destinations[i].webp_path &&
            tfind(&(struct destination){.path = destinations[i].webp_path}, &seen, compare_paths))
            forbid_webp(&destinations[i]);
    tdestroy(seen, keep);
}

static bool is_among(void *const *inputs, const char *path)
{
    char *resolved = path ? resolve(path) : NULL;
    const bool found = resolved && tfind(resolved, inputs, compare_texts);
    free(resolved);
    return found;
}

/* With the output folder above or among the inputs, --overwrite could destroy an original. With
 * the backup folder there, a file could pass for its own backup. */
static void mark_inputs(const struct request *request, const struct items *items,
                        struct destination *destinations)
{
    void *inputs = NULL;
    for (size_t i = 0; i < items->count; i++) {
        char *path = resolve(items->all[i].path);
        char *const *kept = tsearch(path, &inputs, compare_texts);
        if (!kept || *kept != path)
            free(path);
    }
    for (size_t i = 0; i < items->count; i++) {
        if (!S_ISREG(items->all[i].status.st_mode))
            continue;
        if (request->output && is_among(&inputs, destinations[i].path))
            destinations[i].conflict = CONFLICT_INPUT;
        if (is_among(&inputs, destinations[i].backup_path))
            destinations[i].conflict = CONFLICT_BACKUP;
        if (is_among(&inputs, destinations[i].webp_path))
            forbid_webp(&destinations[i]);
    }
    tdestroy(inputs, free);
}

struct destination *destinations_plan(const struct request *request, const struct items *items)
{
    struct destination *destinations = xcalloc(items->count + 1, sizeof *destinations);
    for (size_t i = 0; i < items->count; i++) {
        if (request->output)
            destinations[i].path = xasprintf("%s/%s", request->output, items->all[i].relative);
        else
            destinations[i] = in_place(request, &items->all[i]);
        if (request->webp)
            destinations[i].webp_path = xasprintf("%s.webp", destinations[i].path);
        if (request->backup)
            destinations[i].backup_path =
                xasprintf("%s/%s", request->backup, items->all[i].relative);
    }
    if (request->output || request->backup)
        mark_inputs(request, items, destinations);
    mark_shared_paths(items, destinations);
    for (size_t i = 0; i < items->count; i++)
        if (item_is_dropped(&items->all[i]))
            destinations[i].conflict = CONFLICT_LEFT_OUT;
    return destinations;
}

const char *destination_path(const struct destination *destination, bool became_webp)
{
    return became_webp ? destination->webp_path : destination->path;
}

enum codec_status destination_check(const struct destination *destination, const struct item *item,
                                    struct codec_error *error)
{
    switch (destination->conflict) {
    case CONFLICT_NONE:
        break;
    case CONFLICT_REPEATED:
        return codec_stop(error, CODEC_DECLINED, "was listed twice");
    case CONFLICT_CLASH:
        return codec_stop(error, CODEC_FAILED,
                          "has the same name in the output folder as an earlier input");
    case CONFLICT_INPUT:
        return codec_stop(error, CODEC_FAILED,
                          "its result would replace an input; for that, use --in-place");
    case CONFLICT_BACKUP:
        return codec_stop(error, CODEC_FAILED,
                          "its backup would be an input; give another folder to --backup");
    case CONFLICT_LEFT_OUT:
        return codec_stop(error, CODEC_DECLINED, "%s", item->left_out);
    case CONFLICT_SYMBOLIC_LINK:
        return codec_stop(error, CODEC_DECLINED, "is a symbolic link (see --follow-links)");
    case CONFLICT_HARD_LINK:
        return codec_stop(error, CODEC_DECLINED, "has other hard links (see --split-hard-links)");
    }
    return CODEC_OK;
}

void destinations_free(struct destination *destinations, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        free(destinations[i].path);
        free(destinations[i].webp_path);
        free(destinations[i].backup_path);
    }
    free(destinations);
}
