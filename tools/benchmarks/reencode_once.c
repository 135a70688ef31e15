/* One pass of the video codec's re-encode, with no search and no measurement, for video.py.
 *
 *   reencode-once INPUT OUTPUT COARSENESS */
#include "base/file.h"
#include "base/log.h"
#include "codecs/video/encode.h"
#include "codecs/video/mux.h"

static enum codec_status reencode(const struct clip *clip, double coarseness, struct buffer *out,
                                  struct codec_error *error)
{
    const struct track *source = clip_main_track(clip);
    const struct encode_settings settings = {
        .encoder = encoder_for(source->parameters->codec_id),
        .coarseness = coarseness,
        .shape = picture_shape_of(source),
        .for_transport = clip->container->family == FAMILY_TRANSPORT,
    };
    if (settings.encoder == NULL) {
        return codec_stop(error, CODEC_DECLINED, "has no video that we encode");
    }
    struct clip view = *clip;
    enum codec_status status =
        encode_video(source, &settings, &view.tracks[view.main_track], error);
    if (status == CODEC_OK) {
        status = mux_write(&view, false, out, error);
    }
    track_free(&view.tracks[view.main_track]);
    return status;
}

int main(int count, char *arguments[])
{
    if (count != 4) {
        log_error("usage: reencode-once INPUT OUTPUT COARSENESS");
        return 2;
    }
    struct buffer input = {0};
    struct buffer output = {0};
    struct clip clip = {0};
    struct codec_error error = {"cannot be read, or its copy written"};
    const bool done =
        file_read(arguments[1], SIZE_MAX / 2, &input) &&
        clip_open(&clip, buffer_span(&input), CLIP_FOR_DECODING, &error) == CODEC_OK &&
        reencode(&clip, strtod(arguments[3], NULL), &output, &error) == CODEC_OK &&
        file_write(arguments[2], buffer_span(&output));
    if (!done) {
        log_error("%s %s", arguments[1], error.reason);
    }
    clip_close(&clip);
    buffer_free(&input);
    buffer_free(&output);
    return done ? 0 : 1;
}
