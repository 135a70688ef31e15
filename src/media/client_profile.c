#include "media/client_profile.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "media/need.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_HINTED_PIXELS = 100000,
    /* Raise this when the codecs start to make other bytes from the same options. */
    VARIANT_GENERATION = 1,
};

/* For a client that gives its viewport but not its density: too sharp beats too blurred. */
static const double assumed_pixel_ratio = 2;

#define VARY_DISPLAY                                                                               \
    "User-Agent, Accept, Save-Data, Sec-Fetch-Dest, Sec-Fetch-Mode, Upgrade-Insecure-Requests"
#define VARY_SHOWN_PICTURE VARY_DISPLAY ", Origin"
#define VARY_CLASS VARY_DISPLAY ", Sec-CH-UA-Mobile, ECT"
#define VARY_PICTURE                                                                               \
    VARY_CLASS                                                                                     \
    ", Origin, Sec-CH-Width, Width, Sec-CH-Viewport-Width, Viewport-Width, Sec-CH-DPR, DPR"

#define HEADER(name, field)                                                                        \
    {                                                                                              \
        name, sizeof(name) - 1, offsetof(struct client_hints, field)                               \
    }

static const struct {
    const char *name;
    size_t length;
    size_t offset;
} headers[] = {
    HEADER("User-Agent", user_agent),
    HEADER("Accept", accept),
    HEADER("Accept-Encoding", accept_encoding),
    HEADER("Save-Data", save_data),
    HEADER("Range", range),
    HEADER("Origin", origin),
    HEADER("Upgrade-Insecure-Requests", upgrade),
    HEADER("Icy-MetaData", icy),
    HEADER("Sec-Fetch-Dest", fetch_dest),
    HEADER("Sec-Fetch-Mode", fetch_mode),
    HEADER("Sec-CH-UA-Mobile", mobile),
    HEADER("Sec-CH-Width", width),
    HEADER("Width", width),
    HEADER("Sec-CH-Viewport-Width", viewport_width),
    HEADER("Viewport-Width", viewport_width),
    HEADER("Sec-CH-DPR", dpr),
    HEADER("DPR", dpr),
    HEADER("ECT", ect),
};

void client_hints_note(struct client_hints *request, const char *name, size_t name_length,
                       const char *value)
{
    for (size_t i = 0; i < ARRAY_LENGTH(headers); i++) {
        if (headers[i].length != name_length ||
            strncasecmp(name, headers[i].name, name_length) != 0)
            continue;
        const char **field = (const char **)(void *)((char *)request + headers[i].offset);
        if (!*field)
            *field = value;
        return;
    }
}

static bool starts_with(const char *value, const char *prefix)
{
    return value && strncasecmp(value, prefix, strlen(prefix)) == 0;
}

/* Whether the value's first member, less its parameters, is `word`. */
static bool says(const char *value, const char *word)
{
    return value && starts_with(value, word) && strchr(" \t;,", value[strlen(word)]);
}

/* The q value that an Accept-style list gives `word`, or -1 if it does not list it. */
static double weight_of(const char *list, const char *word)
{
    while (list && *list) {
        list += strspn(list, " \t,");
        const char *end = list + strcspn(list, ",");
        if (says(list, word)) {
            for (const char *c = list + strlen(word); c + 1 < end; c++)
                if ((c[0] == 'q' || c[0] == 'Q') && c[1] == '=')
                    return strtod(c + 2, NULL);
            return 1;
        }
        list = end;
    }
    return -1;
}

/* Zero for a hint that is absent or absurd. */
static double hinted_number(const char *value)
{
    const double number = value ? strtod(value, NULL) : 0;
    return number > 0 && number <= MAX_HINTED_PIXELS ? number : 0;
}

bool client_asks_for_picture(const struct client_hints *request)
{
    return starts_with(request->accept, "image/") || says(request->fetch_dest, "image");
}

static bool asks_for_media(const struct client_hints *request)
{
    return client_asks_for_picture(request) || starts_with(request->accept, "video/") ||
           starts_with(request->accept, "audio/") || says(request->fetch_dest, "video") ||
           says(request->fetch_dest, "audio");
}

/* A tab, a frame or a download. */
static bool is_navigation(const struct client_hints *request)
{
    return request->upgrade || says(request->fetch_mode, "navigate") ||
           (request->fetch_dest && !says(request->fetch_dest, "empty") &&
            !says(request->fetch_dest, "image") && !says(request->fetch_dest, "video") &&
            !says(request->fetch_dest, "audio"));
}

static bool class_is(const struct device_class *class, const char *name)
{
    return strcmp(class->name, name) == 0;
}

static bool is_browser(const struct client_hints *request, const struct device_class *class)
{
    return class->displays && (starts_with(request->user_agent, "Mozilla/") ||
                               starts_with(request->user_agent, "Opera"));
}

/* What a browser's media element or streaming script sends on plain HTTP, with no Sec-Fetch-Dest.
 * A download has no Accept, or a page's. */
static bool plays_in_browser(const struct client_hints *request, enum media_kind kind)
{
    if (!request->accept || starts_with(request->accept, "text/html"))
        return false;
    return kind == MEDIA_PLAYLIST || kind == MEDIA_SEGMENT ||
           (request->range && (kind == MEDIA_VIDEO || kind == MEDIA_AUDIO));
}

static const char *refusal_for(const struct profile_rules *rules,
                               const struct client_hints *request, struct device device,
                               enum media_kind kind)
{
    const struct device_class *class = device.class;
    if (rules->lossy_clients == LOSSY_CLIENTS_ALL)
        return NULL;
    if (!class->displays && class_is(class, "bot"))
        return "bot";
    if (is_navigation(request))
        return "not-display";
    /* A page asks for a picture with CORS in order to read its pixels. */
    if ((says(request->fetch_dest, "empty") && kind != MEDIA_PLAYLIST && kind != MEDIA_SEGMENT) ||
        (request->origin && kind == MEDIA_PICTURE))
        return "script-fetch";
    if (asks_for_media(request) || device.is_player ||
        (class->displays && (!class->states_purpose || plays_in_browser(request, kind))))
        return NULL;
    /* A browser adds Save-Data to its downloads too. */
    return says(request->save_data, "on") && !is_browser(request, class) ? NULL : "not-display";
}

const char *client_refusal(const struct profile_rules *rules, const struct client_hints *request,
                           enum media_kind kind)
{
    return refusal_for(rules, request, devices_classify(rules->devices, request->user_agent), kind);
}

/* The hint settles only what it speaks of: it cannot make a PDA or an operator's class a phone. */
static const struct device_class *
apply_mobile_hint(const struct devices *devices, const struct device_class *class, const char *hint)
{
    if (says(hint, "?0") && class_is(class, "phone"))
        return devices_find(devices, "tablet");
    if (says(hint, "?1") &&
        (class_is(class, "desktop") || class_is(class, "tablet") || class_is(class, "tool")))
        return devices_find(devices, "phone");
    return class;
}

static bool saves_data(const struct client_hints *request)
{
    return says(request->save_data, "on") || says(request->ect, "2g") ||
           says(request->ect, "slow-2g");
}

static void apply_width_hints(const struct devices *devices, const struct client_hints *request,
                              struct variant_options *options)
{
    const double asked = hinted_number(request->width);
    const double ratio = hinted_number(request->dpr);
    const double viewport =
        hinted_number(request->viewport_width) * (ratio > 0 ? ratio : assumed_pixel_ratio);
    const double wanted = asked > 0 ? asked : viewport;
    if (wanted < 1 || wanted > MAX_HINTED_PIXELS)
        return;
    const unsigned bucket = devices_snap_width(devices, (unsigned)wanted);
    if (bucket == 0 || (options->max_width && bucket > options->max_width))
        return;
    options->max_width = bucket;
    options->keep_natural_size = !(asked > 0);
}

/* An app's Accept says little of what it can decode. */
static bool cannot_show(const struct client_hints *request, const struct device_class *class,
                        const struct format *format)
{
    if (format->reach == REACH_ALL || weight_of(request->accept, format->types) > 0)
        return false;
    return class->baseline || (format->reach == REACH_LISTED && is_browser(request, class) &&
                               starts_with(request->accept, "image/"));
}

static bool takes_webp(const struct client_hints *request, const struct device_class *class)
{
    return class->webp && weight_of(request->accept, "image/webp") > 0;
}

/* Sets the options even where it returns false. */
static bool choose_picture(const struct profile_rules *rules, const struct client_hints *request,
                           const struct device_class *class, struct variant_options *options)
{
    device_variant_options(class, rules->floors.ssim, options);
    options->max_height = options->video_kbps = 0;
    apply_width_hints(rules->devices, request, options);
    const bool saving = saves_data(request);
    if (saving && class->save_data_quality < options->quality)
        options->quality = class->save_data_quality;
    options->webp = takes_webp(request, class);
    return options->max_width || class->convert || saving;
}

static bool choose_video(const struct profile_rules *rules, const struct client_hints *request,
                         const struct device_class *class, struct variant_options *options)
{
    device_variant_options(class, floors_without_score(rules->floors), options);
    options->max_width = options->quality = 0;
    if (saves_data(request))
        options->video_kbps -= options->video_kbps / 3;
    return options->max_height > 0;
}

static enum text_coding choose_coding(const char *accept_encoding)
{
    const double brotli = weight_of(accept_encoding, "br");
    double gzip = weight_of(accept_encoding, "gzip");
    if (gzip < 0)
        gzip = weight_of(accept_encoding, "*");
    const double best = brotli > gzip ? brotli : gzip;
    if (!(best > 0) || weight_of(accept_encoding, "identity") > best)
        return TEXT_IDENTITY;
    return brotli >= gzip ? TEXT_BROTLI : TEXT_GZIP;
}

static uint32_t variant_id(const struct client_profile *profile, bool is_picture)
{
    const struct variant_options *options = &profile->variant;
    const uint64_t parts[] = {
        (uint64_t)options->max_width << 32 | options->max_height,
        (uint64_t)options->quality << 32 | options->video_kbps,
        (uint64_t)(options->floor * 1e6) << 8 | (uint64_t)profile->coding << 3 |
            (uint64_t)options->baseline << 2 | (uint64_t)options->webp << 1 |
            (uint64_t)options->keep_natural_size,
    };
    uint64_t hash = VARIANT_GENERATION;
    for (size_t i = 0; i < ARRAY_LENGTH(parts); i++)
        hash = hash_mix(hash + parts[i]);
    if (is_picture)
        hash = hash_mix(hash + (uint64_t)(profile->perceptual_floor * 1e6));
    if (options->must_convert)
        hash = hash_mix(hash);
    return (uint32_t)hash ? (uint32_t)hash : 1;
}

/* Sets `vary` and the variant's description; returns whether there is a variant. */
static bool choose(const struct profile_rules *rules, const struct client_hints *request,
                   const struct device_class *class, const struct format *format,
                   uint64_t original_bytes, struct client_profile *profile)
{
    const bool has_variants = format->has_variants && original_bytes >= format->least_variant_bytes;
    if (format->kind == MEDIA_TEXT) {
        profile->vary = has_variants ? "Accept-Encoding" : NULL;
        profile->coding = has_variants ? choose_coding(request->accept_encoding) : TEXT_IDENTITY;
        return profile->coding != TEXT_IDENTITY;
    }
    const bool is_picture = format->kind == MEDIA_PICTURE;
    if (!format->has_variants) {
        profile->vary = !format->layered ? NULL : is_picture ? VARY_SHOWN_PICTURE : VARY_DISPLAY;
        return false;
    }
    profile->perceptual_floor = is_picture ? rules->floors.ssimulacra2 : 0;
    /* A score against a recoded copy would say nothing of the original. */
    if (profile->perceptual_floor > 0)
        profile->source_ssim = INFINITY;
    profile->vary = is_picture ? VARY_PICTURE : VARY_CLASS;
    const bool must_convert = cannot_show(request, class, format);
    if (profile->refusal || !(has_variants || must_convert))
        return false;
    const bool is_wanted =
        (is_picture ? choose_picture : choose_video)(rules, request, class, &profile->variant);
    profile->variant.must_convert = must_convert;
    return is_wanted || must_convert;
}

void client_profile_of(const struct profile_rules *rules, const struct client_hints *request,
                       const struct format *format, uint64_t original_bytes,
                       struct client_profile *profile)
{
    const struct device device = devices_classify(rules->devices, request->user_agent);
    const struct device_class *class =
        apply_mobile_hint(rules->devices, device.class, request->mobile);
    *profile =
        (struct client_profile){.source_ssim = class->source_ssim, .need = need_of_class(class)};
    memcpy(profile->device, class->name, sizeof profile->device);
    profile->refusal = refusal_for(rules, request, device, format->kind);
    profile->is_player = device.is_player || request->icy;
    /* Of the players that ask for Icy-MetaData, FFmpeg's start with a range, whatever their name.
     */
    profile->stays_redirected = device.stays_redirected || (request->icy && request->range);
    if (choose(rules, request, class, format, original_bytes, profile))
        profile->variant_id = variant_id(profile, format->kind == MEDIA_PICTURE);
    profile->takes_webp = format->kind == MEDIA_PICTURE && takes_webp(request, class);
    profile->takes_recoded = !profile->variant.baseline && !profile->variant.must_convert &&
                             (profile->takes_webp || !format->may_become_webp);
    if (!profile->takes_recoded)
        profile->need = NEED_TINY;
}

static bool is_at_least(unsigned limit, unsigned other_limit)
{
    return !limit || (other_limit && limit >= other_limit);
}

/* Sets `options` to those of the class's clients that send no hints. */
static bool covers(const struct profile_rules *rules, const struct device_class *class,
                   const struct variant_options *own, bool is_picture,
                   struct variant_options *options)
{
    const struct client_hints none = {0};
    return class->displays && class->baseline == own->baseline &&
           (is_picture ? choose_picture : choose_video)(rules, &none, class, options) &&
           is_at_least(options->max_width, own->max_width) &&
           is_at_least(options->max_height, own->max_height);
}

/* With WebP allowed and without, since the result is often a JPEG either way. */
static size_t list_ids(struct client_profile *profile, bool is_picture, uint32_t *ids)
{
    ids[0] = variant_id(profile, is_picture);
    if (!is_picture)
        return 1;
    profile->variant.webp = !profile->variant.webp;
    ids[1] = variant_id(profile, is_picture);
    return 2;
}

void client_substitutes(const struct profile_rules *rules, const struct client_profile *profile,
                        const struct format *format, uint32_t ids[WISH_MAX_SUBSTITUTES])
{
    const bool is_picture = format->kind == MEDIA_PICTURE;
    struct client_profile other = *profile;
    size_t count = list_ids(&other, is_picture, ids);
    const struct device_class *class;
    for (size_t i = 0; count + 2 <= WISH_MAX_SUBSTITUTES && (class = devices_at(rules->devices, i));
         i++)
        if (covers(rules, class, &profile->variant, is_picture, &other.variant))
            count += list_ids(&other, is_picture, ids + count);
}
