/* What earlier runs have worked out, in an SQLite file under $XDG_STATE_HOME. It only saves work:
 * a NULL journal is allowed, holds nothing and keeps nothing. Keys are stored as hashes. They
 * include the program's own file, so a value may be a struct without pointers. Any thread. */
#ifndef STRATA_RECODE_TOOL_JOURNAL_H
#define STRATA_RECODE_TOOL_JOURNAL_H

#include "base/buffer.h"

#include <stdbool.h>
#include <sys/stat.h>

struct journal;

/* `settings` become part of every key. NULL if there is none, with a warning unless `read_only`. */
struct journal *journal_open(const char *settings, bool read_only);
/* The value's size; zero if there is none, or if it is over `capacity`. */
size_t journal_get(struct journal *journal, const char *key, void *value, size_t capacity);
/* It outlasts `kill -9` once this returns. */
void journal_put(struct journal *journal, const char *key, const void *value, size_t size);
void journal_close(struct journal *journal);

/* Appends to a key what tells this state of a file from any other. */
void journal_describe_file(struct buffer *key, const char *path, const struct stat *status);

#endif
