#include "tools/recode-tool/walk.h"

#include "base/alloc.h"

#include <errno.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>

bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

bool item_is_folder(const struct item *item)
{
    return !item->error && !item->is_link && S_ISDIR(item->status.st_mode);
}

static void add_item(struct items *items, const char *path, size_t relative_start, int error)
{
    if (items->count == items->capacity) {
        items->capacity = 2 * items->capacity + 64;
        items->all = xreallocarray(items->all, items->capacity, sizeof *items->all);
    }
    struct item *item = &items->all[items->count++];
    *item = (struct item){.path = xstrdup(path), .error = error};
    item->relative = item->path + relative_start;
    item->relative += strspn(item->relative, "/");
    if (!error && lstat(path, &item->status) != 0)
        item->error = errno;
    item->is_link = S_ISLNK(item->status.st_mode);
    struct stat target;
    if (item->is_link && stat(path, &target) == 0)
        item->status = target;
}

static int compare_names(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

static void walk_folder(char *folder, const struct stat *excluded, struct items *items)
{
    FTS *tree = fts_open((char *[]){folder, NULL}, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR,
                         compare_names);
    if (!tree) {
        add_item(items, folder, 0, errno);
        return;
    }
    for (FTSENT *entry; (entry = fts_read(tree));) {
        const unsigned kind = entry->fts_info;
        if (kind == FTS_DNR || kind == FTS_ERR || kind == FTS_NS)
            add_item(items, entry->fts_path, strlen(folder), entry->fts_errno);
        else if (kind == FTS_DP || kind == FTS_DC || entry->fts_level == FTS_ROOTLEVEL)
            continue;
        else if (kind == FTS_D && excluded && same_file(entry->fts_statp, excluded))
            fts_set(tree, entry, FTS_SKIP);
        else
            add_item(items, entry->fts_path, strlen(folder), 0);
    }
    fts_close(tree);
}

void walk_paths(const struct text_list *paths, const char *excluded, struct items *items)
{
    struct stat excluded_status;
    const bool excludes = excluded && stat(excluded, &excluded_status) == 0;
    for (size_t i = 0; i < paths->count; i++) {
        char *path = paths->items[i];
        struct stat status;
        const char *slash = strrchr(path, '/');
        const size_t name_start = slash ? (size_t)(slash - path) : 0;
        if (stat(path, &status) != 0)
            add_item(items, path, name_start, errno);
        else if (S_ISDIR(status.st_mode))
            walk_folder(path, excludes ? &excluded_status : NULL, items);
        else
            add_item(items, path, name_start, 0);
    }
}

void items_free(struct items *items)
{
    for (size_t i = 0; i < items->count; i++)
        free(items->all[i].path);
    free(items->all);
    *items = (struct items){0};
}
