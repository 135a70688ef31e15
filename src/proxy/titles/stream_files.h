/* The files that a playlist or manifest names, as the cache knows them, each with its rendition.
 * A rendition's key is the same wherever it is named. Any thread. */
#ifndef STRATA_PROXY_TITLES_STREAM_FILES_H
#define STRATA_PROXY_TITLES_STREAM_FILES_H

#include "codecs/video/manifest_types.h"
#include "proxy/services/config.h"

struct playlist {
    const struct config *config;
    const char *url;  /* its key in the cache */
    const char *host; /* the client's Host field, or NULL */
    struct span text;
};

/* A rendition's media playlist, segment or template. Valid during the call. */
struct stream_file {
    const struct manifest_reference *reference;
    uint64_t rendition;
    uint64_t url_hash; /* of its key in the cache */
    const char *url;   /* that key, with any parameters that the cache ignores */
    const char *init;  /* likewise, of the init segment that it needs; or NULL */
};

void stream_files_each(const struct playlist *playlist,
                       void (*visit)(void *context, const struct stream_file *file), void *context);
/* The key of the HLS rendition whose media playlist has this key in the cache. */
uint64_t stream_files_rendition_of(const char *url);
/* Appends the key with `query`, unless that is NULL, in place of its own. */
void stream_files_restore_query(const char *key, const char *query, struct buffer *url);

#endif
