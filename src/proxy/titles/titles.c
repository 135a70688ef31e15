#include "proxy/titles/titles.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/recent.h"
#include "base/ticker.h"
#include "codecs/video/manifest.h"
#include "http/vary.h"
#include "proxy/recoding/playlist_text.h"
#include "proxy/titles/grader.h"
#include "proxy/titles/reading.h"
#include "store/renditions.h"
#include "store/slice_layout.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    MOST_PLAYLISTS = 4096,
    FILES_PER_STEP = 512,
    /* What a playlist said may be forgotten, so one that is still in use is read again. */
    REREAD_MS = 10 * 60 * 1000,
    LONGEST_REDUCED_BYTES = 1 << 20,
    MOST_REDUCED_BYTES = 8 << 20,
    /* A range that has no end is seldom read to it. */
    MOST_SLICES_NOTED = 16,
    /* The two threads are woken when they have work. */
    IDLE_MS = 60 * 60 * 1000,
};

/* What is kept of a playlist's reading. */
struct known_playlist {
    bool is_live;
    struct buffer placings;
    struct buffer ladder_keys;
};

/* What one request is to be denied. */
struct reduction {
    struct buffer numbers; /* of the renditions, as size_t */
    struct offer lowest;
};

struct titles {
    const struct services *services;
    struct downloader *downloader;
    struct ticker *grading;
    struct ticker *freeing;

    pthread_mutex_t lock; /* taken after the store's */
    struct segments *segments;
    struct ladders *ladders;
    struct recent *playlists;
    struct recent *reduced_texts; /* of struct buffer */
    size_t reduced_bytes;
    size_t running; /* gradings and handovers */
    uint64_t reduced_playlists;
};

bool titles_are_on(const struct settings *settings)
{
    return settings->drop_renditions && settings->recode == RECODE_VICTIM &&
           settings->workers.video_share > 0 && !settings->pure;
}

static void unlock_and_wake(struct titles *titles)
{
    const struct ladder_totals totals = ladders_totals(titles->ladders);
    pthread_mutex_unlock(&titles->lock);
    if (totals.waiting)
        ticker_wake(titles->grading);
    if (totals.has_handover)
        ticker_wake(titles->freeing);
}

static int64_t grade_next(void *context)
{
    struct titles *titles = context;
    struct grading_order order;
    pthread_mutex_lock(&titles->lock);
    const bool has_order = ladders_take_order(titles->ladders, &order);
    titles->running += has_order;
    pthread_mutex_unlock(&titles->lock);
    if (!has_order)
        return IDLE_MS;
    const struct grading grading = grader_run(titles->services, titles->downloader, &order);
    pthread_mutex_lock(&titles->lock);
    ladders_grade(titles->ladders, order.ladder, &grading, clock_wall_ms());
    titles->running--;
    unlock_and_wake(titles);
    grading_order_free(&order);
    return IDLE_MS;
}

static void for_each_url(struct store *store, struct buffer *url_hashes,
                         void (*act)(struct store *store, uint64_t url_hash))
{
    const uint64_t *hashes = (const void *)url_hashes->data;
    for (size_t i = 0; i < url_hashes->size / sizeof *hashes; i++)
        act(store, hashes[i]);
    buffer_free(url_hashes);
}

static int64_t hand_over(void *context)
{
    struct titles *titles = context;
    pthread_mutex_lock(&titles->lock);
    const bool has_work = ladders_totals(titles->ladders).has_handover;
    struct handover handover = ladders_take_handover(titles->ladders);
    titles->running += has_work;
    pthread_mutex_unlock(&titles->lock);
    if (!has_work)
        return IDLE_MS;
    for_each_url(titles->services->store, &handover.heirs, store_promote_segment);
    for_each_url(titles->services->store, &handover.freed, store_free_segment);
    pthread_mutex_lock(&titles->lock);
    titles->running--;
    pthread_mutex_unlock(&titles->lock);
    return IDLE_MS;
}

static void release_playlist(void *value)
{
    struct known_playlist *known = value;
    buffer_free(&known->placings);
    buffer_free(&known->ladder_keys);
}

static void release_text(void *value)
{
    buffer_free(value);
}

struct titles *titles_create(struct origin_side *side)
{
    const uint64_t cache_bytes = services_config(side->services)->settings.cache_size;
    struct titles *titles = xcalloc(1, sizeof *titles);
    titles->services = side->services;
    titles->downloader = downloader_create(side);
    pthread_mutex_init(&titles->lock, NULL);
    titles->segments = segments_create(cache_bytes);
    titles->ladders = ladders_create(titles->segments, cache_bytes);
    titles->playlists =
        recent_create(MOST_PLAYLISTS, sizeof(struct known_playlist), release_playlist);
    titles->reduced_texts = recent_create(SIZE_MAX, sizeof(struct buffer), release_text);
    titles->freeing = ticker_start("strata-titles", hand_over, titles);
    titles->grading = ticker_start("strata-grader", grade_next, titles);
    return titles;
}

void titles_stop(struct titles *titles)
{
    downloader_stop(titles->downloader);
    ticker_stop(titles->grading);
    ticker_stop(titles->freeing);
}

void titles_destroy(struct titles *titles)
{
    ticker_destroy(titles->grading);
    ticker_destroy(titles->freeing);
    recent_destroy(titles->reduced_texts);
    recent_destroy(titles->playlists);
    ladders_destroy(titles->ladders);
    segments_destroy(titles->segments);
    pthread_mutex_destroy(&titles->lock);
    downloader_destroy(titles->downloader);
    free(titles);
}

/* Clients that share these are offered the same live manifest, which harms none of them. */
static uint64_t viewer_of(const struct title_request *request)
{
    char address[ADDRESS_TEXT_SIZE];
    const char *agent = fields_get(request->fields, "User-Agent");
    return hash_mix(hash_text(address_format_host(request->client, address))) ^
           hash_text(agent ? agent : "");
}

/* Needs the lock, like the next two. */
static void learn_ladders(struct titles *titles, struct reading *reading,
                          const struct title_request *request, struct known_playlist *known)
{
    static const char *const kept_names[] = {"Host", "Origin", SITE_FIELD};
    struct ladder_facts *ladders = (void *)reading->ladders.data;
    for (size_t i = 0; i < reading->ladders.size / sizeof *ladders; i++) {
        ladders[i].client = *request->client;
        for (size_t j = 0; j < ARRAY_LENGTH(kept_names); j++) {
            const char *value = fields_get(request->fields, kept_names[j]);
            if (value)
                fields_add(&ladders[i].request, kept_names[j], value);
        }
        const uint64_t key = ladders_learn(titles->ladders, &ladders[i]);
        buffer_append(&known->ladder_keys, &key, sizeof key);
    }
    known->placings = reading->placings;
    reading->placings = (struct buffer){0};
}

/* It lets the lock go now and then. */
static void learn_files(struct titles *titles, const struct reading *reading)
{
    const struct listed_file *files = (const void *)reading->files.data;
    for (size_t i = 0; i < reading->files.size / sizeof *files; i++) {
        if (i % FILES_PER_STEP == FILES_PER_STEP - 1) {
            pthread_mutex_unlock(&titles->lock);
            pthread_mutex_lock(&titles->lock);
        }
        struct rendition_record *record = segments_rendition(titles->segments, files[i].rendition);
        if (record) {
            record->is_live = reading->is_live;
            segments_list(titles->segments, files[i].rendition, files[i].url_hash);
        }
    }
}

static struct reduction decide(struct titles *titles, struct known_playlist *known,
                               struct viewing viewing)
{
    const struct placing *placings = (const void *)known->placings.data;
    const uint64_t *keys = (const void *)known->ladder_keys.data;
    struct reduction reduction = {0};
    struct offer offer = {0};
    viewing.is_live = known->is_live;
    for (size_t i = 0; i < known->placings.size / sizeof *placings; i++) {
        if ((!i || placings[i].ladder != placings[i - 1].ladder) &&
            !ladders_offer(titles->ladders, keys[placings[i].ladder], &viewing, &offer))
            offer.dropped = 0;
        if (placings[i].rank >= offer.dropped)
            continue;
        buffer_append(&reduction.numbers, &placings[i].number, sizeof placings[i].number);
        if (!reduction.lowest.dropped || offer.ssim < reduction.lowest.ssim)
            reduction.lowest = offer;
    }
    return reduction;
}

/* Needs the lock. A media playlist says nothing until its master has been read. */
static uint64_t reading_key(struct titles *titles, const struct object *playlist,
                            bool *is_of_ladder)
{
    const uint64_t rendition = stream_files_rendition_of(playlist->url);
    *is_of_ladder = segments_rendition(titles->segments, rendition) != NULL;
    return hash_mix(playlist->body->checksum + *is_of_ladder) ^ rendition ^
           hash_mix((uint64_t)clock_monotonic_ms() / REREAD_MS);
}

bool titles_may_offer(struct titles *titles, const struct object *playlist)
{
    bool is_of_ladder;
    pthread_mutex_lock(&titles->lock);
    const struct known_playlist *known =
        recent_find(titles->playlists, reading_key(titles, playlist, &is_of_ladder));
    const bool may_offer = !known || known->placings.size;
    pthread_mutex_unlock(&titles->lock);
    return may_offer;
}

/* Reads the playlist unless that has been done lately, and returns with the lock held. */
static struct known_playlist *lock_playlist(struct titles *titles, const struct object *playlist,
                                            const struct title_request *request)
{
    bool is_of_ladder;
    pthread_mutex_lock(&titles->lock);
    const uint64_t key = reading_key(titles, playlist, &is_of_ladder);
    struct known_playlist *known = recent_find(titles->playlists, key);
    if (known)
        return known;
    pthread_mutex_unlock(&titles->lock);

    struct buffer text = {0};
    struct reading reading = {0};
    if (playlist_text(playlist, &text) &&
        (is_of_ladder || (text.size <= LONGEST_REDUCED_BYTES &&
                          manifest_recognise(buffer_span(&text)) != MANIFEST_HLS_MEDIA)))
        reading =
            reading_of(&(struct playlist){services_config(titles->services), playlist->url,
                                          fields_get(request->fields, "Host"), buffer_span(&text)},
                       request->query);
    buffer_free(&text);

    pthread_mutex_lock(&titles->lock);
    known = recent_obtain(titles->playlists, key);
    release_playlist(known);
    known->is_live = reading.is_live;
    learn_ladders(titles, &reading, request, known);
    learn_files(titles, &reading);
    reading_free(&reading);
    return recent_obtain(titles->playlists, key);
}

static void omit_numbers(void *context, struct rendition renditions[], size_t count)
{
    const struct buffer *omitted = context;
    const size_t *numbers = (const void *)omitted->data;
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < omitted->size / sizeof *numbers; j++)
            renditions[i].wanted &= renditions[i].number != numbers[j];
}

/* Takes over the text. */
static void keep_text(struct titles *titles, uint64_t key, struct buffer text)
{
    pthread_mutex_lock(&titles->lock);
    struct buffer *kept = recent_obtain(titles->reduced_texts, key);
    titles->reduced_bytes += text.capacity - kept->capacity;
    buffer_free(kept);
    *kept = text;
    while (titles->reduced_bytes > MOST_REDUCED_BYTES) {
        struct buffer *oldest = recent_next(titles->reduced_texts, NULL);
        titles->reduced_bytes -= oldest->capacity;
        recent_remove(titles->reduced_texts, oldest);
    }
    pthread_mutex_unlock(&titles->lock);
}

/* Unsealed; NULL if the playlist is malformed. */
static struct object *reduce(struct titles *titles, const struct object *playlist,
                             struct buffer *numbers)
{
    const uint64_t key = hash_bytes(numbers->data, numbers->size, playlist->body->checksum);
    pthread_mutex_lock(&titles->lock);
    const struct buffer *kept = recent_find(titles->reduced_texts, key);
    struct object *reduced = kept ? object_derive(playlist, FORM_VARIANT, buffer_span(kept)) : NULL;
    pthread_mutex_unlock(&titles->lock);
    if (reduced)
        return reduced;
    struct buffer text = {0};
    struct buffer changed = {0};
    if (playlist_text(playlist, &text) &&
        manifest_choose(buffer_span(&text), (struct rendition_chooser){omit_numbers, numbers},
                        &changed)) {
        reduced = object_derive(playlist, FORM_VARIANT, buffer_span(&changed));
        keep_text(titles, key, changed);
    } else {
        buffer_free(&changed);
    }
    buffer_free(&text);
    return reduced;
}

struct object *titles_offer(struct titles *titles, const struct object *playlist,
                            const struct title_request *request)
{
    const struct viewing viewing = {.viewer = viewer_of(request),
                                    .now_ms = request->now_ms,
                                    .floor = request->floor,
                                    .reloads = request->reloads,
                                    .stored_bytes = store_held_bytes(titles->services->store),
                                    .capacity =
                                        services_config(titles->services)->settings.cache_size};
    struct reduction reduction = decide(titles, lock_playlist(titles, playlist, request), viewing);
    titles->reduced_playlists += reduction.numbers.size > 0;
    unlock_and_wake(titles);

    struct object *reduced =
        reduction.numbers.size ? reduce(titles, playlist, &reduction.numbers) : NULL;
    buffer_free(&reduction.numbers);
    if (!reduced)
        return NULL;
    reduced->id.serial = 0;
    reduced->representation.ssim = reduction.lowest.ssim;
    reduced->representation.layers = (unsigned)(reduction.lowest.count - reduction.lowest.dropped);
    reduced->representation.total_layers = (unsigned)reduction.lowest.count;
    return object_seal(reduced);
}

static double share_of(struct range part, struct range asked)
{
    const double start = fmax((double)part.first, (double)asked.first);
    const double end = fmin((double)range_end(part), (double)range_end(asked));
    return (end - start) / (double)part.length;
}

struct stand_in titles_note_delivery(struct titles *titles, const struct object *object,
                                     uint64_t length, struct range range,
                                     const struct title_request *request)
{
    struct stand_in stand_in = {0};
    struct segment_use use = {.url_hash = object->id.url_hash};
    pthread_mutex_lock(&titles->lock);
    const uint64_t rendition = segments_find_listed(titles->segments, object->url, &use.number);
    struct rendition_record *record = segments_rendition(titles->segments, rendition);
    if (record && !record->seen_url)
        record->seen_url = xstrdup(object->url);
    struct range part = {0, length};
    for (size_t i = 0; record && i < MOST_SLICES_NOTED && range.length; i++) {
        if (object_is_outline(object)) {
            const struct slice_set set = {object->representation.source, length};
            char key[SLICE_KEY_SIZE];
            part = slice_at(set, range.first);
            use.url_hash = hash_text(slice_key(set, range.first, key));
        }
        use.bytes = part.length;
        use.share = share_of(part, range);
        stand_in =
            ladders_note_use(titles->ladders, rendition, &use, viewer_of(request), request->now_ms);
        if (range_end(part) >= range_end(range))
            break;
        range = range_between(range_end(part), range_end(range));
    }
    pthread_mutex_unlock(&titles->lock);
    return stand_in;
}

void titles_note_eviction(struct titles *titles, const struct cache_entry *entry)
{
    const struct settings *settings = &services_config(titles->services)->settings;
    if (!titles_are_on(settings))
        return;
    const int64_t now_ms = clock_wall_ms();
    pthread_mutex_lock(&titles->lock);
    ladders_note_eviction(titles->ladders, entry->node.key,
                          (double)entry->size / (double)settings->cache_size,
                          now_ms - entry->used_ms, now_ms);
    unlock_and_wake(titles);
}

bool titles_keep_whole(struct titles *titles, uint64_t url_hash)
{
    if (!titles_are_on(&services_config(titles->services)->settings))
        return false;
    pthread_mutex_lock(&titles->lock);
    const bool keeps = ladders_keep_whole(titles->ladders, url_hash);
    pthread_mutex_unlock(&titles->lock);
    return keeps;
}

size_t titles_pending(struct titles *titles)
{
    pthread_mutex_lock(&titles->lock);
    const struct ladder_totals totals = ladders_totals(titles->ladders);
    const size_t pending = titles->running + totals.waiting + totals.has_handover;
    pthread_mutex_unlock(&titles->lock);
    return pending;
}

void titles_report(struct titles *titles, struct report *report)
{
    static const struct figure figures[] = {
        {"renditions_dropped", FIGURE_COUNTER, "Renditions taken out of their titles' playlists."},
        {"renditions_restored", FIGURE_COUNTER, "Renditions put back into them."},
        {"titles_measured", FIGURE_COUNTER,
         "Times that a title's renditions were judged against its top one."},
        {"reduced_playlists", FIGURE_COUNTER, "Playlists sent without a dropped rendition."},
    };
    struct ladder_totals totals = {0};
    uint64_t reduced_playlists = 0;
    if (titles) {
        pthread_mutex_lock(&titles->lock);
        totals = ladders_totals(titles->ladders);
        reduced_playlists = titles->reduced_playlists;
        pthread_mutex_unlock(&titles->lock);
    }
    const uint64_t values[ARRAY_LENGTH(figures)] = {totals.dropped, totals.restored, totals.graded,
                                                    reduced_playlists};
    for (size_t i = 0; i < ARRAY_LENGTH(figures); i++)
        report->add(report, &figures[i], (double)values[i]);
}
