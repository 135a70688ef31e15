/* Which bytes a client may get, and which variant it should. Pure functions that allocate nothing;
 * any thread. The caller deals with no-transform, attachments, digests, forced reloads and bodies
 * that already have a Content-Encoding. */
#ifndef STRATA_MEDIA_AUDIENCE_H
#define STRATA_MEDIA_AUDIENCE_H

#include "codecs/text/text.h"
#include "media/device.h"

/* Stored with cached objects, so the numbers never change. */
enum media_kind {
    MEDIA_OTHER = 0,
    MEDIA_JPEG = 1,
    MEDIA_PNG = 2,
    MEDIA_OTHER_IMAGE = 3,
    MEDIA_VIDEO = 4,
    MEDIA_AUDIO = 5,
    MEDIA_PLAYLIST = 6, /* HLS or DASH */
    MEDIA_SEGMENT = 7,
    MEDIA_TEXT = 8,
};

enum lossy_clients {
    LOSSY_CLIENTS_DISPLAY,
    LOSSY_CLIENTS_ALL,
};

struct audience_rules {
    const struct devices *devices;
    enum lossy_clients lossy_clients;
    double quality_floor;
};

/* Header values, NULL where absent. */
struct audience_request {
    const char *user_agent;
    const char *accept;
    const char *accept_encoding;
    const char *save_data;
    const char *fetch_dest;     /* Sec-Fetch-Dest */
    const char *mobile;         /* Sec-CH-UA-Mobile */
    const char *width;          /* Sec-CH-Width or Width */
    const char *viewport_width; /* Sec-CH-Viewport-Width or Viewport-Width */
    const char *dpr;            /* Sec-CH-DPR or DPR */
    const char *ect;
};

/* Holds no pointer into the rules or the request; its strings are static. */
struct audience {
    /* NULL if the client may get a recoded copy. Otherwise a token for Cache-Status's detail:
     * "bot", "script-fetch" or "not-display". A content coding loses nothing, so text may have a
     * variant even then. */
    const char *refusal;
    char device[DEVICE_NAME_SIZE];
    /* 0: no variant. Otherwise equal, across restarts too, only where the results would be. */
    uint32_t variant_id;
    enum text_coding coding;        /* the variant is this coding, unless TEXT_IDENTITY... */
    struct variant_options variant; /* ...and then it is a codec's variant() with these */
    double source_ssim;             /* a recoded copy under this is too degraded to make it from */
    const char *vary;               /* to add to Vary, the same for every client; or NULL */
};

/* Any argument may be NULL or empty. `start` is the body's first CODEC_SNIFF_BYTES if they are at
 * hand; they overrule a Content-Type that names the wrong kind of media. */
enum media_kind media_kind_of(const char *content_type, const char *url, struct span start);

/* Keeps `value` if the decision depends on a header of that name: call it for each request field.
 */
void audience_request_note(struct audience_request *request, const char *name, size_t name_length,
                           const char *value);

/* `original_bytes` is the body's length, or UINT64_MAX if unknown: small ones get no variant. */
void audience_decide(const struct audience_rules *rules, const struct audience_request *request,
                     enum media_kind kind, uint64_t original_bytes, struct audience *audience);

#endif
