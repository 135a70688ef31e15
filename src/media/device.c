#include "media/device.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/hash.h"
#include "media/device_file.h"

#include <ctype.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_FILE_BYTES = 1 << 20,
    /* What follows this much of a User-Agent is ignored, which bounds the cost of a new one. */
    MAX_AGENT_LENGTH = 512,
    MEMO_SLOTS = 1024,
};

static const uint8_t built_in_file[] = {
#include "devices_ini.inc"
};

/* A thread's earlier answer. The key covers the set's serial, so a reload outdates every slot. */
struct memo {
    uint64_t key;
    uint8_t class_index;
    bool is_player;
    bool stays_redirected;
};

static _Thread_local struct memo memos[MEMO_SLOTS];

static bool read_operators_file(struct devices *devices, const char *path, struct buffer *error)
{
    struct buffer text = {0};
    bool read = file_read(path, MAX_FILE_BYTES, &text);
    if (read)
        read = device_file_read(devices, path, buffer_span(&text), error);
    else
        buffer_printf(error, "cannot read %s: %m", path);
    buffer_free(&text);
    return read;
}

struct devices *devices_load(const char *path, struct buffer *error)
{
    static atomic_uint_fast64_t loads;
    struct devices *devices = xcalloc(1, sizeof *devices);
    devices->serial = atomic_fetch_add(&loads, 1);
    const struct span built_in = {built_in_file, sizeof built_in_file};
    if (device_file_read(devices, "the built-in devices.ini", built_in, error) &&
        (!path || !*path || read_operators_file(devices, path, error)))
        return devices;
    devices_free(devices);
    return NULL;
}

void devices_free(struct devices *devices)
{
    if (!devices)
        return;
    for (size_t i = 0; i < devices->rule_count; i++)
        device_pattern_free(&devices->rules[i].pattern);
    free(devices->rules);
    free(devices);
}

static const struct device_rule *first_match(const struct devices *devices, const char *agent,
                                             enum device_rule_kind kind)
{
    for (size_t i = 0; i < devices->rule_count; i++) {
        const struct device_rule *rule = &devices->rules[i];
        if (rule->kind == kind && device_pattern_matches(&rule->pattern, agent))
            return rule;
    }
    return NULL;
}

static struct memo apply_rules(const struct devices *devices, const char *user_agent, size_t length)
{
    char agent[MAX_AGENT_LENGTH + 1];
    for (size_t i = 0; i < length; i++)
        agent[i] = (char)tolower((unsigned char)user_agent[i]);
    agent[length] = '\0';
    const struct device_rule *rule = first_match(devices, agent, RULE_OF_CLASS);
    const struct device_class *class = rule ? rule->class : devices_find(devices, "tool");
    return (struct memo){
        .class_index = (uint8_t)(class - devices->classes),
        .is_player = first_match(devices, agent, RULE_OF_PLAYERS) != NULL,
        .stays_redirected = first_match(devices, agent, RULE_OF_REDIRECTS) != NULL,
    };
}

struct device devices_classify(const struct devices *devices, const char *user_agent)
{
    if (!user_agent)
        user_agent = "";
    const size_t length = strnlen(user_agent, MAX_AGENT_LENGTH);
    const uint64_t hash = hash_bytes(user_agent, length, 0);
    const uint64_t key = (hash ^ hash_mix(devices->serial)) | 1;
    struct memo *memo = &memos[hash % MEMO_SLOTS];
    if (memo->key != key) {
        *memo = apply_rules(devices, user_agent, length);
        memo->key = key;
    }
    return (struct device){&devices->classes[memo->class_index], memo->is_player,
                           memo->stays_redirected};
}

const struct device_class *devices_find(const struct devices *devices, const char *name)
{
    return device_file_class(devices, name);
}

const struct device_class *devices_at(const struct devices *devices, size_t index)
{
    return index < devices->class_count ? &devices->classes[index] : NULL;
}

unsigned devices_snap_width(const struct devices *devices, unsigned width)
{
    for (size_t i = 0; i < devices->width_count; i++)
        if (devices->widths[i] >= width)
            return devices->widths[i];
    return 0;
}

bool device_variant_options(const struct device_class *class, double floor,
                            struct variant_options *options)
{
    *options = (struct variant_options){
        .max_width = class->max_width,
        .max_height = class->video_height,
        .quality = class->quality,
        .video_kbps = class->video_kbps,
        .baseline = class->baseline,
        .keep_natural_size = true,
        .floor = floor,
    };
    return class->convert || class->max_width || class->video_height;
}
