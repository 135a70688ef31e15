#include "codecs/video/describe.h"

#include "codecs/video/encode.h"
#include "codecs/video/layers.h"
#include "codecs/video/libav_versions.h"

#include <libavutil/display.h>
#include <libavutil/pixdesc.h>

static const char *or_unknown(const char *name)
{
    return name != NULL ? name : "unknown";
}

static void describe_codec(const struct track *track, struct buffer *text)
{
    const AVCodecParameters *parameters = track->parameters;
    const char *profile = avcodec_profile_name(parameters->codec_id, parameters->profile);
    buffer_printf(text, "%s: %s", or_unknown(av_get_media_type_string(parameters->codec_type)),
                  avcodec_get_name(parameters->codec_id));
    if (profile != NULL) {
        buffer_printf(text, " (%s)", profile);
    }
    if (parameters->codec_type == AVMEDIA_TYPE_AUDIO) {
        buffer_printf(text, ", %d Hz, %d channel%s", parameters->sample_rate,
                      parameters->ch_layout.nb_channels,
                      parameters->ch_layout.nb_channels == 1 ? "" : "s");
    }
    buffer_printf(text, ", %.0f kbit/s\n", track_kbps(track));
}

static void describe_pictures(const struct track *video, struct buffer *text)
{
    const AVCodecParameters *parameters = video->parameters;
    buffer_printf(text, "dimensions: %dx%d\n", parameters->width, parameters->height);
    const void *matrix = libav_side_data(video->stream, AV_PKT_DATA_DISPLAYMATRIX);
    if (matrix != NULL) {
        buffer_printf(text, "rotation: %.0f degrees\n", av_display_rotation_get(matrix));
    }
    buffer_printf(text, "colours: %s, primaries %s, transfer %s%s\n",
                  or_unknown(av_get_pix_fmt_name(parameters->format)),
                  or_unknown(av_color_primaries_name(parameters->color_primaries)),
                  or_unknown(av_color_transfer_name(parameters->color_trc)),
                  encode_is_hdr(video) ? " (HDR)" : "");
    buffer_printf(text, "frames: %zu, %.2f a second\n", track_played_count(video),
                  track_frame_rate(video));
}

static void describe_layers(const struct track *video, struct buffer *text)
{
    struct layers layers = layers_find(video);
    buffer_printf(text, "layers: %u\n", layers.count);
    for (unsigned kept = 1; kept <= layers.count; kept++) {
        struct track lowest = layers_keep(&layers, kept);
        buffer_printf(text, "up to layer %u: %.2f frames a second, %zu bytes of video\n", kept,
                      track_frame_rate(&lowest), lowest.bytes);
        track_free(&lowest);
    }
    layers_free(&layers);
}

void clip_describe(const struct clip *clip, struct buffer *text)
{
    buffer_printf(text, "container: %s\n", clip->container->name);
    buffer_printf(text, "duration: %.3f s\n", clip_duration(clip));
    for (size_t i = 0; i < clip->track_count; i++) {
        describe_codec(&clip->tracks[i], text);
    }
    if (clip->has_video) {
        describe_pictures(clip_main_track(clip), text);
        describe_layers(clip_main_track(clip), text);
    }
    buffer_printf(text, "recoded: %s\n", clip_is_marked(clip) ? "yes" : "no");
}
