/* Measures, in pixels, a picture that lacks some bits against the whole one. Runs inside the
 * source's guard. The picture is at least SSIM_WINDOW on each side. */
#ifndef STRATA_CODECS_JPEG_METER_H
#define STRATA_CODECS_JPEG_METER_H

#include "codecs/jpeg/padding.h"
#include "codecs/jpeg/render.h"
#include "codecs/jpeg/samples.h"

enum {
    METER_MEMORY = 64
};

struct reading {
    unsigned component;
    struct depth depth;
    struct ssim_score score;
};

/* Zeroed but for its first two fields, it is ready. Planes are made when they are first needed. */
struct meter {
    struct source *source;
    double perceptual_floor; /* zero for none */
    struct padding padding;  /* the whole picture is drawn with its original blocks */
    struct renderer renderers[JPEG_MAX_COMPONENTS];
    uint8_t *whole[JPEG_MAX_COMPONENTS];
    uint8_t *whole_converted[JPEG_MAX_COMPONENTS];
    uint8_t *scratch[JPEG_MAX_COMPONENTS];
    /* Neighbouring rungs share most of their planes. */
    struct reading readings[METER_MEMORY];
    size_t reading_count;
    struct samples original;
    struct ssimulacra2 *scorer;
    /* A search's last try is usually the next rung to be listed. */
    struct depths last_scored;
    double last_score;
};

/* The highest floor that may be promised for a score, leaving room for others' arithmetic. */
double meter_floor_met(struct ssim_score score);
/* Likewise for a picture's Y, Cb and Cr, which may have been converted from other colours. */
double meter_planes_floor_met(const struct ssim_score *planes, enum jpeg_colours colours);
/* One component as coded. `tiles` is NULL, or as in struct ssim_options. */
struct ssim_score meter_component(struct meter *meter, unsigned component,
                                  const struct depth *depth, float *tiles);
/* The SSIMULACRA 2 score. */
double meter_score(struct meter *meter, const struct depths *depths);
/* Sets `ssim`, `floor_met` and, under a perceptual floor, `ssimulacra2`. Returns whether `floor`
 * and the perceptual floor are met; if not, the figures may be partial. */
bool meter_rung(struct meter *meter, const struct depths *depths, double floor, struct rung *rung);
/* Sets `psnr`, `ms_ssim` and `ssimulacra2`. */
void meter_study(struct meter *meter, const struct depths *depths, struct rung *rung);
void meter_close(struct meter *meter);

#endif
