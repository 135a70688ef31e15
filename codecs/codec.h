/* Codecs turn media into smaller media. They know nothing of HTTP or the cache.
 *
 * Every function may run on any thread, borrows its input, and appends to an empty buffer that the
 * caller owns and frees whatever the result. No input can make one abort. Unless the result is
 * CODEC_OK, `error` says why and the caller keeps the original.
 *
 * Programs that are already built allocate these structures, so only codec_ops may grow. */
#ifndef STRATA_CODECS_CODEC_H
#define STRATA_CODECS_CODEC_H

#include "base/buffer.h"

#include <stdbool.h>

enum {
    LADDER_MAX_RUNGS = 32,
    CODEC_REASON_SIZE = 160,
    CODEC_TYPE_SIZE = 32,
    /* How many leading bytes recognises() may need. */
    CODEC_SNIFF_BYTES = 1024,
};

#define CODEC_USUAL_FLOOR 0.90

enum codec_status {
    CODEC_OK,
    CODEC_DECLINED, /* sound, but unsafe or pointless to change */
    CODEC_FAILED,   /* damaged, or a library failed */
};

struct codec_error {
    char reason[CODEC_REASON_SIZE]; /* a lower-case phrase for people: "has an HDR gain map" */
};

/* What cut() gives when it keeps `layers` layers, measured against the original. */
struct rung {
    unsigned layers;
    float ssimulacra2; /* zero if not measured; it lies in what was padding */
    size_t bytes;
    double ssim;
    double floor_met; /* the highest quality floor that it meets */
    double psnr;      /* of luma, for LAYER_FOR_STUDY; zero if not measured */
    double ms_ssim;   /* likewise */
};

/* Best rung first. Layers and bytes fall from each rung to the next. */
struct ladder {
    unsigned total_layers;
    size_t count;
    struct rung rungs[LADDER_MAX_RUNGS];
};

enum ladder_kind {
    LADDER_IJG,
    LADDER_TUNED,
    LADDER_REQUANTISED, /* one rung, made for the floors; with `fixed_layers` it is LADDER_IJG */
};

/* A codec may treat them all as the first. */
enum layer_purpose {
    LAYER_FOR_STEPS,     /* the caller will go down the ladder step by step */
    LAYER_FOR_LAST_RUNG, /* only the smallest rung is wanted, so the others may be left out */
    LAYER_FOR_STUDY,     /* every rung, even if no smaller than the original, with every measure */
};

struct layer_options {
    enum ladder_kind ladder;
    enum layer_purpose purpose;
    unsigned fixed_layers; /* unless zero: the codec may give just this rung, unmeasured */
    double floor;          /* no rung under it is listed */
    bool strip_metadata;   /* orientation and colour profile stay even so */
    bool may_convert;      /* a picture may become WebP; it lies in what was padding */
    double min_frame_rate; /* video */
    unsigned audio_kbps;   /* audio-only objects go down to this bit rate; 0 leaves them alone */
    double cpu_seconds;    /* start no re-encode, but of a JPEG, that would run past this; 0 is no
                              limit */
};

/* What one class of device should get. A zero limit is no limit. */
struct variant_options {
    unsigned max_width;     /* pictures, as displayed */
    unsigned max_height;    /* video: the shorter side, as in 480p */
    unsigned quality;       /* pictures, on the IJG scale of 1 to 100 */
    unsigned video_kbps;    /* video */
    bool baseline;          /* baseline JPEG or H.264 alone */
    bool webp;              /* the client takes WebP */
    bool keep_natural_size; /* the client did not ask for this width: its layout must not move */
    /* These three lie in what was padding. */
    bool must_convert;  /* the client cannot show the original, so the variant may be larger */
    bool drop_credits;  /* a picture's creator, credit and copyright, which otherwise stay */
    bool must_scale;    /* decline a picture that would keep its size */
    double floor;       /* holds against the original brought to the variant's size */
    double cpu_seconds; /* as in layer_options, for video and with `must_scale` */
};

struct variant_result {
    char content_type[CODEC_TYPE_SIZE];
    unsigned width;
    unsigned height;
    double ssim; /* against the original brought to the variant's size */
};

/* An operation that a codec does not offer is NULL. */
struct codec_ops {
    const char *name;
    /* Judges by content alone, from the first CODEC_SNIFF_BYTES or the whole of a shorter input. */
    bool (*recognises)(struct span start);
    /* Rewrites the original in layers and measures them. On CODEC_OK there is at least one rung,
     * and each is smaller than the original and meets the floor. */
    enum codec_status (*layer)(struct span original, const struct layer_options *options,
                               struct buffer *layered, struct ladder *ladder,
                               struct codec_error *error);
    /* Keeps `layers` layers of what layer() or an earlier cut() made, with no decoding. */
    enum codec_status (*cut)(struct span layered, unsigned layers, struct buffer *out,
                             struct codec_error *error);
    /* Declines unless the result is smaller than the original, or `must_convert` is set. */
    enum codec_status (*variant)(struct span original, const struct variant_options *options,
                                 struct buffer *out, struct variant_result *result,
                                 struct codec_error *error);
    /* Facts for people, as "name: value" lines. */
    enum codec_status (*describe)(struct span input, struct buffer *text,
                                  struct codec_error *error);
    /* For still pictures: layer() and variant() under a perceptual floor too. Call them through
     * codec_layer() and codec_variant(). */
    enum codec_status (*layer_perceptual)(struct span original, const struct layer_options *options,
                                          double perceptual_floor, struct buffer *layered,
                                          struct ladder *ladder, struct codec_error *error);
    enum codec_status (*variant_perceptual)(struct span original,
                                            const struct variant_options *options,
                                            double perceptual_floor, struct buffer *out,
                                            struct variant_result *result, double *ssimulacra2,
                                            struct codec_error *error);
    /* A picture's width as displayed, from its header alone; 0 if that is damaged. */
    unsigned (*width)(struct span input);
    /* For a stream's segment that needs an init segment, which is the first `init_bytes` of
     * `joined`. Gives one rung, and the segment alone, for which that init segment holds. */
    enum codec_status (*layer_fragment)(struct span joined, size_t init_bytes,
                                        const struct layer_options *options, struct buffer *out,
                                        struct ladder *ladder, struct codec_error *error);
    /* Measures a stream's segment against the same one of a better rendition, each after its init
     * segment if it has one. Of `options` it reads the frame rate: under that, it meets no floor.
     */
    enum codec_status (*compare)(struct span better, struct span lower,
                                 const struct layer_options *options, struct rung *score,
                                 struct codec_error *error);
};

/* The codec that recognises these bytes, or NULL. */
const struct codec_ops *codec_find(struct span start);
/* Walks the registry; NULL past its end. */
const struct codec_ops *codec_at(size_t index);

/* The codec's layer() or variant(), which it must have, with a lowest SSIMULACRA 2 score beside the
 * options' floor; zero is none. Still pictures are held to both. Other media have no such score and
 * keep the options' floor, or CODEC_USUAL_FLOOR if the perceptual floor is the only one.
 * `ssimulacra2` is set to the variant's score, or to zero if that was not measured. */
enum codec_status codec_layer(const struct codec_ops *codec, struct span original,
                              const struct layer_options *options, double perceptual_floor,
                              struct buffer *layered, struct ladder *ladder,
                              struct codec_error *error);
enum codec_status codec_variant(const struct codec_ops *codec, struct span original,
                                const struct variant_options *options, double perceptual_floor,
                                struct buffer *out, struct variant_result *result,
                                double *ssimulacra2, struct codec_error *error);
/* The SSIM floor for what has no perceptual score, by the rule above. */
double codec_floor_without_score(double floor, double perceptual_floor);

/* For codecs: writes the reason and returns `status`. */
enum codec_status codec_stop(struct codec_error *error, enum codec_status status,
                             const char *format, ...) __attribute__((format(printf, 3, 4)));

#endif
