#include "codecs/graphics/effort.h"

#include "codecs/worthwhile.h"

/* A lossy source needs no careful conversion of its colours, and no exact coding to compare. */
static const double SECONDS_PER_CODED_PIXEL = 0.4e-6;
static const double SECONDS_PER_RECODED_PIXEL = 0.2e-6;
/* Of those that an animation only carries over. */
static const double SECONDS_PER_SHOWN_PIXEL = 0.01e-6;
/* Exact coding is slower where there is more to code. */
static const double EXACT_SECONDS_PER_PIXEL = 0.07e-6;
static const double EXACT_SECONDS_PER_BYTE = 0.5e-6;
/* Whoever gave a PNG a palette has mostly packed it well too. */
static const double PALETTE_SAVING = 0.1;
static const double EXACT_SAVING = 0.35;

static double pixels_of(const struct graphic *graphic)
{
    return (double)graphic->pixels.width * graphic->pixels.height * graphic->frames;
}

bool effort_allows_lossy(const struct graphic *graphic, double cpu_seconds)
{
    const double seconds = (graphic->lossy ? SECONDS_PER_RECODED_PIXEL : SECONDS_PER_CODED_PIXEL) *
                               (double)graphic->coded_pixels +
                           SECONDS_PER_SHOWN_PIXEL * pixels_of(graphic);
    return cpu_seconds <= 0 || seconds <= cpu_seconds;
}

bool effort_allows_exact(const struct graphic *graphic, double cpu_seconds)
{
    const double seconds = EXACT_SECONDS_PER_PIXEL * pixels_of(graphic) +
                           EXACT_SECONDS_PER_BYTE * (double)graphic->file.size;
    const double saving = graphic->has_png_palette ? PALETTE_SAVING : EXACT_SAVING;
    return cpu_seconds <= 0 || seconds <= cpu_seconds * saving / WORTHWHILE_REENCODE_SAVING;
}
