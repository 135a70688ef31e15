#include "tools/recode-tool/libraries.h"

#include "base/alloc.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <unistd.h>

/* clang-format off */
static const char *const NAMES[] = {
    ".*",
    /* Apple */
    "*.photoslibrary", "*.photolibrary", "*.migratedphotolibrary", "*.aplibrary", "iPhoto Library",
    "Photo Booth Library", "iPod Photo Cache", "*.imovielibrary", "*.fcpbundle", "*.theater",
    "*.tvlibrary", "*.musiclibrary", "Backups.backupdb", "__MACOSX",
    /* Lightroom and Capture One */
    "*.lrdata", "*.lrlibrary", "*.lrcat-data", "*.cocatalog", "CaptureOne",
    /* Synology and QNAP */
    "@eaDir", "#recycle", "#snapshot", "@__thumb", "@Recycle", "@Recently-Snapshot",
    /* Windows and Linux */
    "$RECYCLE.BIN", "System Volume Information", "AppData", "lost+found",
    /* Installed software */
    "node_modules", "site-packages", "steamapps",
};
/* clang-format on */

/* The last two are in a Mac's Library and in each of its applications. */
static const char *const MARKS[] = {LIBRARY_BACKUP_MARK, "CACHEDIR.TAG", "Application Support",
                                    "Contents/Info.plist"};

bool library_is_at(const char *path, const char *name)
{
    bool found = false;
    for (size_t i = 0; i < ARRAY_LENGTH(NAMES) && !found; i++)
        found = fnmatch(NAMES[i], name, FNM_CASEFOLD) == 0;
    for (size_t i = 0; i < ARRAY_LENGTH(MARKS) && !found; i++) {
        char *mark = xasprintf("%s/%s", path, MARKS[i]);
        found = access(mark, F_OK) == 0;
        free(mark);
    }
    return found;
}
