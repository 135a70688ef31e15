/* The patterns of device rules; src/media/devices.ini gives their form. Any thread. */
#ifndef STRATA_MEDIA_DEVICE_PATTERN_H
#define STRATA_MEDIA_DEVICE_PATTERN_H

#include <stdbool.h>
#include <stddef.h>

struct device_pattern {
    struct device_term *terms;
    size_t count;
};

/* False, with nothing to free, if one of its terms is empty. */
bool device_pattern_parse(const char *text, struct device_pattern *pattern);
/* `subject` is in lower case. Allocates nothing. */
bool device_pattern_matches(const struct device_pattern *pattern, const char *subject);
void device_pattern_free(struct device_pattern *pattern);

#endif
