/* Dates and times of day as logs and spreadsheets write them. */
#ifndef STRATA_SIM_INPUT_TIMES_H
#define STRATA_SIM_INPUT_TIMES_H

#include <stdbool.h>
#include <stdint.h>

enum {
    MS_PER_DAY = 86400000
};

/* Of a date such as 3/1/2024. */
enum date_order {
    DATE_ORDER_UNKNOWN,
    DATE_ORDER_DAY_FIRST,
    DATE_ORDER_MONTH_FIRST,
};

struct moment {
    int64_t time_ms;        /* since 1970; read month first if both orders give a date */
    int32_t day_first_days; /* what reading it day first would add */
    enum date_order proven; /* if just one order gives a date */
};

/* A number is seconds, milliseconds, microseconds or nanoseconds, told apart by its size unless
 * `unit_ms` is above 0. A time of day alone is on the first day. */
bool times_parse(const char *text, double unit_ms, struct moment *moment);

#endif
