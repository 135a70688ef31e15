#include "proxy/titles/grader.h"

#include "base/alloc.h"
#include "base/log.h"
#include "http/url.h"
#include "proxy/recoding/job_input.h"
#include "proxy/routing/query.h"
#include "proxy/titles/stream_files.h"

#include <inttypes.h>
#include <math.h>
#include <semaphore.h>
#include <stdlib.h>

enum {
    /* By the rule for what cannot be measured, fewer lines will do only if the top has no more. */
    LEAST_ASSUMED_LINES = 720
};

enum result {
    RESULT_DONE,
    RESULT_OPAQUE, /* encrypted, addressed by byte range, or declined by the codec */
    RESULT_DAMAGED,
    RESULT_UNAVAILABLE,
};

struct listed {
    char *url; /* may be a template */
    char *init;
    uint64_t sequence;
    bool is_template;
    bool is_opaque;
};

struct listing {
    uint64_t rendition;
    struct buffer items;
};

struct session {
    const struct services *services;
    struct downloader *downloader;
    const struct grading_order *order;
    const char *playlist_url; /* whose text is `playlist`; DASH has one for all renditions */
    struct buffer playlist;
    size_t count;
    uint64_t sequences[SAMPLE_COUNT];
    struct buffer tops[SAMPLE_COUNT];
};

static const struct listed *listed_items(const struct listing *listing, size_t *count)
{
    *count = listing->items.size / sizeof(struct listed);
    return (const void *)listing->items.data;
}

static void listing_free(struct listing *listing)
{
    size_t count;
    const struct listed *items = listed_items(listing, &count);
    for (size_t i = 0; i < count; i++) {
        free(items[i].url);
        free(items[i].init);
    }
    buffer_free(&listing->items);
}

static void add_listed(void *context, const struct stream_file *file)
{
    struct listing *listing = context;
    const struct manifest_reference *reference = file->reference;
    if (file->rendition != listing->rendition || reference->kind == REFERENCE_PLAYLIST)
        return;
    const struct listed item = {.url = xstrdup(file->url),
                                .init = file->init ? xstrdup(file->init) : NULL,
                                .sequence = reference->sequence,
                                .is_template = reference->is_template,
                                .is_opaque = reference->encrypted || reference->byte_range ||
                                             (reference->needs_init && !file->init)};
    buffer_append(&listing->items, &item, sizeof item);
}

/* A playlist can name any server, so only those that its viewers were sent to are asked. */
static bool get(const struct session *session, const char *url, const char *visited,
                struct buffer *body)
{
    const struct ladder_facts *facts = &session->order->facts;
    return url_same_origin(url, visited) &&
           downloader_get(session->downloader, url, &facts->request, &facts->client, body);
}

/* Empty if the playlist cannot be had. */
static struct listing list_segments(struct session *session, size_t rank)
{
    const struct ladder_facts *facts = &session->order->facts;
    const char *url = facts->rungs[rank].playlist;
    const struct config *config = services_config(session->services);
    struct listing listing = {.rendition = facts->rungs[rank].rendition};
    if (!session->playlist_url || strcmp(url, session->playlist_url) != 0) {
        buffer_truncate(&session->playlist, 0);
        session->playlist_url = url;
        if (!get(session, url, facts->rungs[session->order->watched].playlist, &session->playlist))
            buffer_truncate(&session->playlist, 0);
    }
    struct buffer key = {0};
    buffer_append_text(&key, url);
    query_remove_ignored(&config->settings.ignore_query, &key, NULL);
    stream_files_each(&(struct playlist){config, buffer_text(&key),
                                         fields_get(&facts->request, "Host"),
                                         buffer_span(&session->playlist)},
                      add_listed, &listing);
    buffer_free(&key);
    return listing;
}

static void choose_samples(struct session *session, const struct listing *top)
{
    size_t count;
    const struct listed *items = listed_items(top, &count);
    const size_t choices = count && items[0].is_template ? session->order->number_count : count;
    session->count = choices < SAMPLE_COUNT ? choices : SAMPLE_COUNT;
    for (size_t i = 0; i < session->count && !items[0].is_template; i++)
        session->sequences[i] =
            items[segments_sample_place(i, count, session->order->is_live)].sequence;
}

/* Appends the segment, after its init segment. */
static enum result get_sample(const struct session *session, const struct listing *listing,
                              size_t sample, struct buffer *bytes)
{
    size_t count;
    const struct listed *item = listed_items(listing, &count);
    while (count && !item->is_template && item->sequence != session->sequences[sample])
        item++, count--;
    if (!count || item->is_opaque)
        return listing->items.size && listed_items(listing, &count)[count - 1].is_opaque
                   ? RESULT_OPAQUE
                   : RESULT_UNAVAILABLE;
    const struct segment_number number = session->order->numbers[sample];
    const char *placeholder = item->is_template ? strstr(item->url, MANIFEST_PLACEHOLDER) : NULL;
    char *url = placeholder ? xasprintf("%.*s%0*" PRIu64 "%s", (int)(placeholder - item->url),
                                        item->url, number.digits, number.value,
                                        placeholder + strlen(MANIFEST_PLACEHOLDER))
                            : xstrdup(item->url);
    const char *visited = session->order->seen_url;
    const bool got = (!item->init || get(session, item->init, visited, bytes)) &&
                     get(session, url, visited, bytes);
    free(url);
    return got ? RESULT_DONE : RESULT_UNAVAILABLE;
}

struct awaited_job {
    sem_t done;
    struct job_result result;
};

static void on_job_done(void *context, const struct job_result *result, struct span output)
{
    struct awaited_job *awaited = context;
    (void)output;
    awaited->result = *result;
    sem_post(&awaited->done);
}

/* Takes over `joined`, which is the top's sample and then the other's. */
static enum result compare(const struct session *session, struct buffer *joined, size_t top_bytes,
                           struct rung *score)
{
    const struct services *services = session->services;
    struct awaited_job awaited = {.result = {.status = CODEC_FAILED, .retry = true}};
    struct job job = {
        .lane = LANE_VIDEO,
        .order = {.kind = JOB_COMPARE,
                  .better_bytes = top_bytes,
                  .layer.min_frame_rate = services_config(services)->settings.min_frame_rate},
        /* It frees a whole rendition for the price of a few seconds' decoding. */
        .is_awaited = true,
        .terms = TERMS_ALWAYS,
        .format_id = FORMAT_SEGMENT,
        .done = on_job_done,
        .context = &awaited};
    struct body *input = body_from_memory(joined->data, joined->size);
    *joined = (struct buffer){0};
    sem_init(&awaited.done, 0, 0);
    bool waits = job_submit_with_input(services->workers, &job, input);
    body_release(&input);
    while (waits)
        waits = sem_wait(&awaited.done) != 0;
    sem_destroy(&awaited.done);

    const struct job_result *result = &awaited.result;
    *score = result->ladder.rungs[0];
    if (result->status == CODEC_OK)
        return RESULT_DONE;
    log_debug("no score for the renditions of %s: %s", session->order->seen_url,
              result->error.reason);
    return result->retry                      ? RESULT_UNAVAILABLE
           : result->status == CODEC_DECLINED ? RESULT_OPAQUE
                                              : RESULT_DAMAGED;
}

static enum result measure(struct session *session, const struct listing *top,
                           const struct listing *lower, struct grade *grade)
{
    enum result result = session->count && lower->items.size ? RESULT_DONE : RESULT_UNAVAILABLE;
    double ssim_total = 0;
    grade->floor_met = 1;
    for (size_t i = 0;
         i < session->count && result == RESULT_DONE && grade->floor_met >= session->order->floor;
         i++) {
        struct buffer *better = &session->tops[i];
        struct buffer joined = {0};
        struct rung score = {0};
        if (!better->size)
            result = get_sample(session, top, i, better);
        if (result == RESULT_DONE) {
            buffer_append(&joined, buffer_text(better), better->size);
            result = get_sample(session, lower, i, &joined);
        }
        if (result == RESULT_DONE)
            result = compare(session, &joined, better->size, &score);
        buffer_free(&joined);
        ssim_total += score.ssim;
        grade->ssim = ssim_total / (double)(i + 1);
        grade->floor_met = fmin(grade->floor_met, score.floor_met);
    }
    return result;
}

static uint64_t lines_of(const struct rendition *rendition)
{
    return rendition->width && rendition->width < rendition->height ? rendition->width
                                                                    : rendition->height;
}

/* From what the playlist states alone. */
static struct grade assume(const struct rendition *top, const struct rendition *lower)
{
    const uint64_t lines = lines_of(lower);
    const bool is_close = lines && lower->bits_per_second >= top->bits_per_second / 2 &&
                          lower->frame_rate >= top->frame_rate && lines_of(top) &&
                          lines >= lines_of(top) - lines_of(top) / 3 &&
                          (lines >= LEAST_ASSUMED_LINES || lines >= lines_of(top));
    return is_close ? (struct grade){CODEC_USUAL_FLOOR, CODEC_USUAL_FLOOR} : GRADE_UNFIT;
}

struct grading grader_run(const struct services *services, struct downloader *downloader,
                          const struct grading_order *order)
{
    const struct ladder_rung *rungs = order->facts.rungs;
    struct grading grading = {.grades = {{1, 1}}};
    for (size_t rank = 1; rank < MOST_RUNGS; rank++)
        grading.grades[rank] = GRADE_UNFIT;
    grading.is_put_off = !workers_have_room(services->workers, LANE_VIDEO);
    if (grading.is_put_off)
        return grading;

    struct session session = {.services = services, .downloader = downloader, .order = order};
    struct listing top = list_segments(&session, 0);
    choose_samples(&session, &top);
    for (size_t rank = 1;
         rank < order->facts.count && grading.grades[rank - 1].floor_met >= order->floor; rank++) {
        struct listing lower = list_segments(&session, rank);
        struct grade grade = {0};
        const enum result result = measure(&session, &top, &lower, &grade);
        listing_free(&lower);
        if (result == RESULT_DONE)
            grading.grades[rank] = grade;
        else if (result == RESULT_OPAQUE)
            grading.grades[rank] = assume(&rungs[0].stated, &rungs[rank].stated);
        grading.may_differ_soon = result == RESULT_UNAVAILABLE;
        log_debug("rendition %zu of %s meets a floor of %.3f", rank + 1, order->seen_url,
                  grading.grades[rank].floor_met);
    }
    grading.fetched_bytes = downloader_take_fetched_bytes(downloader);
    listing_free(&top);
    for (size_t i = 0; i < SAMPLE_COUNT; i++)
        buffer_free(&session.tops[i]);
    buffer_free(&session.playlist);
    return grading;
}
