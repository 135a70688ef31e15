#include "codecs/video/verify_remux.h"

#include "base/alloc.h"
#include "codecs/video/libav_versions.h"

static const double duration_tolerance_seconds = 0.1;
static const double sync_tolerance_seconds = 0.01;
/* Encoders put a frame or two of silence before the sound. */
static const double priming_tolerance_seconds = 0.05;

static bool same_colours(const AVCodecParameters *a, const AVCodecParameters *b)
{
    return (a->color_primaries == AVCOL_PRI_UNSPECIFIED ||
            a->color_primaries == b->color_primaries) &&
           (a->color_trc == AVCOL_TRC_UNSPECIFIED || a->color_trc == b->color_trc) &&
           (a->color_space == AVCOL_SPC_UNSPECIFIED || a->color_space == b->color_space) &&
           (a->color_range == AVCOL_RANGE_JPEG) == (b->color_range == AVCOL_RANGE_JPEG);
}

/* What `copy` lacks, or NULL. */
static const char *lost_side_data(const AVStream *original, const AVStream *copy)
{
    static const struct {
        enum AVPacketSideDataType type;
        const char *name;
    } kinds[] = {
        {AV_PKT_DATA_DISPLAYMATRIX, "rotation"},
        {AV_PKT_DATA_DOVI_CONF, "Dolby Vision HDR"},
        {AV_PKT_DATA_MASTERING_DISPLAY_METADATA, "HDR metadata"},
        {AV_PKT_DATA_CONTENT_LIGHT_LEVEL, "HDR metadata"},
        {AV_PKT_DATA_ICC_PROFILE, "colour profile"},
        {AV_PKT_DATA_SPHERICAL, "spherical projection"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++) {
        if (libav_side_data(original, kinds[i].type) != NULL &&
            libav_side_data(copy, kinds[i].type) == NULL) {
            return kinds[i].name;
        }
    }
    return NULL;
}

/* Where an audio track's first packet lies against the first picture. An edit list may hide that
 * packet in one file and not in the other, so the extent will not do. */
static double audio_lead(const struct clip *clip, const struct track *audio)
{
    return track_extent(clip_main_track(clip)).start - track_seconds(audio, audio->packets[0]->pts);
}

static const char *lost_in_track(const struct clip *original, const struct clip *copy, size_t index)
{
    const struct track *before = &original->tracks[index];
    const struct track *after = &copy->tracks[index];
    if (before->parameters->codec_type != after->parameters->codec_type ||
        (before->count > 0 && after->count == 0)) {
        return "tracks";
    }
    if (before->parameters->codec_type == AVMEDIA_TYPE_AUDIO && before->count > 0) {
        const bool copied = before->parameters->codec_id == after->parameters->codec_id;
        const double drift = fabs(audio_lead(original, before) - audio_lead(copy, after));
        if (original->has_video &&
            drift > (copied ? sync_tolerance_seconds : priming_tolerance_seconds)) {
            return "audio sync";
        }
    }
    if (!same_colours(before->parameters, after->parameters)) {
        return "colour tags";
    }
    return lost_side_data(before->stream, after->stream);
}

static const char *lost_in_clip(const struct clip *original, const struct clip *copy)
{
    if (original->track_count != copy->track_count || original->main_track != copy->main_track) {
        return "tracks";
    }
    if (fabs(clip_duration(original) - clip_duration(copy)) > duration_tolerance_seconds) {
        return "duration";
    }
    const char *lost = NULL;
    for (size_t i = 0; i < original->track_count && lost == NULL; i++) {
        lost = lost_in_track(original, copy, i);
    }
    return lost;
}

enum codec_status verify_remux(struct clip *copy, struct span bytes, const struct clip *original,
                               struct codec_error *error)
{
    struct codec_error cause;
    if (clip_open(copy, bytes, CLIP_FOR_DECODING, &cause) != CODEC_OK) {
        return codec_stop(error, CODEC_DECLINED, "would become a file that %s", cause.reason);
    }
    const char *lost = lost_in_clip(original, copy);
    return lost == NULL ? CODEC_OK : codec_stop(error, CODEC_DECLINED, "would lose its %s", lost);
}
