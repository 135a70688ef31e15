/* Time. Any thread; nothing fails. */
#ifndef STRATA_BASE_CLOCK_H
#define STRATA_BASE_CLOCK_H

#include <stdint.h>

/* Milliseconds since the Unix epoch; may step. */
int64_t clock_wall_ms(void);
/* From an arbitrary start; never step. */
int64_t clock_monotonic_ns(void);
int64_t clock_monotonic_us(void);
int64_t clock_monotonic_ms(void);
/* CPU time that this process has used. */
double clock_cpu_seconds(void);

#endif
