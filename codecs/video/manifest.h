/* HLS playlists and DASH manifests (library strata_manifest, which needs no codec library).
 * Any thread. Input is borrowed, and no input can make a function abort. */
#ifndef STRATA_CODECS_VIDEO_MANIFEST_H
#define STRATA_CODECS_VIDEO_MANIFEST_H

#include "codecs/codec.h"

enum {
    /* A longer text is not a manifest to any function here. */
    MANIFEST_MAX_BYTES = 4 << 20,
};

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
    bool encrypted;
    bool byte_range; /* the manifest gives offsets into the file, so its bytes must not move */
    bool needs_init; /* a segment that decodes only after a separate init segment */
};

typedef bool manifest_visitor(void *context, const struct manifest_reference *reference);

/* Judges by content alone. Given only the start, it may take a master playlist for a media one. */
enum manifest_kind manifest_recognise(struct span text);

/* Appends the master playlist or DASH manifest, less the renditions that exceed max_height or
 * video_kbps, or that are not baseline H.264 when that is asked for. If none fits, the lightest
 * stays. False, with nothing appended, if there is nothing to remove or the text is malformed. */
bool manifest_filter(struct span text, const struct variant_options *options, struct buffer *out);

/* Calls visit() for each URI in playing order, until it returns false. A file addressed by byte
 * range comes once for each run of ranges. DASH segment templates are not expanded. */
void manifest_each_reference(struct span text, manifest_visitor *visit, void *context);

/* Why the file must stay as it is, as a static lower-case phrase, or NULL if it may be recoded. */
const char *manifest_reference_keep_reason(const struct manifest_reference *reference);

#endif
