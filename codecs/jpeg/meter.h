/* Measures, in pixels, a picture that lacks some bits against the whole one. Runs inside the
 * source's guard. The picture is at least SSIM_WINDOW on each side. */
#ifndef STRATA_CODECS_JPEG_METER_H
#define STRATA_CODECS_JPEG_METER_H

#include "codecs/jpeg/padding.h"
#include "codecs/jpeg/render.h"
#include "codecs/quality/ssim.h"

enum {
    METER_MEMORY = 64
};

struct reading {
    unsigned component;
    struct depth depth;
    struct ssim_score score;
};

/* Zeroed but for `source`, it is ready. Planes are made when they are first needed. */
struct meter {
    struct source *source;
    struct padding padding; /* the whole picture is drawn with its original blocks */
    struct renderer renderers[JPEG_MAX_COMPONENTS];
    uint8_t *whole[JPEG_MAX_COMPONENTS];
    uint8_t *whole_converted[JPEG_MAX_COMPONENTS];
    uint8_t *scratch[JPEG_MAX_COMPONENTS];
    /* Neighbouring rungs share most of their planes. */
    struct reading readings[METER_MEMORY];
    size_t reading_count;
};

/* The highest floor that may be promised for a score, leaving room for others' arithmetic. */
double meter_floor_met(struct ssim_score score);
/* One component as coded. `tiles` is NULL, or as in struct ssim_options. */
struct ssim_score meter_component(struct meter *meter, unsigned component,
                                  const struct depth *depth, float *tiles);
/* Sets `ssim` and `floor_met`, and returns whether `floor` is met; if not, they may be partial. */
bool meter_rung(struct meter *meter, const struct depths *depths, double floor, struct rung *rung);
/* Sets `psnr` and `ms_ssim`. */
void meter_study(struct meter *meter, const struct depths *depths, struct rung *rung);
void meter_close(struct meter *meter);

#endif
