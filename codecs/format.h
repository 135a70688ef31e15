/* The table of formats: how each is recognised, and what may be done with it. It needs no media
 * library, so the proxy and the simulator read it as the workers and recode-tool do. Everything
 * here is constant, and any thread may call. */
#ifndef STRATA_CODECS_FORMAT_H
#define STRATA_CODECS_FORMAT_H

#include "codecs/codec.h"

/* Stored with cached objects, so a number never changes or gets another meaning. */
enum format_id {
    FORMAT_OTHER = 0,
    FORMAT_JPEG = 1,
    FORMAT_PNG = 2,
    FORMAT_OTHER_IMAGE = 3,
    FORMAT_VIDEO = 4,
    FORMAT_AUDIO = 5,
    FORMAT_PLAYLIST = 6,
    FORMAT_SEGMENT = 7,
    FORMAT_TEXT = 8,
    FORMAT_WEBP = 9,
    FORMAT_GIF = 10,
    FORMAT_AVIF = 11,
    FORMAT_ID_LIMIT = 64, /* the store has six bits for it */
};

/* What clients do with a format. Code outside codecs/ goes by this, and names no format. */
enum media_kind {
    MEDIA_OTHER,
    MEDIA_PICTURE,
    MEDIA_VIDEO,
    MEDIA_AUDIO,
    MEDIA_PLAYLIST, /* HLS or DASH */
    MEDIA_SEGMENT,  /* of such a stream */
    MEDIA_TEXT,
};

/* Which of the clients that show pictures can show a format. */
enum format_reach {
    REACH_ALL,
    REACH_ALL_BUT_PDAS,
    REACH_LISTED, /* not a browser whose Accept leaves it out, either */
};

/* The lists are of lower-case words with blanks between, and may be NULL. */
struct format {
    unsigned id;
    const char *name;
    enum media_kind kind;
    /* Media types. A star at either end stands for any text. Among all formats, an exact match wins
     * over "*ending", and that over "start*". */
    const char *types;
    const char *extensions;          /* for logs that give no type */
    const char *decisive_extensions; /* these overrule the type, which servers often get wrong */
    /* NULL if its content is not looked at. Gets up to CODEC_SNIFF_BYTES. */
    bool (*sniff)(struct span start);
    bool layered;          /* its codec can take it down a ladder */
    bool has_ladder_kinds; /* and `enum ladder_kind` chooses which */
    /* Each rung is coded afresh, so none is a cut of another. A copy with more than one layer has
     * the original's pixels, and may be layered again. */
    bool is_reencoded;
    bool may_become_webp;
    enum format_reach reach; /* unless REACH_ALL, `types` has just one */
    bool has_variants;       /* a client may get a version made for it */
    /* Under this size a variant saves less than it costs to make and keep. */
    uint64_t least_variant_bytes;
    const struct codec_ops *codec; /* reach it with codec_find(), which only some programs link */
};

/* Walks the table; NULL past its end. */
const struct format *format_at(size_t index);

/* These never return NULL: what is not known is FORMAT_OTHER. */
const struct format *format_by_id(unsigned id);
/* `content_type` may be NULL, and may have parameters. */
const struct format *format_by_type(const char *content_type);
/* By the extension of a file's name or a URL's path. */
const struct format *format_by_extension(const char *url);
/* By the first CODEC_SNIFF_BYTES alone. */
const struct format *format_by_content(struct span start);
/* Any argument may be NULL or empty. `start` is the body's first CODEC_SNIFF_BYTES if they are at
 * hand; they overrule a Content-Type that names the wrong format. */
const struct format *format_of_response(const char *content_type, const char *url,
                                        struct span start);

/* Video, audio and segments: what a player reads as it plays. */
static inline bool format_is_streamed(const struct format *format)
{
    return format->kind == MEDIA_VIDEO || format->kind == MEDIA_AUDIO ||
           format->kind == MEDIA_SEGMENT;
}

/* Whether it is seen or heard, and so has a quality. */
static inline bool format_is_media(const struct format *format)
{
    return format->kind == MEDIA_PICTURE || format_is_streamed(format);
}

/* Whether a client might get other bytes than the origin sent. */
static inline bool format_may_change(const struct format *format)
{
    return format->layered || format->has_variants;
}

static inline bool format_may_lose_quality(const struct format *format)
{
    return format_is_media(format) && format_may_change(format);
}

#endif
