#include "codecs/video/search.h"

#include "base/clock.h"
#include "base/log.h"
#include "codecs/video/mux.h"
#include "codecs/video/verify_remux.h"
#include "codecs/worthwhile.h"

enum {
    /* Attempts after which any result will do, and after which we give up. */
    ATTEMPTS_TO_REFINE = 3,
    ATTEMPTS_AT_MOST = 5,
};

static const double smallest_step = 0.5;
/* A result over this share of the original is not yet worth its loss, so the aim gives way. */
static const double bulky_share = 0.85;
/* When an attempt takes longer than this, a result is refined once at most. */
static const double slow_attempt_seconds = 20;
/* The quality at encoder.usual. */
static const double usual_ssim = 0.95;
/* Of CPU time, to decode a clip and a thinned copy and compare them. */
static const double drop_pixels_per_second = 100e6;

struct attempt {
    double coarseness;
    struct buffer file;
    struct score score;
};

struct progress {
    struct attempt best; /* empty until one meets the floor and is smaller */
    double too_fine;     /* the answer lies between these two */
    double too_coarse;
    double aim;
    double decibels_per_step;
    double last_coarseness;
    double last_decibels;
    unsigned attempts;
};

double search_deadline(double cpu_seconds)
{
    return cpu_seconds > 0 ? clock_cpu_seconds() + cpu_seconds : INFINITY;
}

bool search_affords_drop(const struct clip *clip, size_t bytes, double cpu_seconds)
{
    const struct track *video = clip_main_track(clip);
    const double pixels =
        (double)video->parameters->width * video->parameters->height * (double)video->count;
    const double share = (double)bytes / (WORTHWHILE_REENCODE_SAVING * (double)clip->bytes.size);
    return cpu_seconds <= 0 || pixels / drop_pixels_per_second <= cpu_seconds * fmin(share, 1);
}

static double decibels(double ssim)
{
    return -10 * log10(fmax(1 - ssim, 1e-6));
}

static enum codec_status score_file(const struct search *search, struct attempt *attempt,
                                    struct codec_error *error)
{
    const struct clip *original = search->original;
    struct clip copy;
    enum codec_status status =
        verify_remux(&copy, buffer_span(&attempt->file), original, search->strip_metadata, error);
    if (status == CODEC_OK) {
        const struct comparison comparison = {
            .original = clip_main_track(original),
            .copies = {clip_main_track(&copy)},
            .count = 1,
            .reencoded = true,
        };
        status = measure_copies(&comparison, &attempt->score, error);
    }
    clip_close(&copy);
    if (status == CODEC_OK && attempt->score.lost != NULL) {
        return codec_stop(error, CODEC_DECLINED,
                          "has data in its frames that a re-encode cannot keep (%s)",
                          attempt->score.lost);
    }
    if (status == CODEC_OK && !attempt->score.sound) {
        return codec_stop(error, CODEC_DECLINED, "does not decode cleanly once re-encoded");
    }
    return status;
}

static enum codec_status make_attempt(const struct search *search,
                                      const struct encode_settings *settings,
                                      struct attempt *attempt, struct codec_error *error)
{
    struct clip view = *search->layout;
    struct track *video = &view.tracks[view.main_track];
    *attempt = (struct attempt){.coarseness = settings->coarseness};
    enum codec_status status =
        encode_video(clip_main_track(search->original), settings, video, error);
    if (status == CODEC_OK) {
        status = mux_write(&view, search->strip_metadata, &attempt->file, error);
    }
    track_free(video);
    return status == CODEC_OK ? score_file(search, attempt, error) : status;
}

static double seconds_for_attempt(const struct search *search)
{
    const struct track *video = clip_main_track(search->original);
    const struct picture_shape shape = search->settings.shape;
    /* Decoding the original twice costs about a third as much as encoding it. */
    const double pixels = (double)shape.width * shape.height * 0.75 +
                          (double)video->parameters->width * video->parameters->height * 0.25;
    return pixels * (double)video->count / search->settings.encoder->pixels_per_second;
}

static void learn_slope(const struct encoder *encoder, struct progress *progress,
                        const struct attempt *attempt)
{
    const double reached = decibels(attempt->score.floor_met);
    if (progress->attempts++ > 0) {
        const double guess = encoder->decibels_per_step;
        const double slope =
            (progress->last_decibels - reached) / (attempt->coarseness - progress->last_coarseness);
        progress->decibels_per_step = av_clipd(slope, guess / 4, guess * 4);
    }
    progress->last_coarseness = attempt->coarseness;
    progress->last_decibels = reached;
}

/* Takes over the attempt's file. True if there is no point in another attempt. */
static bool note_attempt(const struct search *search, struct progress *progress,
                         struct attempt *attempt)
{
    const double share = (double)attempt->file.size / (double)search->original->bytes.size;
    const bool meets_floor = attempt->score.floor_met >= search->floor;
    log_debug("%s at %.1f: %zu bytes, SSIM %.4f, floor met %.4f",
              search->settings.encoder->library_name, attempt->coarseness, attempt->file.size,
              attempt->score.ssim, attempt->score.floor_met);
    learn_slope(search->settings.encoder, progress, attempt);
    *(meets_floor ? &progress->too_fine : &progress->too_coarse) = attempt->coarseness;
    const struct buffer *best = &progress->best.file;
    if (meets_floor && share < 1 && (best->size == 0 || attempt->file.size < best->size)) {
        FFSWAP(struct attempt, progress->best, *attempt);
    }
    buffer_free(&attempt->file);

    const unsigned enough =
        seconds_for_attempt(search) > slow_attempt_seconds ? 2 : ATTEMPTS_TO_REFINE;
    if (progress->attempts >= (best->size > 0 ? enough : ATTEMPTS_AT_MOST)) {
        return true;
    }
    if (!meets_floor) {
        return share >= 1;
    }
    if (share > bulky_share) {
        progress->aim = search->floor;
        return false;
    }
    return progress->last_decibels - decibels(progress->aim) <= search->slack_decibels;
}

/* Steers a little above the aim, since a near miss of the floor wastes a whole attempt. */
static double steer(const struct search *search, const struct progress *progress)
{
    const struct encoder *encoder = search->settings.encoder;
    const double margin = fmin(search->slack_decibels / 2, 0.25);
    const double wanted = fmax(decibels(progress->aim), decibels(search->floor) + margin);
    const double steps = (progress->last_decibels - wanted) / progress->decibels_per_step;
    double next = av_clipd(progress->last_coarseness + steps, encoder->finest, encoder->coarsest);
    next =
        fmin(fmax(next, progress->too_fine + smallest_step), progress->too_coarse - smallest_step);
    return next;
}

static bool is_untried(const struct encoder *encoder, const struct progress *progress, double next)
{
    return next > progress->too_fine && next < progress->too_coarse && next >= encoder->finest &&
           next <= encoder->coarsest;
}

enum codec_status search_run(const struct search *search, struct buffer *out, struct score *score,
                             struct codec_error *error)
{
    struct encode_settings settings = search->settings;
    struct progress progress = {
        .too_fine = -INFINITY,
        .too_coarse = INFINITY,
        .aim = search->aim,
        .decibels_per_step = settings.encoder->decibels_per_step,
        .last_coarseness = settings.encoder->usual,
        .last_decibels = decibels(usual_ssim),
    };
    /* An attempt that aims at the floor often misses it, which takes time for another. */
    if (clock_cpu_seconds() + 2 * seconds_for_attempt(search) > search->deadline) {
        progress.aim = fmax(progress.aim, (1 + search->floor) / 2);
    }
    if (settings.coarseness == 0) {
        settings.coarseness = steer(search, &progress);
    }
    enum codec_status status = CODEC_OK;
    bool finished = false;
    while (!finished && clock_cpu_seconds() + seconds_for_attempt(search) <= search->deadline) {
        struct attempt attempt;
        status = make_attempt(search, &settings, &attempt, error);
        if (status != CODEC_OK) {
            buffer_free(&attempt.file);
            break;
        }
        finished = note_attempt(search, &progress, &attempt);
        settings.coarseness = steer(search, &progress);
        /* Where the two conflict, the floor outranks the bit rate. */
        settings.max_kbps = progress.too_coarse < INFINITY ? 0 : settings.max_kbps;
        finished = finished || !is_untried(settings.encoder, &progress, settings.coarseness);
    }
    if (progress.best.file.size > 0) {
        FFSWAP(struct buffer, *out, progress.best.file);
        buffer_free(&progress.best.file);
        *score = progress.best.score;
        return CODEC_OK;
    }
    if (status != CODEC_OK) {
        return status;
    }
    return codec_stop(error, CODEC_DECLINED,
                      finished ? "cannot be made smaller above the quality floor"
                               : WORTHWHILE_TOO_SLOW);
}
