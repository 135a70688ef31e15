#include "codecs/video/ladder.h"

#include "codecs/video/layers.h"
#include "codecs/video/mux.h"
#include "codecs/video/search.h"
#include "codecs/video/verify_remux.h"

/* The original is layered only once, so a choice of drops rules out a re-encode for good. Drops
 * cost a tenth of the CPU time, and are worth that choice when they free this share of the bytes.
 */
static const double worthwhile_drop_share = 0.4;
/* The floor that `measure`, which sets none, has the re-encode aim by. */
static const double study_floor = 0.90;
static const double last_rung_slack_decibels = 0.5;
static const double step_slack_decibels = 3;

/* One way to layer the clip. It has no rungs if it came to nothing. */
struct plan {
    struct buffer file;
    struct ladder ladder;
};

/* A layered file's cuts, best first, written out and read back. */
struct cuts {
    size_t count;
    struct buffer files[MEASURE_MAX_COPIES - 1];
    struct clip clips[MEASURE_MAX_COPIES - 1];
};

static size_t smallest_bytes(const struct plan *plan)
{
    return plan->ladder.count > 0 ? plan->ladder.rungs[plan->ladder.count - 1].bytes : SIZE_MAX;
}

static void add_rung(struct plan *plan, unsigned layers, size_t bytes, const struct score *score)
{
    plan->ladder.rungs[plan->ladder.count++] = score_as_rung(score, layers, bytes);
}

static void make_cuts(const struct clip *original, const struct layer_options *options,
                      const struct plan *plan, struct cuts *cuts)
{
    *cuts = (struct cuts){0};
    struct codec_error ignored;
    for (unsigned kept = plan->ladder.total_layers - 1;
         kept > 0 && cuts->count < MEASURE_MAX_COPIES - 1; kept--) {
        struct buffer *file = &cuts->files[cuts->count];
        struct clip *clip = &cuts->clips[cuts->count];
        if (layers_cut(buffer_span(&plan->file), kept, file, &ignored) != CODEC_OK ||
            verify_remux(clip, buffer_span(file), original, options->strip_metadata, &ignored) !=
                CODEC_OK ||
            !track_keeps_frame_rate(clip_main_track(clip), options->min_frame_rate)) {
            clip_close(clip);
            buffer_free(file);
            return;
        }
        cuts->count++;
    }
}

static void free_cuts(struct cuts *cuts)
{
    for (size_t i = 0; i < cuts->count; i++) {
        clip_close(&cuts->clips[i]);
        buffer_free(&cuts->files[i]);
    }
}

/* `reencoded` is the video of the plan's file, or NULL if that has the original's own frames. */
static enum codec_status add_cut_rungs(const struct clip *original, const struct track *reencoded,
                                       const struct layer_options *options, struct plan *plan,
                                       struct codec_error *error)
{
    struct cuts cuts;
    make_cuts(original, options, plan, &cuts);
    const size_t first = reencoded != NULL ? 1 : 0;
    struct comparison comparison = {
        .original = clip_main_track(original),
        .copies = {reencoded},
        .count = first + cuts.count,
        .reencoded = reencoded != NULL,
    };
    for (size_t i = 0; i < cuts.count; i++) {
        comparison.copies[first + i] = clip_main_track(&cuts.clips[i]);
    }
    struct score scores[MEASURE_MAX_COPIES] = {0};
    const enum codec_status status =
        cuts.count > 0 ? measure_copies(&comparison, scores, error) : CODEC_OK;
    for (unsigned i = 0; i < cuts.count && status == CODEC_OK; i++) {
        const struct score *score = &scores[first + i];
        const size_t bytes = cuts.files[i].size;
        if (score->sound && score->floor_met >= options->floor &&
            bytes < FFMIN(original->bytes.size, smallest_bytes(plan))) {
            add_rung(plan, plan->ladder.total_layers - 1 - i, bytes, score);
        }
    }
    free_cuts(&cuts);
    return status;
}

static unsigned count_layers(const struct clip *clip)
{
    struct layers layers = layers_find(clip_main_track(clip));
    const unsigned count = layers.count;
    layers_free(&layers);
    return count;
}

/* The fewest layers, `wanted` or more, that keep the frame rate. */
static unsigned fewest_layers(const struct layers *layers, unsigned wanted,
                              const struct layer_options *options)
{
    for (unsigned kept = wanted; kept < layers->count; kept++) {
        struct track lowest = layers_keep(layers, kept);
        const bool is_enough = track_keeps_frame_rate(&lowest, options->min_frame_rate);
        track_free(&lowest);
        if (is_enough) {
            return kept;
        }
    }
    return layers->count;
}

/* The most that drops could free, were quality no object. It needs no decoding. */
static size_t droppable_bytes(const struct clip *clip, const struct layer_options *options)
{
    const struct track *video = clip_main_track(clip);
    struct layers layers = layers_find(video);
    struct track lowest = layers_keep(&layers, fewest_layers(&layers, 1, options));
    const size_t freed = video->bytes - lowest.bytes;
    track_free(&lowest);
    layers_free(&layers);
    return freed;
}

/* Drops layers with no decoding at all, if the headers alone show that to be safe. */
static bool plan_unmeasured_drop(const struct clip *original, const struct layer_options *options,
                                 struct plan *plan)
{
    struct layers layers = layers_find(clip_main_track(original));
    const unsigned kept = fewest_layers(&layers, options->fixed_layers, options);
    struct clip copy = {0};
    struct codec_error ignored;
    const bool dropped = kept < layers.count && kept >= layers.referenced && !layers.has_messages &&
                         layers_write(&layers, original, kept, options->strip_metadata, &plan->file,
                                      &ignored) == CODEC_OK &&
                         plan->file.size < original->bytes.size &&
                         verify_remux(&copy, buffer_span(&plan->file), original,
                                      options->strip_metadata, &ignored) == CODEC_OK;
    if (dropped) {
        plan->ladder.total_layers = layers.count;
        add_rung(plan, kept, plan->file.size, &(struct score){0});
    } else {
        buffer_free(&plan->file);
    }
    clip_close(&copy);
    layers_free(&layers);
    return dropped;
}

static enum codec_status plan_drops(const struct clip *original,
                                    const struct layer_options *options, struct plan *plan,
                                    struct codec_error *error)
{
    plan->ladder.total_layers = count_layers(original);
    const enum codec_status status =
        mux_write(original, options->strip_metadata, &plan->file, error);
    return status == CODEC_OK ? add_cut_rungs(original, NULL, options, plan, error) : status;
}

static struct search describe_search(const struct clip *original,
                                     const struct layer_options *options, double deadline)
{
    const struct track *video = clip_main_track(original);
    const bool for_transport = original->container->family == FAMILY_TRANSPORT;
    const bool to_the_floor = options->purpose == LAYER_FOR_LAST_RUNG;
    const double floor = options->floor > 0 || to_the_floor ? options->floor : study_floor;
    return (struct search){
        .original = original,
        .layout = original,
        .settings = {.encoder = for_transport ? encoder_within_profile(video->parameters)
                                              : encoder_for(video->parameters->codec_id),
                     .shape = picture_shape_of(video),
                     .for_transport = for_transport},
        .strip_metadata = options->strip_metadata,
        .floor = options->floor,
        /* A first step spends half of the allowance, and leaves the rest to later drops. */
        .aim = to_the_floor ? floor : (1 + floor) / 2,
        .slack_decibels = to_the_floor ? last_rung_slack_decibels : step_slack_decibels,
        .deadline = deadline,
    };
}

static enum codec_status plan_reencode(const struct clip *original,
                                       const struct layer_options *options, double deadline,
                                       struct plan *plan, struct codec_error *error)
{
    const struct search search = describe_search(original, options, deadline);
    if (search.settings.encoder == NULL) {
        return codec_stop(error, CODEC_DECLINED, "is in a codec that we do not encode (%s)",
                          avcodec_get_name(clip_main_track(original)->parameters->codec_id));
    }
    struct score score;
    struct clip layered = {0};
    enum codec_status status = search_run(&search, &plan->file, &score, error);
    if (status == CODEC_OK) {
        status = clip_open(&layered, buffer_span(&plan->file), CLIP_FOR_DECODING, error);
    }
    if (status == CODEC_OK) {
        plan->ladder.total_layers = count_layers(&layered);
        add_rung(plan, plan->ladder.total_layers, plan->file.size, &score);
    }
    /* For the last rung, the search has spent the allowance on a coarser picture, which frees more
     * bytes than dropped frames would. */
    if (status == CODEC_OK && options->purpose != LAYER_FOR_LAST_RUNG) {
        status = add_cut_rungs(original, clip_main_track(&layered), options, plan, error);
    }
    clip_close(&layered);
    return status;
}

/* What drops must free for a re-encode not to be tried. */
static size_t bytes_worth_a_drop(const struct clip *original, const struct layer_options *options)
{
    if (options->fixed_layers > 0) {
        return options->fixed_layers < count_layers(original) ? 1 : SIZE_MAX;
    }
    return options->purpose == LAYER_FOR_STEPS
               ? (size_t)((double)original->bytes.size * worthwhile_drop_share)
               : SIZE_MAX;
}

/* Tries the likelier plan first, and the other only if it could do better. */
static enum codec_status make_plans(const struct clip *original,
                                    const struct layer_options *options, struct plan *drops,
                                    struct plan *reencode, struct codec_error *error)
{
    const double deadline = search_deadline(options->cpu_seconds);
    if (options->fixed_layers > 0 && plan_unmeasured_drop(original, options, drops)) {
        return CODEC_OK;
    }
    if (decoder_check_audio(original, error) != CODEC_OK) {
        return CODEC_FAILED;
    }
    const size_t size = original->bytes.size;
    const size_t droppable = droppable_bytes(original, options);
    const size_t worthwhile = bytes_worth_a_drop(original, options);
    const bool may_drop =
        droppable > 0 && search_affords_drop(original, droppable, options->cpu_seconds);
    const bool drops_first = may_drop && droppable >= worthwhile;
    if (drops_first) {
        if (plan_drops(original, options, drops, error) == CODEC_FAILED) {
            return CODEC_FAILED;
        }
        if (smallest_bytes(drops) <= size - worthwhile) {
            return CODEC_OK;
        }
    }
    const enum codec_status status = plan_reencode(original, options, deadline, reencode, error);
    struct codec_error drop_error;
    if (status != CODEC_FAILED && !drops_first && may_drop &&
        smallest_bytes(reencode) > size - FFMIN(size, droppable) &&
        plan_drops(original, options, drops, &drop_error) == CODEC_FAILED) {
        *error = drop_error;
        return CODEC_FAILED;
    }
    return status != CODEC_FAILED && drops->ladder.count > 0 ? CODEC_OK : status;
}

enum codec_status video_ladder(const struct clip *original, const struct layer_options *options,
                               struct buffer *layered, struct ladder *ladder,
                               struct codec_error *error)
{
    struct plan drops = {0};
    struct plan reencode = {0};
    const enum codec_status status = make_plans(original, options, &drops, &reencode, error);
    if (status == CODEC_OK) {
        struct plan *best =
            smallest_bytes(&drops) <= smallest_bytes(&reencode) ? &drops : &reencode;
        FFSWAP(struct buffer, *layered, best->file);
        *ladder = best->ladder;
    }
    buffer_free(&drops.file);
    buffer_free(&reencode.file);
    return status;
}
