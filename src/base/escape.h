/* Appends users' text to `out` so that it stays text in the given kind of output. Any thread. */
#ifndef STRATA_BASE_ESCAPE_H
#define STRATA_BASE_ESCAPE_H

#include "base/buffer.h"

/* For terminals and logs: control characters become \xNN. */
void escape_controls(struct buffer *out, const char *text);
/* For HTML or SVG content and quoted attributes. */
void escape_html(struct buffer *out, const char *text);
/* One CSV field: quoted where needed, and led by ' if a spreadsheet would run it as a formula. */
void escape_csv(struct buffer *out, const char *text);
/* One word of a shell's command, quoted where needed. */
void escape_shell(struct buffer *out, const char *text);
/* A quoted JSON string, safe inside <script>. Bytes that are not UTF-8 are read as Latin-1. */
void escape_json(struct buffer *out, const char *text);

#endif
