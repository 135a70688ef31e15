/* How a module reports its figures, each declared once, to /stats.json and /metrics. */
#ifndef STRATA_BASE_REPORT_H
#define STRATA_BASE_REPORT_H

enum figure_kind {
    FIGURE_COUNTER,
    FIGURE_GAUGE,
};

struct figure {
    const char *name; /* the key in /stats.json */
    enum figure_kind kind;
    const char *help;
};

/* add() is called once for each figure, on the caller's thread. `figure` lasts as long as
 * its module. */
struct report {
    void (*add)(struct report *report, const struct figure *figure, double value);
};

#endif
