#include "consistency/copy_table.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/recent.h"

#include <stdlib.h>

/* An object or a directory. */
struct entry {
    char *url;
    child_set holders;
    child_set counters; /* of an object: the children whose windows count its changes */

    /* The rest are of a directory. */
    int64_t quiet_from_ms;
    child_set readers; /* whoever may hold anything in it, by this entry or an object's */
    child_set owner;   /* of the write lock on all of it */
    child_set last_user;
    int64_t used_until_ms;   /* by the last user */
    int64_t shared_until_ms; /* with an earlier one */
};

struct copy_table {
    struct recent *directories;
    struct recent *objects;
    size_t max_entries;
    child_set readers; /* of anything, ever */
    struct copy_table_listener listener;
};

static void release_entry(void *value)
{
    free(((struct entry *)value)->url);
}

struct copy_table *copy_table_create(size_t max_entries, struct copy_table_listener listener)
{
    struct copy_table *table = xmalloc(sizeof *table);
    *table = (struct copy_table){
        .directories = recent_create(max_entries, sizeof(struct entry), release_entry),
        .objects = recent_create(max_entries, sizeof(struct entry), release_entry),
        .max_entries = max_entries,
        .listener = listener,
    };
    return table;
}

void copy_table_destroy(struct copy_table *table)
{
    recent_destroy(table->directories);
    recent_destroy(table->objects);
    free(table);
}

static void notify(const struct copy_table *table, child_set children, enum notice_kind kind,
                   const char *url, bool urgent)
{
    if (children)
        table->listener.notify(table->listener.context, children, kind, url, urgent);
}

static struct entry *obtain(struct copy_table *table, struct recent *map, const char *url,
                            size_t length)
{
    uint64_t key = hash_bytes(url, length, 0);
    if (!recent_find(map, key) && recent_count(map) == table->max_entries) {
        const struct entry *oldest = recent_next(map, NULL);
        notify(table, oldest->holders, map == table->objects ? NOTICE_OBJECT : NOTICE_DOUBT,
               oldest->url, true);
        notify(table, oldest->owner, NOTICE_RECALL, oldest->url, true);
    }
    struct entry *entry = recent_obtain(map, key);
    if (!entry->url)
        entry->url = xstrndup(url, length);
    return entry;
}

static struct entry *use_directory(struct copy_table *table, child_set user, const char *url,
                                   int64_t now_ms)
{
    struct entry *directory = obtain(table, table->directories, url, directory_length(url));
    if (user != directory->last_user)
        directory->shared_until_ms = directory->used_until_ms;
    directory->last_user = user;
    directory->used_until_ms = now_ms + COPY_TABLE_QUIET_MS;
    notify(table, directory->owner & ~user, NOTICE_RECALL, directory->url, true);
    directory->owner &= user;
    return directory;
}

void copy_table_note_read(struct copy_table *table, child_set child, const char *url,
                          const struct subscription *subscription, int64_t now_ms)
{
    struct entry *directory = use_directory(table, child, url, now_ms);
    directory->readers |= child;
    table->readers |= child;
    if (now_ms >= directory->quiet_from_ms && !subscription->counts_changes) {
        directory->holders |= child;
        return;
    }
    struct entry *object = obtain(table, table->objects, url, strlen(url));
    if (subscription->keeps_copy)
        object->holders |= child;
    if (subscription->counts_changes)
        object->counters |= child;
}

/* The writer stays a holder, since it drops its copy only when its write has been answered. */
void copy_table_note_write(struct copy_table *table, child_set writer, const char *url,
                           int64_t now_ms)
{
    struct entry *directory =
        recent_find(table->directories, hash_bytes(url, directory_length(url), 0));
    struct entry *object = recent_find(table->objects, hash_bytes(url, strlen(url), 0));
    child_set holders = (directory ? directory->holders : 0) | (object ? object->holders : 0);
    if (directory && !(directory->owner & writer)) {
        notify(table, directory->holders & ~writer, NOTICE_DOUBT, directory->url, true);
        directory->holders &= writer;
        directory->quiet_from_ms = now_ms + COPY_TABLE_QUIET_MS;
    }
    notify(table, holders & ~writer, NOTICE_OBJECT, url, true);
    if (!object)
        return;
    notify(table, object->counters & ~holders, NOTICE_OBJECT, url, false);
    object->holders &= writer;
    if (!object->holders && !object->counters)
        recent_remove(table->objects, object);
}

bool copy_table_lock(struct copy_table *table, child_set writer, const char *url,
                     bool wants_directory, int64_t now_ms)
{
    struct entry *directory = use_directory(table, writer, url, now_ms);
    bool gets_directory = wants_directory && writer && now_ms >= directory->shared_until_ms;
    if (gets_directory) {
        notify(table, directory->readers & ~writer, NOTICE_DOUBT, directory->url, true);
        directory->readers &= writer;
        directory->holders &= writer;
        directory->owner = writer;
    }
    copy_table_note_write(table, writer, url, now_ms);
    return gets_directory;
}

void copy_table_note_change(struct copy_table *table, enum notice_kind kind, const char *url,
                            int64_t now_ms)
{
    if (kind == NOTICE_OBJECT)
        copy_table_note_write(table, 0, url, now_ms);
    else /* Finding the holders would take a walk over the table. A notice too many is harmless. */
        notify(table, table->readers, kind, url, true);
}

size_t copy_table_directories(const struct copy_table *table)
{
    return recent_count(table->directories);
}

size_t copy_table_objects(const struct copy_table *table)
{
    return recent_count(table->objects);
}
