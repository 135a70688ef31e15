/* The pool of worker processes that does all decoding and encoding. A worker has limits on memory
 * and time, low priority and no network, and dies with the proxy. One that crashes or hangs costs
 * its job and is replaced. Workers start when first needed. */
#ifndef STRATA_MEDIA_WORKERS_H
#define STRATA_MEDIA_WORKERS_H

#include "base/report.h"
#include "codecs/codec.h"
#include "codecs/text/text.h"
#include "config/options.h"

/* Each lane has its own queue and its own workers, so none holds up another. */
enum worker_lane {
    LANE_AWAITED,    /* pictures and text that a client waits for; gets the CPU before the others */
    LANE_BACKGROUND, /* photo recodes */
    LANE_VIDEO,      /* all video and audio, variants first, within a CPU budget */
    LANE_COUNT,
};

enum job_kind {
    JOB_LAYER,    /* layer(), then cut() to the first rung that frees a tenth of the bytes */
    JOB_CUT,      /* cut() */
    JOB_VARIANT,  /* variant() */
    JOB_COMPRESS, /* text_compress() */
};

/* What to do; the codec is chosen by the input's first bytes. Only the kind's fields are read. */
struct job_order {
    enum job_kind kind;
    struct layer_options layer;     /* JOB_LAYER */
    bool to_last_rung;              /* JOB_LAYER: go straight to the floor */
    unsigned layers;                /* JOB_CUT */
    struct variant_options variant; /* JOB_VARIANT */
    enum text_coding coding;        /* JOB_COMPRESS */
};

enum {
    JOB_CODEC_NAME_SIZE = 16
};

struct job_result {
    enum codec_status status; /* CODEC_FAILED too if the worker died or the pool is stopping */
    struct codec_error error; /* unless CODEC_OK */
    bool retry;               /* the failure was not the input's fault, so it may succeed later */
    char codec[JOB_CODEC_NAME_SIZE]; /* empty if none recognised the input */
    double cpu_seconds;
    struct ladder ladder;          /* JOB_LAYER: the whole ladder */
    size_t rung;                   /* JOB_LAYER: the index of the rung that the output is */
    struct variant_result variant; /* JOB_VARIANT; of JOB_COMPRESS, only ssim, which is 1 */
};

struct job {
    enum worker_lane lane;
    struct job_order order;
    int input_fd; /* a file or memfd whose bytes in this range do not change */
    uint64_t input_offset;
    uint64_t input_length;
    /* Runs exactly once for each accepted job, on a pool thread with no lock held. It may block
     * briefly and may submit. Both arguments are borrowed. `output` is empty unless the status is
     * CODEC_OK, and then it is shorter than the input. */
    void (*done)(void *context, const struct job_result *result, struct span output);
    void *context;
};

struct worker_settings {
    unsigned count; /* in each of the two picture lanes; 0 is one for each core */
    unsigned queue_length;
    uint64_t memory_bytes;
    int64_t picture_time_ms; /* CPU time for one job */
    int64_t video_time_ms;
    double video_share; /* of one core, over time */
    bool low_priority;
};

/* The rows that fill a struct worker_settings. */
extern const struct option_row worker_option_rows[];

struct workers;

/* `program` is the worker's path, or NULL for ../libexec/strata/strata-worker beside the running
 * program. Logs the cause and returns NULL if it is not there. */
struct workers *workers_start(const struct worker_settings *settings, const char *program);
/* Copies the job and takes over its descriptor, which it closes even when it returns false. Any
 * thread; never blocks and never calls done() itself. False, and done() will not run, when the
 * lane's queue is full, the video budget is spent or the pool is stopping. */
bool workers_submit(struct workers *pool, const struct job *job);
/* Whether workers_submit() would accept a job just now. Any thread. */
bool workers_have_room(struct workers *pool, enum worker_lane lane);
/* Jobs accepted whose done() has not returned. Any thread. */
size_t workers_pending(struct workers *pool);
/* Everything but pending_jobs, which the caller takes from workers_pending(). Any thread. */
void workers_report(struct workers *pool, struct report *report);
/* Ends the workers and returns when every accepted job's done() has. Later jobs are refused. */
void workers_stop(struct workers *pool);
/* Stops the pool if need be. No other thread may still use it. NULL is allowed. */
void workers_free(struct workers *pool);

#endif
