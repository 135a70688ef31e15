/* How the playlists that have lately passed through refer to a URL. */
#ifndef STRATA_MEDIA_LISTING_H
#define STRATA_MEDIA_LISTING_H

enum listing {
    NOT_LISTED,
    LISTED_WHOLE,
    LISTED_TO_KEEP, /* its bytes must stay as they are, as when it is addressed by byte range */
};

#endif
