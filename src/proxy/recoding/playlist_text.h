/* The text of an HLS playlist or a DASH manifest. Any thread. */
#ifndef STRATA_PROXY_RECODING_PLAYLIST_TEXT_H
#define STRATA_PROXY_RECODING_PLAYLIST_TEXT_H

#include "store/object.h"

/* Appends the object's body with its content coding undone. False if that cannot be done, or the
 * text is too long for a playlist. */
bool playlist_text(const struct object *playlist, struct buffer *text);
/* Whether a serving thread may walk its references: one with many can take seconds. */
bool playlist_is_quick_to_read(const struct object *playlist);

#endif
