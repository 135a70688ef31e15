/* media_kind_of(), of audience.h. */
#include "media/audience.h"

#include "base/alloc.h"

#include <string.h>

enum {
    TS_PACKET_BYTES = 188,
    TS_SYNC_BYTE = 0x47,
};

struct named_kind {
    const char *name;
    enum media_kind kind;
};

/* The first match decides. A star at either end stands for any text. */
static const struct named_kind media_types[] = {
    {"image/jpeg", MEDIA_JPEG},
    {"text/event-stream", MEDIA_OTHER},
    {"text/*", MEDIA_TEXT},
    {"image/jpg", MEDIA_JPEG},
    {"image/pjpeg", MEDIA_JPEG},
    {"image/png", MEDIA_PNG},
    {"image/x-png", MEDIA_PNG},
    {"*mpegurl", MEDIA_PLAYLIST},
    {"application/dash+xml", MEDIA_PLAYLIST},
    {"*+xml", MEDIA_TEXT},
    {"*+json", MEDIA_TEXT},
    {"*/json", MEDIA_TEXT},
    {"*/xml", MEDIA_TEXT},
    {"*javascript", MEDIA_TEXT},
    {"*ecmascript", MEDIA_TEXT},
    {"application/wasm", MEDIA_TEXT},
    {"font/ttf", MEDIA_TEXT},
    {"font/otf", MEDIA_TEXT},
    {"image/*", MEDIA_OTHER_IMAGE},
    {"video/mp2t", MEDIA_SEGMENT},
    {"*/iso.segment", MEDIA_SEGMENT},
    {"video/*", MEDIA_VIDEO},
    {"application/mp4", MEDIA_VIDEO},
    {"audio/*", MEDIA_AUDIO},
};

/* Many servers know no type for these. */
static const struct named_kind stream_paths[] = {
    {"*.m3u8", MEDIA_PLAYLIST}, {"*.mpd", MEDIA_PLAYLIST}, {"*.m4s", MEDIA_SEGMENT},
    {"*.cmfv", MEDIA_SEGMENT},  {"*.cmfa", MEDIA_SEGMENT},
};

static bool name_matches(const char *name, const char *text, size_t length)
{
    const size_t name_length = strlen(name);
    const size_t fixed = name_length - 1;
    if (name[0] == '*')
        return length >= fixed && strncasecmp(text + length - fixed, name + 1, fixed) == 0;
    if (name[fixed] == '*')
        return length >= fixed && strncasecmp(text, name, fixed) == 0;
    return length == name_length && strncasecmp(text, name, length) == 0;
}

static enum media_kind look_up(const struct named_kind *table, size_t count, const char *text,
                               const char *terminators)
{
    const size_t length = text ? strcspn(text, terminators) : 0;
    for (size_t i = 0; length > 0 && i < count; i++)
        if (name_matches(table[i].name, text, length))
            return table[i].kind;
    return MEDIA_OTHER;
}

static bool has_at(struct span start, size_t offset, const char *magic)
{
    const size_t length = strlen(magic);
    return start.size >= offset + length && memcmp(start.data + offset, magic, length) == 0;
}

static enum media_kind sniff_picture(struct span start)
{
    if (has_at(start, 0, "\xff\xd8\xff"))
        return MEDIA_JPEG;
    return has_at(start, 0, "\x89PNG\r\n\x1a\n") ? MEDIA_PNG : MEDIA_OTHER;
}

static bool is_transport_stream(struct span start)
{
    const size_t third = 2 * (size_t)TS_PACKET_BYTES;
    return start.size > third && start.data[0] == TS_SYNC_BYTE &&
           start.data[TS_PACKET_BYTES] == TS_SYNC_BYTE && start.data[third] == TS_SYNC_BYTE;
}

static enum media_kind sniff_stream(struct span start)
{
    if (has_at(start, 0, "#EXTM3U"))
        return MEDIA_PLAYLIST;
    const bool fragment =
        has_at(start, 4, "styp") || has_at(start, 4, "moof") || has_at(start, 4, "sidx");
    return fragment || is_transport_stream(start) ? MEDIA_SEGMENT : MEDIA_OTHER;
}

enum media_kind media_kind_of(const char *content_type, const char *url, struct span start)
{
    const enum media_kind declared =
        look_up(media_types, ARRAY_LENGTH(media_types), content_type, "; \t");
    /* A picture sent as application/octet-stream is a download, and stays MEDIA_OTHER. */
    if (declared == MEDIA_JPEG || declared == MEDIA_PNG || declared == MEDIA_OTHER_IMAGE) {
        const enum media_kind found = sniff_picture(start);
        if (found != MEDIA_OTHER)
            return found;
        return start.size > 0 ? MEDIA_OTHER_IMAGE : declared;
    }
    enum media_kind found = sniff_stream(start);
    if (found == MEDIA_OTHER)
        found = look_up(stream_paths, ARRAY_LENGTH(stream_paths), url, "?#");
    if (found == MEDIA_OTHER && !content_type)
        found = sniff_picture(start);
    return found != MEDIA_OTHER ? found : declared;
}
