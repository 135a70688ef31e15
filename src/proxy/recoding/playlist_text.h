/* The text of an HLS playlist or a DASH manifest. Any thread. */
#ifndef STRATA_PROXY_RECODING_PLAYLIST_TEXT_H
#define STRATA_PROXY_RECODING_PLAYLIST_TEXT_H

#include "store/object.h"

enum {
    /* For the playlist readers' queue, where each keeps its body. A later request tries again. */
    MOST_WAITING_PLAYLISTS = 32
};

/* Appends the object's body with its content coding undone. False if that cannot be done, or the
 * text is too long for a playlist. */
bool playlist_text(const struct object *playlist, struct buffer *text);
/* Whether a serving thread may walk its references: one with many can take seconds. */
bool playlist_is_quick_to_read(const struct object *playlist);
/* As manifest_is_live(), for a serving thread. What it cannot tell quickly may change at once. */
bool playlist_may_be_live(const struct object *playlist, double *update_seconds);

#endif
