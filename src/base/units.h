/* Numbers, sizes and durations as people write them. Parsers take the whole text, allow blanks
 * before a unit, ignore letter case, and return false for anything else or on overflow. Any
 * thread. */
#ifndef STRATA_BASE_UNITS_H
#define STRATA_BASE_UNITS_H

#include <stdbool.h>
#include <stdint.h>

enum {
    UNITS_TEXT_SIZE = 32
};

/* Decimal digits only. */
bool units_parse_unsigned(const char *text, uint64_t *value);
/* A finite decimal number. */
bool units_parse_real(const char *text, double *value);
/* 4096, 64K, 1.5M, 2 GB, 1TiB: always powers of 1,024. */
bool units_parse_size(const char *text, uint64_t *size_bytes);
/* 250ms, 30s, 5 min, 1.5h, 7d; a bare number is seconds. */
bool units_parse_duration(const char *text, int64_t *duration_ms);

/* Rounded for people: "812 B", "1.5 MiB"; "250 ms", "12 min". Both return `text`. */
const char *units_format_size(uint64_t size_bytes, char text[UNITS_TEXT_SIZE]);
const char *units_format_duration(int64_t duration_ms, char text[UNITS_TEXT_SIZE]);

#endif
