/* HTTP dates, in seconds since the Unix epoch. Any thread. */
#ifndef STRATA_HTTP_DATE_H
#define STRATA_HTTP_DATE_H

#include <stdbool.h>
#include <stdint.h>

enum {
    DATE_TEXT_SIZE = 40
};

/* Reads the three forms of RFC 9110 section 5.6.7. False for anything else, NULL included. */
bool date_parse(const char *text, int64_t *seconds);
/* Returns `text`. */
const char *date_format(int64_t seconds, char text[DATE_TEXT_SIZE]);

#endif
