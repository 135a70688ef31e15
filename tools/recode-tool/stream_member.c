#include "tools/recode-tool/stream_member.h"

#include "base/alloc.h"
#include "base/file.h"
#include "codecs/format.h"
#include "codecs/video/manifest.h"
#include "codecs/video/segment_start.h"
#include "tools/recode-tool/walk.h"

#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char next_may_depend[] = "is a segment on which the next one may depend";

struct inquiry {
    const char *path;
    struct stat status;
    const char *folder; /* of the playlist that is being read */
    bool awaits_next;
    const char *obstacle;
};

static const char *last_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* A file that is named by a whole URL is looked for beside the playlist. The caller frees it. */
static char *path_of(const char *folder, const char *uri)
{
    char *bare = xstrndup(uri, strcspn(uri, "?#"));
    struct buffer path = {0};
    buffer_printf(&path, "%s/", folder);
    for (const char *at = bare[0] == '/' || strstr(bare, "://") ? last_name(bare) : bare; *at;) {
        const bool is_escape =
            at[0] == '%' && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2]);
        buffer_append_byte(&path, is_escape ? (uint8_t)strtoul((char[]){at[1], at[2], 0}, NULL, 16)
                                            : (uint8_t)at[0]);
        at += is_escape ? 3 : 1;
    }
    free(bare);
    return buffer_take_text(&path);
}

static bool plays_alone(const char *path)
{
    uint8_t start[SEGMENT_START_BYTES];
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    const ssize_t count = read(fd, start, sizeof start);
    close(fd);
    return count > 0 && segment_start_of((struct span){start, (size_t)count}) == START_INDEPENDENT;
}

static bool is_the_file(const struct inquiry *inquiry, const char *path)
{
    struct stat status;
    return strcmp(last_name(path), last_name(inquiry->path)) == 0 && stat(path, &status) == 0 &&
           same_file(&status, &inquiry->status);
}

static const char *own_obstacle(const char *path, const struct manifest_reference *reference)
{
    const char *reason = manifest_reference_keep_reason(reference);
    if (reason)
        return reason;
    if (reference->needs_init)
        return "is a fragment that needs a separate init segment";
    return plays_alone(path) ? NULL : "is a segment that may depend on the one before";
}

static bool note_reference(void *context, const struct manifest_reference *reference)
{
    struct inquiry *inquiry = context;
    char *path = path_of(inquiry->folder, reference->uri);
    if (inquiry->awaits_next &&
        (reference->is_first || reference->byte_range || !plays_alone(path)))
        inquiry->obstacle = next_may_depend;
    inquiry->awaits_next = false;
    if (!inquiry->obstacle && is_the_file(inquiry, path)) {
        inquiry->obstacle = own_obstacle(path, reference);
        inquiry->awaits_next = !reference->is_last;
    }
    free(path);
    return !inquiry->obstacle;
}

static void read_playlist(struct inquiry *inquiry, const char *name)
{
    char *path = xasprintf("%s/%s", inquiry->folder, name);
    struct buffer text = {0};
    struct stat status;
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) &&
        file_read(path, MANIFEST_MAX_BYTES, &text))
        manifest_each_reference(buffer_span(&text), note_reference, inquiry);
    if (inquiry->awaits_next && !inquiry->obstacle)
        inquiry->obstacle = next_may_depend;
    buffer_free(&text);
    free(path);
}

static void read_playlists(struct inquiry *inquiry, const char *step)
{
    const char *path = inquiry->path;
    char *folder = xasprintf("%.*s%s", (int)(last_name(path) - path), path, step);
    DIR *listing = opendir(folder);
    inquiry->folder = folder;
    for (const struct dirent *item; listing && !inquiry->obstacle && (item = readdir(listing));)
        if (format_of_response(NULL, item->d_name, (struct span){0})->kind == MEDIA_PLAYLIST)
            read_playlist(inquiry, item->d_name);
    if (listing)
        closedir(listing);
    free(folder);
}

enum codec_status stream_member_check(const char *path, struct codec_error *error)
{
    struct inquiry inquiry = {.path = path};
    if (stat(path, &inquiry.status) == 0) {
        read_playlists(&inquiry, ".");
        read_playlists(&inquiry, "..");
    }
    return inquiry.obstacle ? codec_stop(error, CODEC_DECLINED, "%s", inquiry.obstacle) : CODEC_OK;
}
