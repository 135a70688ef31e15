#include "codecs/video/mux.h"

#include "codecs/video/audio_tags.h"
#include "codecs/video/boxes.h"
#include "codecs/video/iso_splice.h"
#include "codecs/video/remux.h"
#include "codecs/video/transport_splice.h"

static bool is_recoloured(const struct track *video)
{
    const AVCodecParameters *before = video->stream->codecpar;
    return video->parameters->color_space != before->color_space ||
           video->parameters->color_range != before->color_range;
}

/* Stripping and joining fragments need a whole new file, in which only the description of the
 * pictures is the original's own. */
static enum codec_status write_iso_video(const struct clip *clip, enum remux_scope scope,
                                         struct buffer *out, struct codec_error *error)
{
    const bool keeps_file =
        scope == REMUX_ALL && box_find(clip->bytes, "moov/mvex").whole.size == 0;
    const struct track *video = clip_main_track(clip);
    struct clip view = *clip;
    view.container = keeps_file ? &container_mp4 : clip->container;
    struct buffer donor = {0};
    enum codec_status status =
        remux_write(&view, keeps_file ? REMUX_MAIN_TRACK : scope, &donor, error);
    if (status == CODEC_OK) {
        const struct iso_sources sources = {
            .base = keeps_file ? clip->bytes : buffer_span(&donor),
            .donor = buffer_span(&donor),
            .original = clip->bytes,
            .reencoded = video->is_reencoded,
            .recoloured = is_recoloured(video),
        };
        status = iso_splice(&sources, out, error);
    }
    buffer_free(&donor);
    return status;
}

/* Players take an ID3v2 tag over the others, so where there is none, the one with the mark repeats
 * what they say. */
static enum codec_status write_bare_audio(const struct clip *clip, struct buffer *out,
                                          struct codec_error *error)
{
    const struct span leading = audio_tags_leading(clip->bytes);
    const struct span trailing = audio_tags_trailing(clip->bytes);
    struct buffer sound = {0};
    enum codec_status status =
        remux_write(clip, leading.size > 0 ? REMUX_MAIN_TRACK : REMUX_ALL, &sound, error);
    if (status == CODEC_OK && leading.size > 0) {
        status = audio_tags_extend(leading, CLIP_MARK_KEY, CLIP_MARK_VALUE, out, error);
    }
    buffer_append(out, buffer_text(&sound), sound.size);
    if (trailing.size > 0) {
        buffer_append(out, trailing.data, trailing.size);
    }
    buffer_free(&sound);
    return status;
}

enum codec_status mux_write(const struct clip *clip, bool strip_metadata, struct buffer *out,
                            struct codec_error *error)
{
    const enum container_family family = clip->container->family;
    const enum remux_scope scope = strip_metadata ? REMUX_STRIPPED : REMUX_ALL;
    if (family == FAMILY_TRANSPORT) {
        transport_splice(clip->bytes, clip_main_track(clip), strip_metadata, out);
        return CODEC_OK;
    }
    if (family == FAMILY_BARE_AUDIO && !strip_metadata) {
        return write_bare_audio(clip, out, error);
    }
    if (family == FAMILY_ISO && clip->has_video && clip->container == container_find(clip->bytes)) {
        return write_iso_video(clip, scope, out, error);
    }
    const enum codec_status status = remux_write(clip, scope, out, error);
    if (family == FAMILY_ISO) {
        boxes_append_mark(out);
    }
    return status;
}
