/* Self-contained HTML reports with SVG charts: no scripts, and nothing fetched. Every string is
 * escaped and borrowed only for the call. Any thread.
 *
 * Between the start and the end of a page the caller may append its own HTML; h2, p and table are
 * styled, and charts that follow each other share a row. */
#ifndef STRATA_BASE_PLOT_H
#define STRATA_BASE_PLOT_H

#include "base/buffer.h"

#include <stdbool.h>

struct plot_point {
    double x;
    double y;
};

struct plot_series {
    const char *name; /* in the legend and in tooltips */
    const struct plot_point *points;
    size_t count;
    unsigned colour; /* any number; series with the same one look alike */
    unsigned dash;   /* 0 solid, 1 dashed, 2 dotted */
    bool faint;      /* one of a crowd: thin, pale and left out of the legend */
};

enum plot_scale {
    PLOT_LINEAR,
    PLOT_BYTES, /* logarithmic, labelled as sizes */
};

/* The axes fit the points. Those that are not finite are left out. */
struct plot_chart {
    const char *title;
    const char *x_label;
    const char *y_label;
    enum plot_scale x_scale;
    const struct plot_series *series;
    size_t series_count;
};

void plot_page_start(struct buffer *out, const char *title);
void plot_page_end(struct buffer *out);
/* Appends <tag>text</tag>. */
void plot_element(struct buffer *out, const char *tag, const char *text);
void plot_chart(struct buffer *out, const struct plot_chart *chart);
/* Names the chart's series, on a row of its own. */
void plot_legend(struct buffer *out, const struct plot_chart *chart);

#endif
