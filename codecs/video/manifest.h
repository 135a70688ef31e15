/* HLS playlists and DASH manifests (library strata_manifest, which needs no codec library).
 * Any thread. Input is borrowed, and no input can make a function abort. */
#ifndef STRATA_CODECS_VIDEO_MANIFEST_H
#define STRATA_CODECS_VIDEO_MANIFEST_H

#include "codecs/video/manifest_types.h"
#include "codecs/video/rendition.h"

/* Judges by content alone. Given only the start, it may take a master playlist for a media one. */
enum manifest_kind manifest_recognise(struct span text);

/* Appends the master playlist or DASH manifest, less the renditions that exceed max_height or
 * video_kbps, or that are not baseline H.264 when that is asked for. Where none fits in a set
 * that a player may be confined to, its lightest stays. False, with nothing appended, if there is
 * nothing to remove or the text is malformed. */
bool manifest_filter(struct span text, const struct variant_options *options, struct buffer *out);
/* The same, less those that the chooser does not want. */
bool manifest_choose(struct span text, struct rendition_chooser chooser, struct buffer *out);

/* Calls visit() for each URI in playing order, until it returns false. A file addressed by byte
 * range comes once for each run of ranges. */
void manifest_each_reference(struct span text, manifest_visitor *visit, void *context);

/* Finds the numbers in a URL from its end back, as a template's placeholder might stand for any.
 * `number` is zeroed at first. Each call sets it to the next, and `template` to the URL with the
 * placeholder in its place. False after the last that is worth trying. */
bool manifest_next_template(const char *url, struct url_number *number, struct buffer *template);

/* Whether it is that of a live stream. If so, `update_seconds` is how soon it may change. */
bool manifest_is_live(struct span text, double *update_seconds);

/* Why the file must stay as it is, as a static lower-case phrase, or NULL if it may be recoded. */
const char *manifest_reference_keep_reason(const struct manifest_reference *reference);

#endif
