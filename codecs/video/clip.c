#include "codecs/video/clip.h"

#include "codecs/video/audio_tags.h"
#include "codecs/video/boxes.h"
#include "codecs/video/libav_versions.h"
#include "codecs/video/memory_io.h"
#include "codecs/video/transport.h"
#include "codecs/video/transport_splice.h"

enum {
    BLOCK_HEADER_BYTES = 4,
    STREAM_TYPE_SAMPLE_AES_AAC = 0xcf,
    STREAM_TYPE_SAMPLE_AES_H264 = 0xdb,
};

/* Within this bound, sums and differences of timestamps cannot overflow. */
static const int64_t timestamp_limit = INT64_C(1) << 52;
static const char damaged[] = "is truncated or damaged";

static int refuse_to_open(AVFormatContext *format, AVIOContext **io, const char *url, int flags,
                          AVDictionary **options)
{
    (void)format, (void)io, (void)url, (void)flags, (void)options;
    return AVERROR(EPERM);
}

static enum codec_status check_framing(const struct clip *clip, struct codec_error *error)
{
    switch (clip->container->family) {
    case FAMILY_ISO:
        return clip->is_fragment ? CODEC_OK : boxes_check(clip->bytes, error);
    case FAMILY_TRANSPORT:
        return transport_check(clip->bytes, error);
    default:
        return CODEC_OK;
    }
}

/* FFmpeg would take the tags after an MP3's sound, ID3v1 apart, for damaged frames. */
static struct span bytes_to_demux(const struct clip *clip)
{
    const size_t tag_bytes =
        clip->container->family == FAMILY_BARE_AUDIO ? audio_tags_trailing(clip->bytes).size : 0;
    return span_part(clip->bytes, 0, clip->bytes.size - (tag_bytes > ID3_V1_BYTES ? tag_bytes : 0));
}

/* Naming the demuxer rules out FFmpeg's own probing, and so all its other demuxers. */
static enum codec_status read_header(struct clip *clip, struct codec_error *error)
{
    clip->io = memory_io_reader(bytes_to_demux(clip));
    clip->format = libav_allocated(avformat_alloc_context());
    clip->format->pb = clip->io;
    clip->format->io_open = refuse_to_open;
    clip->format->max_streams = CLIP_MAX_TRACKS;
    const AVInputFormat *demuxer = av_find_input_format(clip->container->demuxer);
    return libav_check(avformat_open_input(&clip->format, "", demuxer, NULL), damaged, error);
}

static bool is_encrypted(const AVStream *stream)
{
    const uint32_t tag = stream->codecpar->codec_tag;
    return tag == STREAM_TYPE_SAMPLE_AES_H264 || tag == STREAM_TYPE_SAMPLE_AES_AAC ||
           libav_side_data(stream, AV_PKT_DATA_ENCRYPTION_INIT_INFO) != NULL ||
           av_dict_get(stream->metadata, "enc_key_id", NULL, 0) != NULL;
}

/* For H.264 and HEVC, an MP4 index says all that a muxer needs. */
static bool header_suffices(const struct clip *clip)
{
    for (unsigned i = 0; i < clip->format->nb_streams; i++) {
        const AVCodecParameters *parameters = clip->format->streams[i]->codecpar;
        if (parameters->codec_type == AVMEDIA_TYPE_VIDEO &&
            parameters->codec_id != AV_CODEC_ID_H264 && parameters->codec_id != AV_CODEC_ID_HEVC) {
            return false;
        }
    }
    return clip->container->family == FAMILY_ISO;
}

static enum codec_status probe_streams(struct clip *clip, struct codec_error *error)
{
    AVDictionary *options[CLIP_MAX_TRACKS] = {0};
    const unsigned count = clip->format->nb_streams;
    for (unsigned i = 0; i < count; i++) {
        av_dict_set_int(&options[i], "max_pixels", CLIP_MAX_PIXELS, 0);
    }
    const int code = avformat_find_stream_info(clip->format, options);
    for (unsigned i = 0; i < count; i++) {
        av_dict_free(&options[i]);
    }
    /* The decoders' complaints about a first frame may only mean that it is encrypted. They come
     * again when it is decoded in earnest. The Matroska demuxer's would not. */
    if (clip->container->family != FAMILY_MATROSKA) {
        libav_listen();
    }
    return libav_check(code, damaged, error);
}

/* FFmpeg writes chapter and timecode tracks afresh, and cannot write the other data tracks of MP4,
 * GoPro's apart. They stay where the file is spliced. */
static bool is_carried(const struct clip *clip, const AVCodecParameters *parameters)
{
    return parameters->codec_type != AVMEDIA_TYPE_DATA || clip->container->family != FAMILY_ISO ||
           parameters->codec_tag == MKTAG('g', 'p', 'm', 'd');
}

static enum codec_status list_tracks(struct clip *clip, struct codec_error *error)
{
    bool has_audio = false;
    for (unsigned i = 0; i < clip->format->nb_streams; i++) {
        const AVStream *stream = clip->format->streams[i];
        const enum AVMediaType type = stream->codecpar->codec_type;
        if (is_encrypted(stream)) {
            return codec_stop(error, CODEC_DECLINED, "is encrypted");
        }
        if (type == AVMEDIA_TYPE_VIDEO && !(stream->disposition & AV_DISPOSITION_ATTACHED_PIC)) {
            if (clip->has_video) {
                return codec_stop(error, CODEC_DECLINED, "has more than one video track");
            }
            clip->has_video = true;
            clip->main_track = clip->track_count;
        } else if (type == AVMEDIA_TYPE_AUDIO && !has_audio && !clip->has_video) {
            has_audio = true;
            clip->main_track = clip->track_count;
        }
        if (is_carried(clip, stream->codecpar)) {
            clip->tracks[clip->track_count++] = track_for_stream(stream);
        }
    }
    if (!clip->has_video && !has_audio) {
        return codec_stop(error, CODEC_DECLINED, "has no video or audio track");
    }
    return CODEC_OK;
}

static bool is_plausible(int64_t timestamp)
{
    return timestamp > -timestamp_limit && timestamp < timestamp_limit;
}

/* Most packets lie in the file as they are, after a short block header at most. Pointing there
 * saves holding a second copy of the file. Decoders make a padded copy of such a packet. */
static void point_into_file(struct span file, AVPacket *packet)
{
    const size_t size = (size_t)packet->size;
    for (size_t skip = 0; skip <= BLOCK_HEADER_BYTES && packet->pos >= 0 && size > 0; skip++) {
        const size_t offset = (size_t)packet->pos + skip;
        if (offset + size <= file.size && memcmp(file.data + offset, packet->data, size) == 0) {
            av_buffer_unref(&packet->buf);
            packet->data = (uint8_t *)file.data + offset;
            return;
        }
    }
}

static enum codec_status file_packet(struct clip *clip, AVPacket *packet, struct codec_error *error)
{
    const AVStream *stream = clip->format->streams[packet->stream_index];
    if (av_packet_get_side_data(packet, AV_PKT_DATA_ENCRYPTION_INFO, NULL) != NULL) {
        return codec_stop(error, CODEC_DECLINED, "is encrypted");
    }
    /* Bare audio is read in blocks, and a short last one gets the flag. */
    if ((packet->flags & AV_PKT_FLAG_CORRUPT) && clip->container->family != FAMILY_BARE_AUDIO) {
        return codec_stop(error, CODEC_FAILED, "%s (a packet is incomplete)", damaged);
    }
    if (stream->disposition & AV_DISPOSITION_ATTACHED_PIC) {
        packet->pts = packet->dts = 0;
    }
    for (size_t i = 0; i < clip->track_count; i++) {
        if (clip->tracks[i].stream != stream) {
            continue;
        }
        if (!is_plausible(packet->pts) || !is_plausible(packet->duration)) {
            return codec_stop(error, CODEC_DECLINED, "has packets with no usable timestamp");
        }
        point_into_file(clip->bytes, packet);
        track_append(&clip->tracks[i], packet);
        return CODEC_OK;
    }
    if (is_carried(clip, stream->codecpar)) {
        return codec_stop(error, CODEC_DECLINED, "gains a track part of the way through");
    }
    return CODEC_OK;
}

/* Matroska stores no decoding times, and FFmpeg's guesses have gaps. */
static void complete_decoding_times(struct track *track, bool distrust)
{
    int64_t next = INT64_MAX;
    for (size_t i = track->count; i-- > 0;) {
        AVPacket *packet = track->packets[i];
        if (distrust || !is_plausible(packet->dts)) {
            packet->dts = FFMIN(packet->pts, next - 1);
        }
        next = packet->dts;
    }
}

static enum codec_status read_packets(struct clip *clip, struct codec_error *error)
{
    AVPacket *packet = libav_allocated(av_packet_alloc());
    enum codec_status status = CODEC_OK;
    int code = 0;
    while (status == CODEC_OK && (code = av_read_frame(clip->format, packet)) >= 0) {
        status = file_packet(clip, packet, error);
        av_packet_unref(packet);
    }
    av_packet_free(&packet);
    if (status != CODEC_OK) {
        return status;
    }
    for (size_t i = 0; i < clip->track_count; i++) {
        complete_decoding_times(&clip->tracks[i], clip->container->family == FAMILY_MATROSKA);
    }
    const struct track *main = clip_main_track(clip);
    if (main->count == 0) {
        return codec_stop(error, CODEC_FAILED, "%s (it has no frames)", damaged);
    }
    if (clip->has_video && !(main->packets[0]->flags & AV_PKT_FLAG_KEY)) {
        return codec_stop(error, CODEC_DECLINED, "does not start with a key frame");
    }
    return libav_check(code == AVERROR_EOF ? 0 : code, damaged, error);
}

enum codec_status clip_open(struct clip *clip, struct span bytes, enum clip_depth depth,
                            struct codec_error *error)
{
    *clip = (struct clip){.bytes = bytes,
                          .container = container_find(bytes),
                          .is_fragment = depth == CLIP_AS_FRAGMENT};
    if (clip->container == NULL) {
        return codec_stop(error, CODEC_FAILED, "is not in a known video or audio container");
    }
    libav_listen();
    enum codec_status status = check_framing(clip, error);
    if (status == CODEC_OK) {
        status = read_header(clip, error);
    }
    if (status == CODEC_OK && (depth != CLIP_FOR_REMUXING || !header_suffices(clip))) {
        status = probe_streams(clip, error);
    }
    if (status == CODEC_OK) {
        status = list_tracks(clip, error);
    }
    return status == CODEC_OK ? read_packets(clip, error) : status;
}

void clip_close(struct clip *clip)
{
    for (size_t i = 0; i < clip->track_count; i++) {
        track_free(&clip->tracks[i]);
    }
    avformat_close_input(&clip->format);
    memory_io_close(clip->io);
    *clip = (struct clip){0};
}

const struct track *clip_main_track(const struct clip *clip)
{
    return &clip->tracks[clip->main_track];
}

double clip_duration(const struct clip *clip)
{
    /* For bare audio, FFmpeg's figure may be a guess from the bit rate. */
    if (clip->format->duration > 0 && clip->container->family != FAMILY_BARE_AUDIO) {
        return (double)clip->format->duration / AV_TIME_BASE;
    }
    struct extent whole = track_extent(clip_main_track(clip));
    for (size_t i = 0; i < clip->track_count; i++) {
        whole.end = fmax(whole.end, track_extent(&clip->tracks[i]).end);
    }
    return whole.end - whole.start;
}

bool clip_is_marked(const struct clip *clip)
{
    const AVFormatContext *format = clip->format;
    const AVDictionary *tags =
        format->nb_programs > 0 ? format->programs[0]->metadata : format->metadata;
    const AVDictionaryEntry *tag = av_dict_get(tags, CLIP_MARK_KEY, NULL, 0);
    return boxes_have_mark(clip->bytes) || transport_has_mark(clip->bytes) ||
           (tag != NULL && strcmp(tag->value, CLIP_MARK_VALUE) == 0);
}
