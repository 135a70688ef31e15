/* Measures that researchers compare by. No floor depends on them. The planes are borrowed and have
 * the same size, at least SSIM_WINDOW on each side. Any thread; nothing fails. */
#ifndef STRATA_CODECS_QUALITY_METRICS_H
#define STRATA_CODECS_QUALITY_METRICS_H

#include "codecs/quality/ssim.h"

/* In decibels; infinite for equal planes. */
double metrics_psnr(const struct plane *original, const struct plane *changed);
/* Multi-scale SSIM (Wang, Simoncelli and Bovik) over five scales, or over those that fit. */
double metrics_ms_ssim(const struct plane *original, const struct plane *changed);

#endif
