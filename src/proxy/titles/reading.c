#include "proxy/titles/reading.h"

#include "base/alloc.h"
#include "codecs/video/manifest.h"

#include <stdlib.h>

enum {
    /* Bounds the memory that one manifest can take. */
    MOST_NUMBERS = 1024,
    LONGEST_URL_BYTES = 2048,
};

struct reader_state {
    struct reading reading;
    const char *url;
    struct {
        uint64_t rendition; /* 0 if its files are not known */
        char *playlist;
    } by_number[MOST_NUMBERS];
};

static void note_file(void *context, const struct stream_file *file)
{
    struct reader_state *state = context;
    const size_t number = file->reference->rendition;
    const bool is_playlist = file->reference->kind == REFERENCE_PLAYLIST;
    const char *playlist = is_playlist ? file->url : state->url;
    if (!is_playlist)
        buffer_append(&state->reading.files, &(struct listed_file){file->rendition, file->url_hash},
                      sizeof(struct listed_file));
    if (number && number < MOST_NUMBERS && !state->by_number[number].playlist &&
        strlen(playlist) <= LONGEST_URL_BYTES) {
        state->by_number[number].rendition = file->rendition;
        state->by_number[number].playlist = xstrdup(playlist);
    }
}

static int compare_renditions(const void *left, const void *right)
{
    const struct rendition *a = left;
    const struct rendition *b = right;
    if (a->set != b->set)
        return a->set < b->set ? -1 : 1;
    if (a->bits_per_second != b->bits_per_second)
        return a->bits_per_second > b->bits_per_second ? -1 : 1;
    return a->number < b->number ? -1 : 1;
}

static bool has_rendition(const struct ladder_facts *facts, uint64_t rendition)
{
    for (size_t i = 0; i < facts->count; i++)
        if (facts->rungs[i].rendition == rendition)
            return true;
    return false;
}

/* `set` is sorted. The ladder ends above a rendition that cannot be told from the others. */
static void add_ladder(struct reader_state *state, const struct rendition set[], size_t count)
{
    struct reading *reading = &state->reading;
    const size_t placed_before = reading->placings.size;
    struct ladder_facts facts = {0};
    for (size_t i = 0; i < count && set[i].number < MOST_NUMBERS && set[i].bits_per_second; i++) {
        const uint64_t rendition = state->by_number[set[i].number].rendition;
        if (!i || set[i].bits_per_second != set[i - 1].bits_per_second) {
            if (facts.count == MOST_RUNGS || !rendition || has_rendition(&facts, rendition))
                break;
            facts.rungs[facts.count++] = (struct ladder_rung){
                rendition, set[i], xstrdup(state->by_number[set[i].number].playlist)};
        }
        const struct placing placing = {set[i].number, reading->ladders.size / sizeof facts,
                                        facts.count - 1};
        buffer_append(&reading->placings, &placing, sizeof placing);
    }
    if (facts.count > 1) {
        buffer_append(&reading->ladders, &facts, sizeof facts);
        return;
    }
    buffer_truncate(&reading->placings, placed_before);
    ladder_facts_free(&facts);
}

static void note_renditions(void *context, struct rendition renditions[], size_t count)
{
    struct rendition *videos = xcalloc(count + 1, sizeof *videos);
    size_t video_count = 0;
    for (size_t i = 0; i < count; i++)
        if (renditions[i].has_video && renditions[i].number)
            videos[video_count++] = renditions[i];
    qsort(videos, video_count, sizeof *videos, compare_renditions);
    for (size_t first = 0, end = 0; first < video_count; first = end) {
        while (end < video_count && videos[end].set == videos[first].set)
            end++;
        add_ladder(context, videos + first, end - first);
    }
    free(videos);
}

struct reading reading_of(const struct playlist *playlist, const char *query)
{
    struct buffer url = {0};
    struct buffer unchanged = {0};
    double update_seconds;
    stream_files_restore_query(playlist->url, query, &url);
    struct reader_state *state = xcalloc(1, sizeof *state);
    state->url = buffer_text(&url);
    state->reading.is_live = manifest_is_live(playlist->text, &update_seconds);
    stream_files_each(playlist, note_file, state);
    manifest_choose(playlist->text, (struct rendition_chooser){note_renditions, state}, &unchanged);

    const struct reading reading = state->reading;
    for (size_t i = 0; i < MOST_NUMBERS; i++)
        free(state->by_number[i].playlist);
    free(state);
    buffer_free(&unchanged);
    buffer_free(&url);
    return reading;
}

void reading_free(struct reading *reading)
{
    struct ladder_facts *ladders = (void *)reading->ladders.data;
    for (size_t i = 0; i < reading->ladders.size / sizeof *ladders; i++)
        ladder_facts_free(&ladders[i]);
    buffer_free(&reading->ladders);
    buffer_free(&reading->placings);
    buffer_free(&reading->files);
}
