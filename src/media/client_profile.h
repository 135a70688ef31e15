/* What a request says of its client (the hints), and what follows for one format (the profile):
 * whether it may get changed bytes, and which variant it should. Pure functions that allocate
 * nothing; any thread. The caller deals with no-transform, attachments, digests, forced reloads and
 * bodies that already have a Content-Encoding. */
#ifndef STRATA_MEDIA_CLIENT_PROFILE_H
#define STRATA_MEDIA_CLIENT_PROFILE_H

#include "cache/copy.h"
#include "codecs/floors.h"
#include "codecs/format.h"
#include "codecs/text/text.h"
#include "media/device.h"

enum lossy_clients {
    LOSSY_CLIENTS_DISPLAY,
    LOSSY_CLIENTS_ALL,
};

struct profile_rules {
    const struct devices *devices;
    enum lossy_clients lossy_clients;
    struct floors floors;
};

/* Header values, NULL where absent. */
struct client_hints {
    const char *user_agent;
    const char *accept;
    const char *accept_encoding;
    const char *save_data;
    const char *range;
    const char *origin;
    const char *upgrade;        /* Upgrade-Insecure-Requests, which only navigations carry */
    const char *icy;            /* Icy-MetaData, which only players send */
    const char *fetch_dest;     /* Sec-Fetch-Dest */
    const char *fetch_mode;     /* Sec-Fetch-Mode */
    const char *mobile;         /* Sec-CH-UA-Mobile */
    const char *width;          /* Sec-CH-Width or Width */
    const char *viewport_width; /* Sec-CH-Viewport-Width or Viewport-Width */
    const char *dpr;            /* Sec-CH-DPR or DPR */
    const char *ect;
};

/* Holds no pointer into the rules or the request; its strings are static. */
struct client_profile {
    /* See client_refusal(). A content coding loses nothing, so text may have a variant anyway. */
    const char *refusal;
    bool is_player;        /* it may go on with ranges, even if it starts with none */
    bool stays_redirected; /* see struct device */
    bool takes_webp;
    bool takes_recoded; /* it can show whatever a recoded copy of this format may be */
    char device[DEVICE_NAME_SIZE];
    /* 0: no variant. Otherwise equal, across restarts too, only where the results would be. */
    uint32_t variant_id;
    enum need need;                 /* if it has a variant */
    enum text_coding coding;        /* the variant is this coding, unless TEXT_IDENTITY... */
    struct variant_options variant; /* ...and then it is a codec's variant() with these */
    double perceptual_floor;        /* of a picture's variant */
    double source_ssim;             /* a recoded copy under this is too degraded to make it from */
    const char *vary;               /* to add to Vary, the same for every client; or NULL */
};

/* Keeps `value` if the decision depends on a header of that name: call it for each request field.
 */
void client_hints_note(struct client_hints *request, const char *name, size_t name_length,
                       const char *value);

/* NULL if the request shows that media of this kind will be displayed, so that it may get changed
 * bytes. Otherwise a token for Cache-Status's detail: "bot", "script-fetch" or "not-display". */
const char *client_refusal(const struct profile_rules *rules, const struct client_hints *request,
                           enum media_kind kind);
bool client_asks_for_picture(const struct client_hints *request);

/* `original_bytes` is the body's length, or UINT64_MAX if unknown: small ones get no variant. */
void client_profile_of(const struct profile_rules *rules, const struct client_hints *request,
                       const struct format *format, uint64_t original_bytes,
                       struct client_profile *profile);
/* Lists the ids of other variants that would do for a client whose profile has one of a picture or
 * a clip: those with at least its pixels. The rest of `ids` is left as it is. */
void client_substitutes(const struct profile_rules *rules, const struct client_profile *profile,
                        const struct format *format, uint32_t ids[WISH_MAX_SUBSTITUTES]);

#endif
