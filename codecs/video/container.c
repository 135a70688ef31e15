#include "codecs/video/container.h"

#include "base/alloc.h"
#include "base/span.h"
#include "codecs/video/audio_tags.h"
#include "codecs/video/transport.h"

#include <string.h>

const struct container container_mp4 = {"MP4", "mov", "mp4", "video/mp4", FAMILY_ISO, false};
const struct container container_quicktime = {"QuickTime",       "mov",      "mov",
                                              "video/quicktime", FAMILY_ISO, false};
static const struct container m4a = {"M4A", "mov", "ipod", "audio/mp4", FAMILY_ISO, true};
static const struct container webm = {"WebM",       "matroska",      "webm",
                                      "video/webm", FAMILY_MATROSKA, false};
static const struct container matroska = {"Matroska",         "matroska",      "matroska",
                                          "video/x-matroska", FAMILY_MATROSKA, false};
static const struct container transport = {"MPEG-TS",    "mpegts",         "mpegts",
                                           "video/mp2t", FAMILY_TRANSPORT, false};
static const struct container mp3 = {"MP3", "mp3", "mp3", "audio/mpeg", FAMILY_BARE_AUDIO, true};
static const struct container adts = {"ADTS", "aac", "adts", "audio/aac", FAMILY_BARE_AUDIO, true};

enum {
    EBML_HEADER_BYTES = 64
};

static const struct container *find_iso(struct span start)
{
    /* Matched by prefix. Still pictures share the container. */
    static const struct {
        const char *brand;
        const struct container *container;
    } brands[] = {
        {"qt  ", &container_quicktime},
        {"M4A ", &m4a},
        {"M4B ", &m4a},
        {"avi", NULL},
        {"hei", NULL},
        {"hev", NULL},
        {"mif", NULL},
        {"msf", NULL},
        {"crx ", NULL},
    };
    if (span_has_at(start, 4, "ftyp")) {
        for (size_t i = 0; i < ARRAY_LENGTH(brands); i++) {
            if (span_has_at(start, 8, brands[i].brand)) {
                return brands[i].container;
            }
        }
        return &container_mp4;
    }
    if (span_has_at(start, 4, "styp") || span_has_at(start, 4, "moof") ||
        span_has_at(start, 4, "sidx")) {
        return &container_mp4;
    }
    return span_has_at(start, 4, "moov") ? &container_quicktime : NULL;
}

static const struct container *find_audio_frame(struct span start, size_t offset)
{
    if (start.size < offset + 4 || start.data[offset] != 0xff) {
        return NULL;
    }
    const uint8_t *header = start.data + offset;
    if ((header[1] & 0xf6) == 0xf0) {
        return &adts;
    }
    const bool is_layer_3 = (header[1] & 0xe6) == 0xe2;
    const bool has_valid_rates = header[2] >> 4 != 15 && (header[2] >> 2 & 3) != 3;
    return is_layer_3 && has_valid_rates ? &mp3 : NULL;
}

static const struct container *find_bare_audio(struct span start)
{
    const size_t tag_bytes = audio_tags_leading(start).size;
    if (tag_bytes == 0 || start.data[3] > 4) {
        return find_audio_frame(start, 0);
    }
    const struct container *found = find_audio_frame(start, tag_bytes);
    return found != NULL ? found : &mp3;
}

const struct container *container_find(struct span start)
{
    if (span_has_at(start, 0, "\x1a\x45\xdf\xa3")) {
        const size_t size = start.size < EBML_HEADER_BYTES ? start.size : EBML_HEADER_BYTES;
        return memmem(start.data, size, "webm", 4) != NULL ? &webm : &matroska;
    }
    if (transport_recognises(start)) {
        return &transport;
    }
    const struct container *iso = find_iso(start);
    return iso != NULL ? iso : find_bare_audio(start);
}
