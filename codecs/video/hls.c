#include "codecs/video/hls.h"

#include "base/alloc.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char stream_tag[] = "#EXT-X-STREAM-INF:";
static const char key_frame_stream_tag[] = "#EXT-X-I-FRAME-STREAM-INF:";

struct line {
    struct span whole; /* with its ending */
    struct span text;  /* trimmed */
};

/* Removes and returns the first `size` bytes. */
static struct span take(struct span *text, size_t size)
{
    const struct span taken = {text->data, size};
    *text = (struct span){text->data + size, text->size - size};
    return taken;
}

static bool take_prefix(struct span *text, const char *prefix)
{
    const size_t length = strlen(prefix);
    if (text->size < length || memcmp(text->data, prefix, length) != 0) {
        return false;
    }
    take(text, length);
    return true;
}

static bool starts_with(struct span text, const char *prefix)
{
    return take_prefix(&text, prefix);
}

static bool equals(struct span text, const char *word)
{
    return take_prefix(&text, word) && text.size == 0;
}

/* Removes all up to and with the next `stop`, and returns what was before it. */
static struct span take_until(struct span *text, char stop)
{
    const uint8_t *found = memchr(text->data, stop, text->size);
    const struct span taken = take(text, found != NULL ? (size_t)(found - text->data) : text->size);
    take(text, found != NULL ? 1 : 0);
    return taken;
}

static uint64_t take_number(struct span *text)
{
    uint64_t number = 0;
    while (text->size > 0 && isdigit(text->data[0])) {
        const unsigned digit = take(text, 1).data[0] - (unsigned)'0';
        number = number < UINT64_MAX / 100 ? number * 10 + digit : number;
    }
    return number;
}

static double take_decimal(struct span *text)
{
    double number = (double)take_number(text);
    if (take_prefix(text, ".")) {
        double unit = 1;
        while (text->size > 0 && isdigit(text->data[0])) {
            unit /= 10;
            number += unit * (take(text, 1).data[0] - '0');
        }
    }
    return number;
}

static struct span trim(struct span text)
{
    while (text.size > 0 && isspace(text.data[0])) {
        take(&text, 1);
    }
    while (text.size > 0 && isspace(text.data[text.size - 1])) {
        text.size--;
    }
    return text;
}

static bool next_line(struct span *rest, struct line *line)
{
    if (rest->size == 0) {
        return false;
    }
    const struct span before = *rest;
    line->text = trim(take_until(rest, '\n'));
    line->whole = (struct span){before.data, before.size - rest->size};
    take_prefix(&line->text, "\xef\xbb\xbf");
    return true;
}

static bool is_uri(struct span line)
{
    return line.size > 0 && line.data[0] != '#';
}

/* The value, unquoted, in a tag's NAME=VALUE list. Empty if it is absent. */
static struct span attribute(struct span tag, const char *name)
{
    take_until(&tag, ':');
    while (tag.size > 0) {
        const struct span key = trim(take_until(&tag, '='));
        const bool quoted = take_prefix(&tag, "\"");
        const struct span value = take_until(&tag, quoted ? '"' : ',');
        if (equals(key, name)) {
            return value;
        }
        if (quoted) {
            take_until(&tag, ',');
        }
    }
    return tag;
}

enum manifest_kind hls_recognise(struct span text)
{
    struct line line;
    if (!next_line(&text, &line) || !starts_with(line.text, "#EXTM3U")) {
        return MANIFEST_NONE;
    }
    /* A plain M3U list of songs has none of these tags. */
    enum manifest_kind kind = MANIFEST_NONE;
    while (next_line(&text, &line)) {
        if (starts_with(line.text, stream_tag)) {
            return MANIFEST_HLS_MASTER;
        }
        if (starts_with(line.text, "#EXT-X-TARGETDURATION")) {
            return MANIFEST_HLS_MEDIA;
        }
        kind = starts_with(line.text, "#EXT-X-") ? MANIFEST_HLS_MEDIA : kind;
    }
    return kind;
}

/* Empty if there is none. */
static struct span next_uri(struct span rest)
{
    struct line line;
    while (next_line(&rest, &line) && !starts_with(line.text, stream_tag)) {
        if (is_uri(line.text)) {
            return line.text;
        }
    }
    return (struct span){rest.data, 0};
}

/* Empty for a relative URI. */
static struct span server_of(struct span uri)
{
    if (!take_prefix(&uri, "//") && !take_prefix(&uri, "http://") &&
        !take_prefix(&uri, "https://")) {
        uri.size = 0;
    }
    return take_until(&uri, '/');
}

/* `rest` is the text after the tag. */
static struct rendition read_rendition(struct span tag, struct span rest)
{
    static const char *const confining[] = {"AUDIO",       "VIDEO",      "SUBTITLES",
                                            "VIDEO-RANGE", "PATHWAY-ID", "CLOSED-CAPTIONS"};
    struct span bandwidth = attribute(tag, "BANDWIDTH");
    struct span resolution = attribute(tag, "RESOLUTION");
    struct span frame_rate = attribute(tag, "FRAME-RATE");
    const struct span codecs = attribute(tag, "CODECS");
    struct rendition rendition = {
        .bits_per_second = take_number(&bandwidth),
        .frame_rate = take_decimal(&frame_rate),
        .has_video = resolution.size > 0,
        .is_unlabelled = resolution.size == 0 && codecs.size == 0,
    };
    rendition.width = take_number(&resolution);
    if (take_prefix(&resolution, "x")) {
        rendition.height = take_number(&resolution);
    }
    rendition_read_codecs(&rendition, codecs);
    for (size_t i = 0; i < ARRAY_LENGTH(confining); i++) {
        rendition_confine(&rendition, attribute(tag, confining[i]));
    }
    rendition_confine(&rendition, server_of(starts_with(tag, stream_tag) ? next_uri(rest)
                                                                         : attribute(tag, "URI")));
    return rendition;
}

/* The renditions that one kind of tag declares, in order. */
struct choice {
    struct rendition *renditions;
    size_t count;
    size_t unwanted;
    size_t next;
};

static struct choice choose(struct span text, const char *tag, struct rendition_chooser chooser)
{
    struct buffer list = {0};
    for (struct line line; next_line(&text, &line);) {
        if (starts_with(line.text, tag)) {
            struct rendition rendition = read_rendition(line.text, text);
            rendition.number = tag == stream_tag ? list.size / sizeof rendition + 1 : 0;
            buffer_append(&list, &rendition, sizeof rendition);
        }
    }
    struct choice choice = {.renditions = (void *)list.data,
                            .count = list.size / sizeof(struct rendition)};
    choice.unwanted = renditions_choose(choice.renditions, choice.count, chooser);
    return choice;
}

static bool next_is_wanted(struct choice *choice)
{
    return choice->next >= choice->count || choice->renditions[choice->next++].wanted;
}

/* False if a stream has no URI, as in a playlist that was cut short. */
static bool copy_wanted(struct span text, struct choice *streams, struct choice *key_frame_streams,
                        struct buffer *out)
{
    bool awaits_uri = false;
    bool stream_wanted = true;
    for (struct line line; next_line(&text, &line);) {
        bool wanted = true;
        if (starts_with(line.text, stream_tag)) {
            if (awaits_uri) {
                return false;
            }
            awaits_uri = true;
            wanted = stream_wanted = next_is_wanted(streams);
        } else if (starts_with(line.text, key_frame_stream_tag)) {
            wanted = next_is_wanted(key_frame_streams);
        } else if (awaits_uri && is_uri(line.text)) {
            wanted = stream_wanted;
            awaits_uri = false;
        }
        if (wanted) {
            buffer_append(out, line.whole.data, line.whole.size);
        }
    }
    return !awaits_uri;
}

bool hls_filter(struct span text, struct rendition_chooser chooser, struct buffer *out)
{
    struct choice streams = choose(text, stream_tag, chooser);
    struct choice key_frame_streams = choose(text, key_frame_stream_tag, chooser);
    const size_t size_before = out->size;
    const bool filtered =
        streams.unwanted > 0 && copy_wanted(text, &streams, &key_frame_streams, out);
    if (!filtered) {
        buffer_truncate(out, size_before);
    }
    free(streams.renditions);
    free(key_frame_streams.renditions);
    return filtered;
}

static bool has_ended(struct span text)
{
    for (struct line line; next_line(&text, &line);) {
        if (equals(line.text, "#EXT-X-ENDLIST") || equals(line.text, "#EXT-X-PLAYLIST-TYPE:VOD")) {
            return true;
        }
    }
    return false;
}

bool hls_is_live(struct span text, double *update_seconds)
{
    *update_seconds = 0;
    if (has_ended(text)) {
        return false;
    }
    for (struct line line; next_line(&text, &line);) {
        /* Parts come more often than lifetimes, which are in whole seconds, can tell. */
        if (starts_with(line.text, "#EXT-X-PART-INF:")) {
            *update_seconds = 0;
            break;
        }
        if (take_prefix(&line.text, "#EXT-X-TARGETDURATION:")) {
            *update_seconds = (double)take_number(&line.text);
        }
    }
    return true;
}

struct walk {
    manifest_visitor *visit;
    void *context;
    struct manifest_reference next; /* what the tags so far say of the next URI line */
    struct span last_ranged;
    size_t streams; /* so far */
};

static bool report(struct walk *walk, struct span uri, struct manifest_reference reference)
{
    if (uri.size == 0 || memchr(uri.data, '\0', uri.size) != NULL) {
        return true;
    }
    if (reference.byte_range && reference.kind == REFERENCE_SEGMENT) {
        if (uri.size == walk->last_ranged.size &&
            memcmp(uri.data, walk->last_ranged.data, uri.size) == 0) {
            return true;
        }
        walk->last_ranged = uri;
    }
    char *text = xstrndup((const char *)uri.data, uri.size);
    reference.uri = text;
    const bool more = walk->visit(walk->context, &reference);
    free(text);
    return more;
}

static bool walk_tag(struct walk *walk, struct span tag)
{
    struct manifest_reference reference = walk->next;
    if (starts_with(tag, stream_tag)) {
        walk->next.kind = REFERENCE_PLAYLIST;
        walk->next.rendition = ++walk->streams;
    } else if (take_prefix(&tag, "#EXT-X-MEDIA-SEQUENCE:")) {
        walk->next.sequence = take_number(&tag);
    } else if (starts_with(tag, "#EXT-X-BYTERANGE:")) {
        walk->next.byte_range = true;
    } else if (starts_with(tag, "#EXT-X-SKIP:")) {
        walk->next.is_first = true;
    } else if (starts_with(tag, "#EXT-X-KEY:")) {
        walk->next.encrypted = !equals(attribute(tag, "METHOD"), "NONE");
    } else if (starts_with(tag, "#EXT-X-MAP:")) {
        walk->next.needs_init = true;
        reference.kind = REFERENCE_INIT_SEGMENT;
        reference.needs_init = false;
        reference.byte_range = attribute(tag, "BYTERANGE").size > 0;
        return report(walk, attribute(tag, "URI"), reference);
    } else if ((starts_with(tag, "#EXT-X-PART:") && attribute(tag, "BYTERANGE").size > 0) ||
               (starts_with(tag, "#EXT-X-PRELOAD-HINT:") &&
                attribute(tag, "BYTERANGE-START").size > 0)) {
        reference.byte_range = true;
        return report(walk, attribute(tag, "URI"), reference);
    } else if (starts_with(tag, "#EXT-X-MEDIA:") || starts_with(tag, key_frame_stream_tag)) {
        reference.kind = REFERENCE_PLAYLIST;
        reference.rendition = 0;
        return report(walk, attribute(tag, "URI"), reference);
    }
    return true;
}

void hls_each_reference(struct span text, manifest_visitor *visit, void *context)
{
    struct walk walk = {
        .visit = visit, .context = context, .next = {.kind = REFERENCE_SEGMENT, .is_first = true}};
    const bool ended = has_ended(text);
    bool more = true;
    for (struct line line; more && next_line(&text, &line);) {
        if (is_uri(line.text)) {
            walk.next.is_last = ended && next_uri(text).size == 0;
            more = report(&walk, line.text, walk.next);
            walk.next.kind = REFERENCE_SEGMENT;
            walk.next.rendition = 0;
            walk.next.sequence++;
            walk.next.byte_range = walk.next.is_first = false;
        } else {
            more = walk_tag(&walk, line.text);
        }
    }
}
