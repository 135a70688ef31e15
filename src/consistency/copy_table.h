/* A parent's table of which children hold what. While a directory is quiet, one entry stands for
 * all the copies in it. A change there is a conflict: its holders are told to revalidate the rest,
 * and objects are tracked one by one until the directory has been quiet again for a while.
 * A child that has a directory to itself may hold the write lock on all of it, until somebody else
 * reads or writes there. The caller does the locking. */
#ifndef STRATA_CONSISTENCY_COPY_TABLE_H
#define STRATA_CONSISTENCY_COPY_TABLE_H

#include "consistency/protocol.h"

/* Bit n stands for child number n. */
typedef uint64_t child_set;

enum {
    COPY_TABLE_QUIET_MS = 10 * 60 * 1000
};

struct copy_table_listener {
    void *context;
    /* An urgent notice concerns a copy. Any other can wait for a message that is sent anyway. */
    void (*notify)(void *context, child_set children, enum notice_kind kind, const char *url,
                   bool urgent);
};

/* It keeps `max_entries` directories and as many objects; the holders of one that it has to forget
 * are notified. Never NULL. */
struct copy_table *copy_table_create(size_t max_entries, struct copy_table_listener listener);
void copy_table_destroy(struct copy_table *table);
void copy_table_note_read(struct copy_table *table, child_set child, const char *url,
                          const struct subscription *subscription, int64_t now_ms);
void copy_table_note_change(struct copy_table *table, enum notice_kind kind, const char *url,
                            int64_t now_ms);
/* In these two, `writer` is 0 for a client of the parent itself. */
/* Before a write: calls back the others' copies, and takes the directory from whoever else has it.
 * True if the writer was given the directory. */
bool copy_table_lock(struct copy_table *table, child_set writer, const char *url,
                     bool wants_directory, int64_t now_ms);
/* After it: a change that the writer need not be told of. */
void copy_table_note_write(struct copy_table *table, child_set writer, const char *url,
                           int64_t now_ms);
size_t copy_table_directories(const struct copy_table *table);
size_t copy_table_objects(const struct copy_table *table);

#endif
