#include "prefetch/ngram.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/recent.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_CLIENTS = 1 << 16,
    /* One sighting says little: such a history defers to a shorter one. */
    MIN_SIGHTINGS = 2,
    /* Counts are halved here, so that the model follows a site that changes. */
    MAX_SIGHTINGS = 1 << 12,
};

/* What followed one run of requests, commonest first. */
struct history {
    uint64_t objects[NGRAM_MAX_PREDICTIONS];
    uint16_t counts[NGRAM_MAX_PREDICTIONS];
    uint16_t sightings;
};

struct client {
    uint64_t latest[NGRAM_MAX_ORDER - 1]; /* newest first */
    unsigned length;
};

struct ngram {
    unsigned order;
    struct recent *histories;
    struct recent *clients;
};

struct ngram *ngram_create(unsigned order, size_t max_histories)
{
    assert(order >= NGRAM_MIN_ORDER && order <= NGRAM_MAX_ORDER);
    struct ngram *model = xmalloc(sizeof *model);
    *model = (struct ngram){
        .order = order,
        .histories = recent_create(max_histories, sizeof(struct history), NULL),
        .clients = recent_create(MAX_CLIENTS, sizeof(struct client), NULL),
    };
    return model;
}

void ngram_destroy(struct ngram *model)
{
    if (!model)
        return;
    recent_destroy(model->histories);
    recent_destroy(model->clients);
    free(model);
}

static uint64_t history_key(const struct client *client, unsigned length)
{
    return hash_bytes(client->latest, length * sizeof client->latest[0], length);
}

static void count_successor(struct history *history, uint64_t object)
{
    size_t slot = 0;
    while (slot < NGRAM_MAX_PREDICTIONS - 1 && history->counts[slot] > 0 &&
           history->objects[slot] != object)
        slot++;
    /* A newcomer takes the rarest one's place. */
    uint16_t count = history->objects[slot] == object ? (uint16_t)(history->counts[slot] + 1) : 1;
    for (; slot > 0 && history->counts[slot - 1] <= count; slot--) {
        history->objects[slot] = history->objects[slot - 1];
        history->counts[slot] = history->counts[slot - 1];
    }
    history->objects[slot] = object;
    history->counts[slot] = count;

    if (++history->sightings < MAX_SIGHTINGS)
        return;
    history->sightings /= 2;
    for (size_t i = 0; i < NGRAM_MAX_PREDICTIONS; i++)
        history->counts[i] /= 2;
}

static void learn(struct ngram *model, struct client *client, uint64_t object)
{
    for (unsigned length = 1; length <= client->length; length++)
        count_successor(recent_obtain(model->histories, history_key(client, length)), object);
    memmove(client->latest + 1, client->latest, sizeof client->latest - sizeof client->latest[0]);
    client->latest[0] = object;
    if (client->length < model->order - 1)
        client->length++;
}

static const struct history *longest_known_history(struct ngram *model, const struct client *client)
{
    for (unsigned length = client->length; length > 0; length--) {
        const struct history *history = recent_find(model->histories, history_key(client, length));
        if (history && history->sightings >= MIN_SIGHTINGS)
            return history;
    }
    return NULL;
}

size_t ngram_observe(struct ngram *model, uint64_t client_key, uint64_t object,
                     double min_probability,
                     struct ngram_prediction predictions[NGRAM_MAX_PREDICTIONS])
{
    struct client *client = recent_obtain(model->clients, client_key);
    /* Reloads and range requests repeat a URL, and say nothing of what comes next. */
    if (client->length > 0 && client->latest[0] == object)
        return 0;
    learn(model, client, object);

    const struct history *history = longest_known_history(model, client);
    size_t count = 0;
    for (; history && count < NGRAM_MAX_PREDICTIONS && history->counts[count] > 0; count++) {
        double probability = (double)history->counts[count] / history->sightings;
        if (probability < min_probability)
            break;
        predictions[count] = (struct ngram_prediction){history->objects[count], probability};
    }
    return count;
}
