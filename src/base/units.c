#include "base/units.h"

#include "base/alloc.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const char digits[] = "0123456789";

struct unit {
    const char *spellings[6];
    uint64_t scale;
};

static const struct unit size_units[] = {
    {{"B", "", "byte", "bytes"}, 1},        {{"KiB", "K", "KB", "Ki"}, 1ULL << 10},
    {{"MiB", "M", "MB", "Mi"}, 1ULL << 20}, {{"GiB", "G", "GB", "Gi"}, 1ULL << 30},
    {{"TiB", "T", "TB", "Ti"}, 1ULL << 40},
};

static const struct unit duration_units[] = {
    {{"ms", "msec", "millisecond", "milliseconds"}, 1},
    {{"s", "", "sec", "secs", "second", "seconds"}, 1000},
    {{"min", "m", "mins", "minute", "minutes"}, 60000},
    {{"h", "hr", "hour", "hours"}, 3600000},
    {{"d", "day", "days"}, 86400000},
    {{"weeks", "w", "week"}, 604800000},
};

bool units_parse_unsigned(const char *text, uint64_t *value)
{
    if (!*text || text[strspn(text, digits)])
        return false;
    errno = 0;
    *value = strtoull(text, NULL, 10);
    return errno == 0;
}

bool units_parse_real(const char *text, double *value)
{
    if (!*text || text[strspn(text, "0123456789+-.eE")])
        return false;
    char *end;
    *value = strtod(text, &end);
    return !*end && isfinite(*value);
}

static const struct unit *find_unit(const char *name, const struct unit *units, size_t count)
{
    for (const struct unit *unit = units; unit < units + count; unit++)
        for (size_t i = 0; i < ARRAY_LENGTH(unit->spellings) && unit->spellings[i]; i++)
            if (strcasecmp(name, unit->spellings[i]) == 0)
                return unit;
    return NULL;
}

static bool parse_quantity(const char *text, const struct unit *units, size_t count,
                           uint64_t *value)
{
    size_t length = strspn(text, "0123456789.");
    const struct unit *unit = find_unit(text + length + strspn(text + length, " \t"), units, count);
    char *end;
    long double number = strtold(text, &end);
    if (!unit || length == 0 || end != text + length)
        return false;
    long double scaled = roundl(number * (long double)unit->scale);
    if (scaled >= 0x1p63L)
        return false;
    *value = (uint64_t)scaled;
    return true;
}

bool units_parse_size(const char *text, uint64_t *size_bytes)
{
    return parse_quantity(text, size_units, ARRAY_LENGTH(size_units), size_bytes);
}

bool units_parse_duration(const char *text, int64_t *duration_ms)
{
    uint64_t value;
    if (!parse_quantity(text, duration_units, ARRAY_LENGTH(duration_units), &value))
        return false;
    *duration_ms = (int64_t)value;
    return true;
}

static const char *format_quantity(uint64_t value, const struct unit *units, size_t count,
                                   char text[UNITS_TEXT_SIZE])
{
    const struct unit *unit = units;
    while (unit + 1 < units + count && value >= unit[1].scale)
        unit++;
    double number = (double)value / (double)unit->scale;
    int decimals = number != floor(number) && number < 100;
    snprintf(text, UNITS_TEXT_SIZE, "%.*f %s", decimals, number, unit->spellings[0]);
    return text;
}

const char *units_format_size(uint64_t size_bytes, char text[UNITS_TEXT_SIZE])
{
    return format_quantity(size_bytes, size_units, ARRAY_LENGTH(size_units), text);
}

const char *units_format_duration(int64_t duration_ms, char text[UNITS_TEXT_SIZE])
{
    /* Weeks are read, but people think in days. */
    return format_quantity(duration_ms > 0 ? (uint64_t)duration_ms : 0, duration_units,
                           ARRAY_LENGTH(duration_units) - 1, text);
}
