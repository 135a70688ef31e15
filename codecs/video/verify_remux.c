#include "codecs/video/verify_remux.h"

#include "base/alloc.h"
#include "codecs/video/colours.h"
#include "codecs/video/file_extras.h"
#include "codecs/video/libav_versions.h"

static const double duration_tolerance_seconds = 0.1;
static const double sync_tolerance_seconds = 0.01;
/* Encoders put a frame or two of silence before the sound. */
static const double priming_tolerance_seconds = 0.05;

static bool has_side_data(const AVStream *stream, const AVPacketSideData *wanted)
{
    /* The rest of a display matrix is a shift, which follows the picture's size. */
    const size_t rotation_bytes = 6 * sizeof(int32_t);
    const void *found = libav_side_data(stream, wanted->type);
    return found != NULL && (wanted->type != AV_PKT_DATA_DISPLAYMATRIX ||
                             memcmp(found, wanted->data, rotation_bytes) == 0);
}

/* These three name what `copy` lacks, or return NULL. */
static const char *lost_side_data(const AVStream *original, const AVStream *copy)
{
    const AVPacketSideData *side;
    for (int i = 0; (side = libav_side_data_at(original, i)) != NULL; i++) {
        if (side->type != AV_PKT_DATA_CPB_PROPERTIES && !has_side_data(copy, side)) {
            const char *name = av_packet_side_data_name(side->type);
            return name != NULL ? name : "side data";
        }
    }
    return NULL;
}

static bool describes_the_muxing(const char *key)
{
    static const char *const keys[] = {"encoder",       "duration",          "major_brand",
                                       "minor_version", "compatible_brands", "vendor_id",
                                       "handler_name"};
    for (size_t i = 0; i < ARRAY_LENGTH(keys); i++) {
        if (strcasecmp(key, keys[i]) == 0) {
            return true;
        }
    }
    return false;
}

static const char *lost_tags(const AVDictionary *original, const AVDictionary *copy)
{
    const AVDictionaryEntry *tag = NULL;
    while ((tag = av_dict_get(original, "", tag, AV_DICT_IGNORE_SUFFIX)) != NULL) {
        const AVDictionaryEntry *kept = av_dict_get(copy, tag->key, NULL, 0);
        if (!describes_the_muxing(tag->key) && tag->value[0] != '\0' &&
            (kept == NULL || strcmp(kept->value, tag->value) != 0)) {
            return "tags";
        }
    }
    return NULL;
}

static size_t count_streams(const AVFormatContext *format, const AVCodecParameters *like)
{
    size_t count = 0;
    for (unsigned i = 0; i < format->nb_streams; i++) {
        const AVCodecParameters *parameters = format->streams[i]->codecpar;
        count +=
            parameters->codec_type == like->codec_type && parameters->codec_tag == like->codec_tag;
    }
    return count;
}

static const char *lost_metadata(const struct clip *original, const struct clip *copy)
{
    const char *lost = lost_tags(original->format->metadata, copy->format->metadata);
    for (size_t i = 0; i < original->track_count && lost == NULL; i++) {
        lost = lost_tags(original->tracks[i].stream->metadata, copy->tracks[i].stream->metadata);
    }
    for (unsigned i = 0; i < original->format->nb_streams && lost == NULL; i++) {
        const AVCodecParameters *parameters = original->format->streams[i]->codecpar;
        if (parameters->codec_type == AVMEDIA_TYPE_DATA &&
            count_streams(copy->format, parameters) < count_streams(original->format, parameters)) {
            lost = "data tracks";
        }
    }
    return lost;
}

static bool has_same_packets(const struct track *before, const struct track *after)
{
    const size_t count = track_needed_count(before);
    for (size_t i = 0; i < count && i < after->count; i++) {
        const AVPacket *old = before->packets[i];
        if (old->size != after->packets[i]->size ||
            (old->size > 0 && memcmp(old->data, after->packets[i]->data, (size_t)old->size) != 0)) {
            return false;
        }
    }
    return after->count >= count;
}

/* A playlist's CODECS may be as low as the original's own profile and level. */
static bool needs_more_of_a_decoder(const AVCodecParameters *before, const AVCodecParameters *after)
{
    const int profile_bits = 0xff;
    return before->codec_id == after->codec_id && before->level > 0 &&
           (after->level > before->level ||
            (after->profile & profile_bits) > (before->profile & profile_bits));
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
    const bool is_main = index == original->main_track;
    /* Only a move to another container re-encodes a second track. */
    if (!is_main && !has_same_packets(before, after) &&
        (original->container == copy->container ||
         before->parameters->codec_id == after->parameters->codec_id)) {
        return "other tracks' bytes";
    }
    if (is_main && original->container->family == FAMILY_TRANSPORT &&
        needs_more_of_a_decoder(before->parameters, after->parameters)) {
        return "profile or level";
    }
    if (!colours_are_stated(colours_for(before->parameters, picture_shape_of(after)),
                            after->parameters)) {
        return "colour tags";
    }
    if (original->container == copy->container &&
        (before->stream->disposition & ~after->stream->disposition) != 0) {
        return "tracks' roles";
    }
    return lost_side_data(before->stream, after->stream);
}

static const char *lost_in_clip(const struct clip *original, const struct clip *copy, bool stripped)
{
    if (original->track_count != copy->track_count || original->main_track != copy->main_track) {
        return "tracks";
    }
    if (fabs(clip_duration(original) - clip_duration(copy)) > duration_tolerance_seconds) {
        return "duration";
    }
    if (copy->format->nb_chapters < original->format->nb_chapters) {
        return "chapters";
    }
    const char *lost = NULL;
    for (size_t i = 0; i < original->track_count && lost == NULL; i++) {
        lost = lost_in_track(original, copy, i);
    }
    /* Another container has other names for its tags. */
    return lost != NULL || stripped || original->container != copy->container
               ? lost
               : lost_metadata(original, copy);
}

enum codec_status verify_remux(struct clip *copy, struct span bytes, const struct clip *original,
                               bool stripped, struct codec_error *error)
{
    struct codec_error cause;
    if (clip_open(copy, bytes, original->is_fragment ? CLIP_AS_FRAGMENT : CLIP_FOR_DECODING,
                  &cause) != CODEC_OK) {
        return codec_stop(error, CODEC_DECLINED, "would become a file that %s", cause.reason);
    }
    const char *lost = lost_in_clip(original, copy, stripped);
    if (lost != NULL) {
        return codec_stop(error, CODEC_DECLINED, "would lose its %s", lost);
    }
    const enum container_family family = copy->container->family;
    if (family != original->container->family) {
        return CODEC_OK;
    }
    return family == FAMILY_ISO ? file_extras_compare_boxes(original->bytes, bytes, stripped, error)
           : family == FAMILY_MATROSKA ? file_extras_compare_elements(original->bytes, bytes, error)
                                       : CODEC_OK;
}
