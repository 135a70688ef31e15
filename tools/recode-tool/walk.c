#include "tools/recode-tool/walk.h"

#include "base/alloc.h"
#include "tools/recode-tool/file_list.h"
#include "tools/recode-tool/libraries.h"
#include "tools/recode-tool/message.h"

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

bool item_is_dropped(const struct item *item)
{
    return item->left_out && !item->is_copied;
}

/* The result lasts until the next is added. */
static struct item *add_item(const struct walk *walk, struct items *items, const char *path,
                             size_t relative_start, int error)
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
    struct stat judged = item->status;
    if (item->is_link && S_ISDIR(judged.st_mode))
        judged.st_mode = S_IFLNK;
    if (!item->error)
        item->left_out = selection_check(walk->selection, item->path, item->relative, &judged);
    item->is_copied = item->left_out && walk->selection->copies_left_out;
    return item;
}

static int compare_names(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

/* Sets the entry's number inside another program's folder. False if it is not to be entered. */
static bool add_folder(const struct walk *walk, FTSENT *entry, size_t relative_start,
                       struct items *items)
{
    struct item *item = add_item(walk, items, entry->fts_path, relative_start, 0);
    if (item_is_dropped(item))
        return false;
    entry->fts_number =
        entry->fts_parent->fts_number || library_is_at(entry->fts_path, entry->fts_name);
    item->left_out = NULL;
    if (entry->fts_number && !walk->mirrors) {
        item->left_out = "is hidden, a backup or another program's folder, and was not named";
        item->is_surprising = true;
        return false;
    }
    if (selection_has_filters(walk->selection) && !walk->selection->copies_left_out)
        free(items->all[--items->count].path);
    return true;
}

static void add_file(const struct walk *walk, const FTSENT *entry, size_t relative_start,
                     struct items *items)
{
    struct item *item = add_item(walk, items, entry->fts_path, relative_start, 0);
    if (entry->fts_parent->fts_number && !item->left_out) {
        item->left_out = "is in a hidden folder, a backup or another program's folder";
        item->is_copied = true;
    }
}

static void walk_folder(const struct walk *walk, char *folder, struct items *items)
{
    struct stat own;
    const bool has_own = walk->own_folder && stat(walk->own_folder, &own) == 0;
    FTS *tree = fts_open((char *[]){folder, NULL}, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR,
                         compare_names);
    if (!tree) {
        add_item(walk, items, folder, 0, errno);
        return;
    }
    for (FTSENT *entry; (entry = fts_read(tree));) {
        const unsigned kind = entry->fts_info;
        if (kind == FTS_DNR || kind == FTS_ERR || kind == FTS_NS)
            add_item(walk, items, entry->fts_path, strlen(folder), entry->fts_errno);
        else if (kind == FTS_DP || kind == FTS_DC || entry->fts_level == FTS_ROOTLEVEL)
            continue;
        else if (kind != FTS_D)
            add_file(walk, entry, strlen(folder), items);
        else if ((has_own && same_file(entry->fts_statp, &own)) ||
                 !add_folder(walk, entry, strlen(folder), items))
            fts_set(tree, entry, FTS_SKIP);
    }
    fts_close(tree);
}

static void add_named(const struct walk *walk, char *path, struct items *items)
{
    struct stat status;
    const char *slash = strrchr(path, '/');
    const int error = stat(path, &status) == 0 ? 0 : errno;
    if (!error && S_ISDIR(status.st_mode))
        walk_folder(walk, path, items);
    else
        add_item(walk, items, path, slash ? (size_t)(slash - path) : 0, error);
}

/* A listed file keeps its folders under an output folder, which ".." must not lead out of. */
static char *without_steps_up(const char *path)
{
    const char *slash = strrchr(path, '/');
    char *folder = xasprintf("/%.*s/", slash ? (int)(slash - path) : 0, path);
    char *resolved = strstr(folder, "/../") ? realpath(folder + 1, NULL) : NULL;
    char *result = resolved ? xasprintf("%s%s", resolved, slash) : xstrdup(path);
    free(resolved);
    free(folder);
    return result;
}

/* `find` lists a folder beside the files that it has chosen from it, so none is entered. */
static void add_listed(const struct walk *walk, const char *listed, struct items *items)
{
    char *path = without_steps_up(listed);
    size_t start = 0;
    while (strncmp(path + start, "./", 2) == 0)
        start += 2;
    struct item *item = add_item(walk, items, path, start, 0);
    if (S_ISDIR(item->status.st_mode)) {
        item->left_out = "is a folder, and a list names only files";
        item->is_copied = false;
        item->is_surprising = true;
    }
    free(path);
}

/* A mistyped pattern would let through what it was meant to protect. */
static void warn_of_idle_patterns(const struct text_list *excludes, const struct items *items)
{
    for (size_t i = 0; i < excludes->count; i++) {
        bool matched = false;
        for (size_t j = 0; j < items->count && !matched; j++)
            matched = selection_pattern_matches(excludes->items[i], items->all[j].path,
                                                items->all[j].relative);
        if (!matched)
            message_error("--exclude '%s' matches nothing", excludes->items[i]);
    }
}

bool walk_paths(const struct walk *walk, struct items *items)
{
    struct buffer listed = {0};
    const char *list_path = walk->selection->list_path;
    if (list_path && !file_list_read(list_path, &listed)) {
        buffer_free(&listed);
        return false;
    }
    for (size_t i = 0; i < walk->paths->count; i++)
        add_named(walk, walk->paths->items[i], items);
    for (size_t at = 0; at < listed.size; at += strlen(buffer_text(&listed) + at) + 1)
        add_listed(walk, buffer_text(&listed) + at, items);
    buffer_free(&listed);
    warn_of_idle_patterns(&walk->selection->excludes, items);
    return true;
}

void items_free(struct items *items)
{
    for (size_t i = 0; i < items->count; i++)
        free(items->all[i].path);
    free(items->all);
    *items = (struct items){0};
}
