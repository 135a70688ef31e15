/* What the readers of HLS and DASH have in common. See manifest.h. */
#ifndef STRATA_CODECS_VIDEO_MANIFEST_TYPES_H
#define STRATA_CODECS_VIDEO_MANIFEST_TYPES_H

#include "codecs/codec.h"

enum {
    /* A longer text is not a manifest to any function here. */
    MANIFEST_MAX_BYTES = 4 << 20,
};

/* In the URI of a DASH template, this stands for the segment's number or time. */
#define MANIFEST_PLACEHOLDER "$N$"

enum manifest_kind {
    MANIFEST_NONE,
    MANIFEST_HLS_MASTER,
    MANIFEST_HLS_MEDIA,
    MANIFEST_DASH,
};

enum reference_kind {
    REFERENCE_PLAYLIST,
    REFERENCE_SEGMENT,
    REFERENCE_INIT_SEGMENT,
};

struct manifest_reference {
    const char *uri; /* may be relative to the manifest's URL; valid during the call */
    enum reference_kind kind;
    size_t rendition;  /* the `number` of the one that it belongs to; 0 if there is none here */
    uint64_t sequence; /* a listed segment's place, the same in each rendition */
    bool encrypted;
    bool byte_range;  /* the manifest gives offsets into the file, so its bytes must not move */
    bool needs_init;  /* a segment that decodes only after the init segment last reported */
    bool is_template; /* all of a rendition's segments: `uri` has one MANIFEST_PLACEHOLDER */
    bool is_first;    /* a segment that is not played after the one last reported */
    bool is_last;     /* a segment after which the stream ends */
};

struct url_number {
    size_t start;
    size_t length;
    size_t tried;
};

typedef bool manifest_visitor(void *context, const struct manifest_reference *reference);

#endif
