/* What the admin listener serves at each path. The caller has already checked who is asking. */
#ifndef STRATA_ADMIN_PAGES_H
#define STRATA_ADMIN_PAGES_H

#include "admin/source.h"
#include "admin/traffic.h"

struct site {
    struct traffic *traffic;
    struct admin_source source;
    struct history *minutes;
    struct history *day;
};

struct page_request {
    const struct site *site;
    struct MHD_Connection *connection;
    const char *path;
};

struct reply {
    unsigned status;
    const char *type; /* static */
    struct buffer body;
};

struct page {
    const char *path;
    bool is_action; /* takes POST, where the rest take GET and HEAD */
    bool is_public; /* needs no token */
    bool is_slow;   /* reads the cache, so it runs on another thread and may use only the source */
    /* `reply` starts as an empty 200 of JSON. */
    void (*answer)(const struct page_request *request, struct reply *reply);
};

/* NULL if there is none. */
const struct page *pages_find(const char *path);
/* Replaces the reply by one line of plain text. */
void reply_with_text(struct reply *reply, unsigned status, const char *text);

#endif
