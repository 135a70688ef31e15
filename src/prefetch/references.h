/* The URLs that one response refers to, in normal form and in order, each once. */
#ifndef STRATA_PREFETCH_REFERENCES_H
#define STRATA_PREFETCH_REFERENCES_H

#include "http/fields.h"
#include "prefetch/settings.h"

enum {
    MAX_REFERENCES = 512,
    MAX_REFERENCE_LENGTH = 2048,
};

struct reference {
    char *url;
    enum prefetch_method method; /* the one that would fetch it */
};

/* Empty when zeroed. */
struct references {
    struct reference *items;
    size_t count;
};

/* Resolves `text` against `base`. Drops what is no http(s) URL, and what is over the limits. */
void references_add(struct references *references, const char *base, struct token text,
                    enum prefetch_method method);
void references_free(struct references *references);
/* Whether a space-separated list, as in rel=, has the word in any letter case. */
bool relations_have(struct token relations, const char *word);
/* Whether it has preload, modulepreload or prefetch. */
bool relations_hint(struct token relations);

#endif
