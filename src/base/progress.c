#include "base/progress.h"

#include "base/clock.h"

#include <stdio.h>
#include <unistd.h>

enum {
    QUIET_MS = 500,
    REDRAW_MS = 100,
};

static const char BAR[] = "##############################";

void progress_start(struct progress *progress, const char *label, uint64_t total)
{
    const int64_t now_ms = clock_monotonic_ms();
    *progress = (struct progress){
        .label = label,
        .total = total,
        .started_ms = now_ms,
        .next_draw_ms = now_ms + QUIET_MS,
        .on_terminal = isatty(STDERR_FILENO),
    };
}

void progress_update(struct progress *progress, uint64_t done)
{
    if (!progress->on_terminal || !done)
        return;
    const int64_t now_ms = clock_monotonic_ms();
    if (now_ms < progress->next_draw_ms)
        return;
    progress->next_draw_ms = now_ms + REDRAW_MS;
    progress->drawn = true;
    const double share = done < progress->total ? (double)done / (double)progress->total : 1;
    const long left_s =
        (long)((double)(now_ms - progress->started_ms) * (1 - share) / share / 1000);
    const int width = (int)sizeof BAR - 1;
    fprintf(stderr, "\r%s [%-*.*s] %3d%%  %ld:%02ld left\033[K", progress->label, width,
            (int)(share * width), BAR, (int)(share * 100), left_s / 60, left_s % 60);
}

void progress_clear(struct progress *progress)
{
    if (progress->drawn)
        fputs("\r\033[K", stderr);
    progress->drawn = false;
}
