#include "codecs/video/remux.h"

#include "codecs/video/libav_versions.h"
#include "codecs/video/memory_io.h"

/* Each run of one track's packets costs an MP4 an index entry. */
static const double iso_chunk_seconds = 0.5;

/* To move the index to the front, the MP4 muxer opens its own output again. */
static int reopen_output(AVFormatContext *format, AVIOContext **io, const char *url, int flags,
                         AVDictionary **options)
{
    (void)url, (void)options;
    if (flags != AVIO_FLAG_READ) {
        return AVERROR(EPERM);
    }
    *io = memory_io_buffer_reader(format->opaque);
    return 0;
}

static int close_reopened(AVFormatContext *format, AVIOContext *io)
{
    (void)format;
    memory_io_close(io);
    return 0;
}

static int add_stream(AVFormatContext *format, const struct track *track)
{
    const AVStream *source = track->stream;
    AVStream *stream = libav_allocated(avformat_new_stream(format, NULL));
    const int code = avcodec_parameters_copy(stream->codecpar, track->parameters);
    const struct AVCodecTag *const *tags = format->oformat->codec_tag;
    if (tags == NULL ||
        av_codec_get_id(tags, stream->codecpar->codec_tag) != stream->codecpar->codec_id) {
        stream->codecpar->codec_tag = 0;
    }
    stream->id = source->id;
    stream->time_base = track->time_base;
    stream->disposition = source->disposition;
    if (source->sample_aspect_ratio.num > 0) {
        stream->codecpar->sample_aspect_ratio = source->sample_aspect_ratio;
    }
    stream->sample_aspect_ratio = stream->codecpar->sample_aspect_ratio;
    stream->avg_frame_rate = track->nominal_rate;
    av_dict_copy(&stream->metadata, source->metadata, 0);
    libav_copy_side_data(stream, source);
    return code;
}

static void copy_chapters(AVFormatContext *format, const AVFormatContext *source)
{
    for (unsigned i = 0; i < source->nb_chapters; i++) {
        AVChapter *chapter = libav_allocated(av_memdup(source->chapters[i], sizeof *chapter));
        chapter->metadata = NULL;
        av_dict_copy(&chapter->metadata, source->chapters[i]->metadata, 0);
        av_dynarray_add(&format->chapters, (int *)&format->nb_chapters, chapter);
    }
}

/* Phones write keys such as com.apple.quicktime.make, which need another kind of box. */
static bool has_reverse_dns_keys(const AVDictionary *tags)
{
    return av_dict_get(tags, "com.", NULL, AV_DICT_IGNORE_SUFFIX) != NULL;
}

static void set_up_iso(AVFormatContext *format, const struct clip *clip, AVDictionary **options)
{
    av_dict_set(&format->metadata, "major_brand", NULL, 0);
    av_dict_set(&format->metadata, "minor_version", NULL, 0);
    av_dict_set(&format->metadata, "compatible_brands", NULL, 0);
    av_dict_set(
        options, "movflags",
        has_reverse_dns_keys(format->metadata) ? "faststart+use_metadata_tags" : "faststart", 0);
    if (clip->has_video) {
        /* In the default thousandths, an edit list would move the frames off their times. */
        const int ticks_per_second = clip_main_track(clip)->time_base.den;
        av_dict_set_int(options, "movie_timescale", ticks_per_second, 0);
        av_dict_set_int(options, "video_track_timescale", ticks_per_second, 0);
    }
}

static int write_header(AVFormatContext *format, const struct clip *clip, enum remux_scope scope)
{
    int code = 0;
    for (size_t i = 0; i < clip->track_count && code >= 0; i++) {
        code = add_stream(format, &clip->tracks[i]);
    }
    if (scope != REMUX_MAIN_TRACK) {
        copy_chapters(format, clip->format);
    }
    if (scope == REMUX_ALL) {
        av_dict_copy(&format->metadata, clip->format->metadata, 0);
    }
    AVDictionary *options = NULL;
    if (clip->container->family == FAMILY_ISO) {
        set_up_iso(format, clip, &options);
    } else {
        av_dict_set(&format->metadata, CLIP_MARK_KEY, CLIP_MARK_VALUE, 0);
    }
    if (scope == REMUX_MAIN_TRACK) {
        av_dict_set(&options, "write_tmcd", "0", 0);
        av_dict_set(&options, "id3v2_version", "0", 0);
    } else if (clip->container->family == FAMILY_BARE_AUDIO) {
        av_dict_set(&options, "write_id3v2", "1", 0);
    }
    if (code >= 0) {
        code = avformat_write_header(format, &options);
    }
    av_dict_free(&options);
    return code;
}

/* The track whose turn it is, or track_count when all are written. */
static size_t next_track(const struct clip *clip, const size_t written[], const size_t total[])
{
    size_t next = clip->track_count;
    double earliest = INFINITY;
    for (size_t i = 0; i < clip->track_count; i++) {
        const struct track *track = &clip->tracks[i];
        if (written[i] == total[i]) {
            continue;
        }
        double time = track_seconds(track, track->packets[written[i]]->dts);
        if (clip->container->family == FAMILY_ISO) {
            time = floor(time / iso_chunk_seconds);
        }
        if (time < earliest) {
            earliest = time;
            next = i;
        }
    }
    return next;
}

/* FFmpeg takes Opus's start-up delay off the times that it reads from Matroska, and before version
 * 6 does not add it to those that it writes. Each remux would move the sound. */
static int64_t unapplied_delay(const struct clip *clip, const struct track *track)
{
    if (LIBAVFORMAT_VERSION_MAJOR >= 60 || clip->container->family != FAMILY_MATROSKA ||
        track->parameters->codec_id != AV_CODEC_ID_OPUS) {
        return 0;
    }
    const AVRational opus_sample = {1, 48000};
    return av_rescale_q(track->parameters->initial_padding, opus_sample, track->time_base);
}

static int write_packets(AVFormatContext *format, const struct clip *clip)
{
    size_t written[CLIP_MAX_TRACKS] = {0};
    size_t total[CLIP_MAX_TRACKS] = {0};
    for (size_t i = 0; i < clip->track_count; i++) {
        total[i] = track_needed_count(&clip->tracks[i]);
    }
    AVPacket *packet = libav_allocated(av_packet_alloc());
    int code = 0;
    size_t index;
    while (code >= 0 && (index = next_track(clip, written, total)) < clip->track_count) {
        const struct track *track = &clip->tracks[index];
        track_view_packet(packet, track->packets[written[index]++]);
        packet->stream_index = (int)index;
        packet->pts += unapplied_delay(clip, track);
        packet->dts += unapplied_delay(clip, track);
        av_packet_rescale_ts(packet, track->time_base, format->streams[index]->time_base);
        code = av_write_frame(format, packet);
        av_packet_unref(packet);
    }
    av_packet_free(&packet);
    return code;
}

static size_t expected_size(const struct clip *clip)
{
    size_t bytes = 0;
    for (size_t i = 0; i < clip->track_count; i++) {
        bytes += clip->tracks[i].bytes;
    }
    return bytes + bytes / 4;
}

enum codec_status remux_write(const struct clip *whole, enum remux_scope scope, struct buffer *out,
                              struct codec_error *error)
{
    struct clip view = *whole;
    const struct clip *clip = &view;
    if (scope == REMUX_MAIN_TRACK) {
        view.tracks[0] = *clip_main_track(whole);
        view.main_track = 0;
        view.track_count = 1;
    }
    libav_listen();
    AVFormatContext *format = NULL;
    int code = avformat_alloc_output_context2(&format, NULL, clip->container->muxer, "");
    if (code >= 0) {
        buffer_reserve(out, expected_size(clip));
        format->pb = memory_io_buffer_writer(out);
        format->opaque = out;
        format->io_open = reopen_output;
        format->io_close2 = close_reopened;
        /* The same input gives the same bytes, so that a rung's size holds when it is cut later. */
        format->flags |= AVFMT_FLAG_BITEXACT;
        format->strict_std_compliance = FF_COMPLIANCE_UNOFFICIAL;
        code = write_header(format, clip, scope);
        code = code < 0 ? code : write_packets(format, clip);
        code = code < 0 ? code : av_write_trailer(format);
        AVIOContext *io = format->pb;
        avformat_free_context(format);
        memory_io_close(io);
    }
    return libav_check(code, "cannot be written back", error) == CODEC_OK ? CODEC_OK
                                                                          : CODEC_DECLINED;
}
