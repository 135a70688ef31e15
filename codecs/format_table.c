/* The table of formats. A new format is one struct here, and one line in FORMATS.
 *
 * The proxy must link no decoder, so this file is compiled twice: without the codecs to give
 * format_at(), and with them to give codec_at() and codec_find(). */
#include "base/alloc.h"
#include "base/span.h"
#include "codecs/format.h"
#include "codecs/graphics/graphics.h"
#include "codecs/image/image.h"
#include "codecs/signatures.h"
#include "codecs/video/video.h"

#ifdef STRATA_WITH_CODECS
#define CODEC(ops) (&(ops))
#else
#define CODEC(ops) NULL
#endif

enum {
    TS_PACKET_BYTES = 188,
    TS_SYNC_BYTE = 0x47,
};

static bool sniff_jpeg(struct span start)
{
    return span_has_at(start, 0, "\xff\xd8\xff");
}

static bool sniff_playlist(struct span start)
{
    return span_has_at(start, 0, "#EXTM3U");
}

/* The brands of MP4 files that are made of fragments, which playlists address by byte range. */
static bool has_streaming_brand(struct span start)
{
    static const char *const brands[] = {"iso5", "iso6", "dash", "cmfc", "cmf2", "msdh", "hlsf"};
    for (size_t i = 0; i < ARRAY_LENGTH(brands); i++)
        if (signature_has_brand(start, brands[i]))
            return true;
    return false;
}

static bool sniff_segment(struct span start)
{
    const size_t third = 2 * (size_t)TS_PACKET_BYTES;
    return has_streaming_brand(start) || span_has_at(start, 4, "styp") ||
           span_has_at(start, 4, "moof") || span_has_at(start, 4, "sidx") ||
           span_has_at(start, 4, "emsg") || span_has_at(start, 4, "prft") ||
           (start.size > third && start.data[0] == TS_SYNC_BYTE &&
            start.data[TS_PACKET_BYTES] == TS_SYNC_BYTE && start.data[third] == TS_SYNC_BYTE);
}

static const struct format jpeg = {
    .id = FORMAT_JPEG,
    .name = "JPEG",
    .kind = MEDIA_PICTURE,
    .types = "image/jpeg image/jpg image/pjpeg",
    .extensions = "jpg jpeg jpe jfif",
    .sniff = sniff_jpeg,
    .layered = true,
    .has_ladder_kinds = true,
    .has_variants = true,
    .least_variant_bytes = 2048,
    .codec = CODEC(jpeg_codec),
};

static const struct format png = {
    .id = FORMAT_PNG,
    .name = "PNG",
    .kind = MEDIA_PICTURE,
    .types = "image/png image/x-png image/apng",
    .extensions = "png apng",
    .sniff = signature_is_png,
    .layered = true,
    .is_reencoded = true,
    .may_become_webp = true,
    .has_variants = true,
    .least_variant_bytes = 8192,
    .codec = CODEC(png_codec),
};

static const struct format webp = {
    .id = FORMAT_WEBP,
    .name = "WebP",
    .kind = MEDIA_PICTURE,
    .types = "image/webp",
    .extensions = "webp",
    .sniff = signature_is_webp,
    .layered = true,
    .is_reencoded = true,
    .reach = REACH_ALL_BUT_PDAS,
    .has_variants = true,
    .least_variant_bytes = 2048,
    .codec = CODEC(webp_codec),
};

static const struct format gif = {
    .id = FORMAT_GIF,
    .name = "GIF",
    .kind = MEDIA_PICTURE,
    .types = "image/gif",
    .extensions = "gif",
    .sniff = signature_is_gif,
    .layered = true,
    .is_reencoded = true,
    .may_become_webp = true,
    .codec = CODEC(gif_codec),
};

static const struct format avif = {
    .id = FORMAT_AVIF,
    .name = "AVIF",
    .kind = MEDIA_PICTURE,
    .types = "image/avif",
    .extensions = "avif",
    .sniff = signature_is_avif,
    .reach = REACH_LISTED,
    .has_variants = true,
    .codec = CODEC(avif_codec),
};

static const struct format other_image = {
    .id = FORMAT_OTHER_IMAGE,
    .name = "Other images",
    .kind = MEDIA_PICTURE,
    .types = "image/*",
    .extensions = "svg ico bmp xbm tif tiff",
};

static const struct format video = {
    .id = FORMAT_VIDEO,
    .name = "Video",
    .kind = MEDIA_VIDEO,
    .types = "video/* application/mp4",
    .extensions = "mp4 m4v webm mkv mov qt mpg mpeg avi flv",
    .layered = true,
    .has_variants = true,
    .codec = CODEC(video_codec),
};

static const struct format audio = {
    .id = FORMAT_AUDIO,
    .name = "Audio",
    .kind = MEDIA_AUDIO,
    .types = "audio/*",
    .extensions = "mp3 m4a aac ogg opus flac wav au aiff",
    .layered = true,
    .codec = CODEC(audio_codec),
};

static const struct format playlist = {
    .id = FORMAT_PLAYLIST,
    .name = "Playlists",
    .kind = MEDIA_PLAYLIST,
    .types = "*mpegurl application/dash+xml",
    .decisive_extensions = "m3u8 mpd",
    .sniff = sniff_playlist,
    .has_variants = true,
};

/* The video codec recognises these too. */
static const struct format segment = {
    .id = FORMAT_SEGMENT,
    .name = "Segments",
    .kind = MEDIA_SEGMENT,
    .types = "video/mp2t */iso.segment",
    .extensions = "m4s ts",
    .decisive_extensions = "m4s cmfv cmfa",
    .sniff = sniff_segment,
    .layered = true,
};

/* Its variants are content codings. */
static const struct format text = {
    .id = FORMAT_TEXT,
    .name = "Text",
    .kind = MEDIA_TEXT,
    .types = "text/* *+xml *+json */json */xml *javascript *ecmascript application/wasm font/ttf "
             "font/otf",
    .extensions = "txt css js json xml",
    .has_variants = true,
    .least_variant_bytes = 256,
};

static const struct format other = {
    .id = FORMAT_OTHER,
    .name = "Other",
    .kind = MEDIA_OTHER,
    .types = "text/event-stream",
};

/* The first codec that recognises an input gets it. */
/* clang-format off */
static const struct format *const FORMATS[] = {
    &jpeg,
    &png,
    &webp,
    &gif,
    &avif,
    &other_image,
    &video,
    &audio,
    &playlist,
    &segment,
    &text,
    &other,
};
/* clang-format on */

#ifdef STRATA_WITH_CODECS

const struct codec_ops *codec_at(size_t index)
{
    for (size_t i = 0; i < ARRAY_LENGTH(FORMATS); i++)
        if (FORMATS[i]->codec && index-- == 0)
            return FORMATS[i]->codec;
    return NULL;
}

const struct codec_ops *codec_find(struct span start)
{
    for (size_t i = 0; i < ARRAY_LENGTH(FORMATS); i++)
        if (FORMATS[i]->codec && FORMATS[i]->codec->recognises(start))
            return FORMATS[i]->codec;
    return NULL;
}

#else

const struct format *format_at(size_t index)
{
    return index < ARRAY_LENGTH(FORMATS) ? FORMATS[index] : NULL;
}

#endif
