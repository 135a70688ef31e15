/* Decides, before any work, where each file's result goes and which results must not be written. */
#ifndef STRATA_RECODE_TOOL_DESTINATION_H
#define STRATA_RECODE_TOOL_DESTINATION_H

#include "tools/recode-tool/request.h"
#include "tools/recode-tool/walk.h"

enum conflict {
    CONFLICT_NONE,
    CONFLICT_REPEATED, /* the same file was listed before */
    CONFLICT_CLASH,    /* an earlier file goes to the same place */
    CONFLICT_INPUT,    /* an input lies there */
    CONFLICT_BACKUP,   /* an input lies where its backup would */
    CONFLICT_LEFT_OUT,
    CONFLICT_SYMBOLIC_LINK,
    CONFLICT_HARD_LINK,
};

struct destination {
    char *path;
    enum conflict conflict;
    char *webp_path;   /* for a result that --webp has converted; NULL if another file needs it */
    char *backup_path; /* NULL without --backup */
};

/* One for each item, to be given to destinations_free(). */
struct destination *destinations_plan(const struct request *request, const struct items *items);
/* Where the result goes. */
const char *destination_path(const struct destination *destination, bool became_webp);
/* CODEC_OK if there is no conflict. */
enum codec_status destination_check(const struct destination *destination, const struct item *item,
                                    struct codec_error *error);
void destinations_free(struct destination *destinations, size_t count);

#endif
