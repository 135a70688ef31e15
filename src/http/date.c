#include "http/date.h"

#include "base/alloc.h"
#include "base/clock.h"

#include <stdio.h>
#include <string.h>
#include <time.h>

static const char *const days[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                   "Thursday", "Friday", "Saturday"};
static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                     "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

/* a, A: short and long weekday. b: month. d: day. e: day padded with a space. Y, y: year in four
 * and two digits. h, m, s: time. z: GMT. Anything else stands for itself. */
static const char *const forms[] = {"a, d b Y h:m:s z", "A, d-b-y h:m:s z", "a b e h:m:s Y"};

static bool read_digits(const char **at, int count, int *number)
{
    for (*number = 0; count; count--, ++*at) {
        if (**at < '0' || **at > '9')
            return false;
        *number = *number * 10 + (**at - '0');
    }
    return true;
}

/* `word` is of letters, which match in either case. */
static bool read_word(const char **at, const char *word, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (((*at)[i] | 0x20) != (word[i] | 0x20))
            return false;
    *at += length;
    return true;
}

static bool read_mark(const char **at, char mark)
{
    if (**at != mark)
        return false;
    ++*at;
    return true;
}

static bool read_name(const char **at, const char *const *names, size_t count, bool in_full,
                      int *index)
{
    for (*index = 0; (size_t)*index < count; ++*index)
        if (read_word(at, names[*index], in_full ? strlen(names[*index]) : 3))
            return true;
    return false;
}

/* A two-digit year is the latest such year that is at most 50 years ahead. */
static int full_year(int two_digits)
{
    const int64_t year_ms = INT64_C(31556952000);
    const int latest = 1970 + (int)(clock_wall_ms() / year_ms) + 50;
    return latest - (latest - two_digits) % 100;
}

static bool read_part(const char **at, char part, struct tm *date)
{
    switch (part) {
    case 'a':
    case 'A':
        return read_name(at, days, ARRAY_LENGTH(days), part == 'A', &date->tm_wday);
    case 'b':
        return read_name(at, months, ARRAY_LENGTH(months), false, &date->tm_mon);
    case 'd':
        return read_digits(at, 2, &date->tm_mday);
    case 'e':
        return read_digits(at, read_mark(at, ' ') ? 1 : 2, &date->tm_mday);
    case 'Y':
    case 'y':
        if (!read_digits(at, part == 'Y' ? 4 : 2, &date->tm_year))
            return false;
        date->tm_year = (part == 'Y' ? date->tm_year : full_year(date->tm_year)) - 1900;
        return true;
    case 'h':
        return read_digits(at, 2, &date->tm_hour) && date->tm_hour < 24;
    case 'm':
        return read_digits(at, 2, &date->tm_min) && date->tm_min < 60;
    case 's':
        return read_digits(at, 2, &date->tm_sec) && date->tm_sec <= 60;
    case 'z':
        return read_word(at, "GMT", 3);
    default:
        return read_mark(at, part);
    }
}

/* As timegm(), which would take a lock and most of the time of a parse. */
static int64_t seconds_of(const struct tm *date)
{
    /* Years start in March here, so that a leap day is the last of its year. They are counted from
     * one 400-year cycle before the year 0, so that none is negative. */
    const int64_t year = date->tm_year + 1900 + 400 - (date->tm_mon < 2);
    const int64_t day_of_year = (153 * ((date->tm_mon + 10) % 12) + 2) / 5 + date->tm_mday - 1;
    const int64_t days_before_1970 = 865565;
    const int64_t day =
        year * 365 + year / 4 - year / 100 + year / 400 + day_of_year - days_before_1970;
    return ((day * 24 + date->tm_hour) * 60 + date->tm_min) * 60 + date->tm_sec;
}

bool date_parse(const char *text, int64_t *seconds)
{
    for (size_t i = 0; text && i < ARRAY_LENGTH(forms); i++) {
        struct tm date = {0};
        const char *at = text;
        const char *part = forms[i];
        while (*part && read_part(&at, *part, &date))
            part++;
        if (!*part && !at[strspn(at, " \t")] && date.tm_mday >= 1 && date.tm_mday <= 31) {
            *seconds = seconds_of(&date);
            return true;
        }
    }
    return false;
}

const char *date_format(int64_t seconds, char text[DATE_TEXT_SIZE])
{
    const time_t time = seconds;
    struct tm date = {0};
    gmtime_r(&time, &date);
    snprintf(text, DATE_TEXT_SIZE, "%.3s, %02d %.3s %04d %02d:%02d:%02d GMT", days[date.tm_wday],
             date.tm_mday, months[date.tm_mon], date.tm_year + 1900, date.tm_hour, date.tm_min,
             date.tm_sec);
    return text;
}
