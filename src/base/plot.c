#include "base/plot.h"

#include "base/alloc.h"
#include "base/escape.h"
#include "base/units.h"

#include <math.h>
#include <stdio.h>

enum {
    WIDTH = 480,
    HEIGHT = 320,
    LEFT = 62,
    RIGHT = WIDTH - 28,
    TOP = 12,
    BOTTOM = HEIGHT - 44,
    TICKS = 5,
};

static const char STYLE[] =
    "body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:1480px;"
    "margin:2em auto;padding:0 1em}"
    "figure{display:inline-block;margin:.5em 0;width:480px;max-width:100%;vertical-align:top}"
    "figcaption{font-weight:600;padding-left:62px}"
    "svg text{font-size:12px;fill:#4a5565}.grid{stroke:#e3e7ed}"
    ".series{stroke-width:1.8}.series polyline{fill:none}.faint{stroke-width:.8;opacity:.3}"
    ".series:hover{stroke-width:4;opacity:1}"
    ".legend span{display:inline-block;margin-right:1.2em;white-space:nowrap}"
    "table{border-collapse:collapse;margin:1em 0;font-variant-numeric:tabular-nums;display:block;"
    "overflow-x:auto}"
    "th,td{padding:.2em .7em;text-align:right;border-bottom:1px solid #e3e7ed}"
    "th:first-child,td:first-child{text-align:left}";

/* `low`, `high` and `step` are logarithms on a scale of bytes. */
struct axis {
    enum plot_scale scale;
    double low;
    double high;
    double step;
};

static double scaled(const struct axis *axis, double value)
{
    return axis->scale == PLOT_BYTES ? log2(fmax(1, value)) : value;
}

static double position(const struct axis *axis, double scaled_value, int from, int to)
{
    return from + (to - from) * (scaled_value - axis->low) / (axis->high - axis->low);
}

static bool is_drawn(struct plot_point point)
{
    return isfinite(point.x) && isfinite(point.y);
}

static void include(struct axis *axis, double value)
{
    axis->low = fmin(axis->low, scaled(axis, value));
    axis->high = fmax(axis->high, scaled(axis, value));
}

/* Widens the axis to round ticks. */
static void round_off(struct axis *axis)
{
    if (axis->low > axis->high)
        axis->low = axis->high = 0;
    if (axis->high - axis->low < 1e-6) {
        axis->low -= 0.05;
        axis->high += 0.05;
    }
    const double rough = (axis->high - axis->low) / TICKS;
    const double decade = pow(10, floor(log10(rough)));
    const double digit = rough / decade;
    axis->step = decade * (digit > 5 ? 10 : digit > 2 ? 5 : digit > 1 ? 2 : 1);
    if (axis->scale == PLOT_BYTES)
        axis->step = ceil(rough);
    axis->low = floor(axis->low / axis->step) * axis->step;
    axis->high = ceil(axis->high / axis->step) * axis->step;
}

static const char *tick_label(const struct axis *axis, double tick, char text[UNITS_TEXT_SIZE])
{
    if (axis->scale == PLOT_BYTES)
        return units_format_size((uint64_t)exp2(fmin(tick, 63)), text);
    snprintf(text, UNITS_TEXT_SIZE, "%.6g", fabs(tick) < axis->step / 2 ? 0 : tick);
    return text;
}

static void draw_grid(struct buffer *out, const struct axis *x, const struct axis *y)
{
    char text[UNITS_TEXT_SIZE];
    for (int i = 0; i <= lround((x->high - x->low) / x->step); i++) {
        const double tick = x->low + i * x->step;
        const double at = position(x, tick, LEFT, RIGHT);
        buffer_printf(out,
                      "<path class=grid d='M%.1f %dV%d'/>"
                      "<text x=%.1f y=%d text-anchor=middle>%s</text>\n",
                      at, TOP, BOTTOM, at, BOTTOM + 16, tick_label(x, tick, text));
    }
    for (int i = 0; i <= lround((y->high - y->low) / y->step); i++) {
        const double tick = y->low + i * y->step;
        const double at = position(y, tick, BOTTOM, TOP);
        buffer_printf(out,
                      "<path class=grid d='M%d %.1fH%d'/>"
                      "<text x=%d y=%.1f text-anchor=end>%s</text>\n",
                      LEFT, at, RIGHT, LEFT - 6, at + 4, tick_label(y, tick, text));
    }
}

static void draw_labels(struct buffer *out, const struct plot_chart *chart)
{
    buffer_printf(out, "<text x=%d y=%d text-anchor=middle>", (LEFT + RIGHT) / 2, HEIGHT - 8);
    escape_html(out, chart->x_label);
    buffer_printf(out, "</text><text transform='translate(14 %d) rotate(-90)' text-anchor=middle>",
                  (TOP + BOTTOM) / 2);
    escape_html(out, chart->y_label);
    buffer_append_text(out, "</text>\n");
}

/* Steps of the golden angle keep any run of colours apart. */
static void open_series(struct buffer *out, const struct plot_series *series)
{
    static const char *const dashes[] = {"none", "6 4", "2 3"};
    char colour[32];
    snprintf(colour, sizeof colour, "hsl(%.0f,70%%,%u%%)", fmod(215 + series->colour * 137.5, 360),
             series->colour % 2 ? 46U : 36U);
    buffer_printf(out, "<g class='series%s' stroke='%s' fill='%s' stroke-dasharray='%s'>",
                  series->faint ? " faint" : "", colour, colour,
                  dashes[series->dash % ARRAY_LENGTH(dashes)]);
}

static void draw_series(struct buffer *out, const struct plot_series *series, const struct axis *x,
                        const struct axis *y)
{
    struct buffer line = {0};
    open_series(out, series);
    plot_element(out, "title", series->name);
    for (size_t i = 0; i < series->count; i++) {
        const struct plot_point point = series->points[i];
        if (!is_drawn(point))
            continue;
        const double across = position(x, scaled(x, point.x), LEFT, RIGHT);
        const double down = position(y, point.y, BOTTOM, TOP);
        buffer_printf(&line, "%.1f,%.1f ", across, down);
        buffer_printf(out, "<circle cx=%.1f cy=%.1f r=%s stroke='none'/>", across, down,
                      series->faint ? "1.5" : "3");
    }
    buffer_printf(out, "<polyline points='%s'/></g>\n", buffer_text(&line));
    buffer_free(&line);
}

void plot_chart(struct buffer *out, const struct plot_chart *chart)
{
    struct axis x = {.scale = chart->x_scale, .low = INFINITY, .high = -INFINITY};
    struct axis y = {.scale = PLOT_LINEAR, .low = INFINITY, .high = -INFINITY};
    for (size_t i = 0; i < chart->series_count; i++) {
        const struct plot_series *series = &chart->series[i];
        for (size_t j = 0; j < series->count; j++) {
            if (is_drawn(series->points[j])) {
                include(&x, series->points[j].x);
                include(&y, series->points[j].y);
            }
        }
    }
    round_off(&x);
    round_off(&y);
    buffer_append_text(out, "<figure>");
    plot_element(out, "figcaption", chart->title);
    buffer_printf(out, "<svg viewBox='0 0 %d %d' role=img>\n", WIDTH, HEIGHT);
    draw_grid(out, &x, &y);
    draw_labels(out, chart);
    for (size_t i = 0; i < chart->series_count; i++)
        draw_series(out, &chart->series[i], &x, &y);
    buffer_append_text(out, "</svg></figure>\n");
}

void plot_legend(struct buffer *out, const struct plot_chart *chart)
{
    buffer_append_text(out, "<p class=legend>");
    for (size_t i = 0; i < chart->series_count; i++) {
        if (chart->series[i].faint)
            continue;
        buffer_append_text(out, "<span><svg width=30 height=10>");
        open_series(out, &chart->series[i]);
        buffer_append_text(out, "<polyline points='0,5 30,5'/></g></svg> ");
        escape_html(out, chart->series[i].name);
        buffer_append_text(out, "</span>\n");
    }
    buffer_append_text(out, "</p>\n");
}

void plot_element(struct buffer *out, const char *tag, const char *text)
{
    buffer_printf(out, "<%s>", tag);
    escape_html(out, text);
    buffer_printf(out, "</%s>", tag);
}

void plot_page_start(struct buffer *out, const char *title)
{
    buffer_append_text(out, "<!DOCTYPE html>\n<html lang=en><head><meta charset=utf-8>"
                            "<meta name=viewport content='width=device-width'>");
    plot_element(out, "title", title);
    buffer_printf(out, "<style>%s</style></head><body>\n", STYLE);
    plot_element(out, "h1", title);
}

void plot_page_end(struct buffer *out)
{
    buffer_append_text(out, "</body></html>\n");
}
