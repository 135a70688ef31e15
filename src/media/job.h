/* What a worker is asked to do, and what it answers. See workers.h. */
#ifndef STRATA_MEDIA_JOB_H
#define STRATA_MEDIA_JOB_H

#include "codecs/codec.h"
#include "codecs/text/text.h"

/* Each lane has its own queue and its own workers, so none holds up another. */
enum worker_lane {
    LANE_AWAITED,    /* pictures and text that a client waits for; gets the CPU before the others */
    LANE_BACKGROUND, /* photo recodes */
    LANE_VIDEO,      /* all video and audio, within a CPU budget */
    LANE_COUNT,
};

enum job_kind {
    JOB_LAYER,    /* layer(), then cut() to the first rung that frees a tenth of the bytes */
    JOB_CUT,      /* cut() */
    JOB_VARIANT,  /* variant() */
    JOB_COMPRESS, /* text_compress() */
    JOB_COMPARE,  /* compare(); there is no output, and the score is the ladder's first rung */
    JOB_KIND_COUNT,
};

/* What to do; the codec is chosen by the input's first bytes. Only the kind's fields are read. */
struct job_order {
    enum job_kind kind;
    struct layer_options layer;     /* JOB_LAYER and JOB_COMPARE */
    bool to_last_rung;              /* JOB_LAYER: go straight to the floor */
    size_t init_bytes;              /* JOB_LAYER: unless zero, layer_fragment() instead */
    unsigned layers;                /* JOB_CUT */
    struct variant_options variant; /* JOB_VARIANT */
    double most_width_share;  /* JOB_VARIANT: unless 0, a picture must be scaled to this or less */
    double perceptual_floor;  /* JOB_LAYER and JOB_VARIANT */
    enum text_coding coding;  /* JOB_COMPRESS */
    double allowance_seconds; /* unless 0, decline what is expected to take longer */
    size_t better_bytes;      /* JOB_COMPARE: where the input's second segment starts */
};

enum {
    JOB_CODEC_NAME_SIZE = 16,
    JOB_MAX_CONVERTED_BYTES = 32 << 20,
};

/* An output is shorter than its input, unless the client cannot show that. */
static inline bool job_allows_output(const struct job_order *order, uint64_t input_bytes,
                                     uint64_t output_bytes)
{
    return output_bytes < input_bytes ||
           (order->kind == JOB_VARIANT && order->variant.must_convert &&
            output_bytes <= JOB_MAX_CONVERTED_BYTES);
}

struct job_result {
    enum codec_status status; /* CODEC_FAILED too if the worker died or the pool is stopping */
    struct codec_error error; /* unless CODEC_OK */
    bool retry;               /* the failure was not the input's fault, so it may succeed later */
    bool over_allowance;      /* it was declined for that, and `retry` is set */
    bool cancelled;           /* it failed because it was no longer wanted */
    char codec[JOB_CODEC_NAME_SIZE]; /* empty if none recognised the input */
    double cpu_seconds;
    struct ladder ladder;          /* JOB_LAYER: the whole ladder */
    size_t rung;                   /* JOB_LAYER: the index of the rung that the output is */
    struct variant_result variant; /* JOB_VARIANT; of JOB_COMPRESS, only ssim, which is 1 */
    double ssimulacra2;            /* JOB_VARIANT; zero if not measured */
};

/* When a job is worth its CPU time. See job_price.h. */
enum job_terms {
    TERMS_ALWAYS,
    TERMS_UNLESS_SCARCE,
    TERMS_IF_IT_PAYS,
};

struct job {
    enum worker_lane lane;
    struct job_order order;
    bool is_awaited; /* by a client, so it goes before all that are not */
    /* What a job frees is taken to be saved once for each request that its object has had. */
    uint32_t references;
    unsigned format_id;
    enum job_terms terms;
    int input_fd; /* a file or memfd whose bytes in this range do not change */
    uint64_t input_offset;
    uint64_t input_length;
    /* Runs exactly once for each accepted job, on a pool thread with no lock held. It may block
     * briefly and may submit. Both arguments are borrowed. `output` is empty unless the status is
     * CODEC_OK, and then job_allows_output() holds. */
    void (*done)(void *context, const struct job_result *result, struct span output);
    /* Optional. Asked as done() is called, before the job starts and now and then while it runs. */
    bool (*is_wanted)(void *context);
    void *context;
};

#endif
