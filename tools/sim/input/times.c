#include "tools/sim/input/times.h"

#include "base/alloc.h"
#include "tools/sim/input/fields.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <time.h>

enum {
    MONTHS = 12
};

/* The year 5000. */
static const double LATEST_SECONDS = 1e11;

/* Moves past at most `most` digits. -1 if there are none. */
static int read_digits(const char **text, int most)
{
    int value = -1;
    for (; most > 0 && isdigit((unsigned char)**text); most--)
        value = (value < 0 ? 0 : value * 10) + *(*text)++ - '0';
    return value;
}

/* Negative for a date that does not exist or is before 1970. */
static int64_t days_since_1970(int year, int month, int day)
{
    if (year < 1970 || month < 1 || month > MONTHS || day < 1 || day > 31)
        return -1;
    /* With years that start in March, a leap day comes last. */
    const int64_t years = year - (month < 3);
    const int day_of_year = (153 * ((month + 9) % MONTHS) + 2) / 5 + day - 1;
    return years * 365 + years / 4 - years / 100 + years / 400 + day_of_year - 719468;
}

static const char *read_numeric_date(const char *text, struct moment *moment)
{
    const int first = read_digits(&text, 4);
    const char mark = *text++;
    if (first < 0 || !mark || !strchr("-/.", mark))
        return NULL;
    const int second = read_digits(&text, 2);
    if (second < 0 || *text++ != mark)
        return NULL;
    const int third = read_digits(&text, 4);
    if (third < 0)
        return NULL;
    const int year = third + (third < 70 ? 2000 : third < 100 ? 1900 : 0);
    const int64_t day_first = days_since_1970(year, second, first);
    const int64_t month_first = days_since_1970(year, first, second);
    int64_t days = month_first;
    if (first > 31) {
        days = days_since_1970(first, second, third);
    } else if (mark == '.') {
        days = day_first;
    } else if (day_first >= 0 && month_first >= 0) {
        moment->day_first_days = (int32_t)(day_first - month_first);
    } else {
        moment->proven = day_first >= 0 ? DATE_ORDER_DAY_FIRST : DATE_ORDER_MONTH_FIRST;
        days = day_first >= 0 ? day_first : month_first;
    }
    moment->time_ms = days * MS_PER_DAY;
    return days >= 0 ? text : NULL;
}

/* Syslog's dates have no year, and get a leap year. */
static const char *read_worded_date(const char *text, struct moment *moment)
{
    static const char *const formats[] = {
        "%d/%b/%Y",       "%a, %d %b %Y",  "%d %b %Y",  "%d-%b-%Y", "%d-%b-%y",
        "%a %b %d %T %Y", "%a, %b %d, %Y", "%b %d, %Y", "%b %d %Y", "%b %d",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(formats); i++) {
        struct tm date = {.tm_year = 100};
        const char *rest = strptime(text, formats[i], &date);
        const int64_t days = days_since_1970(date.tm_year + 1900, date.tm_mon + 1, date.tm_mday);
        if (!rest || days < 0)
            continue;
        moment->time_ms =
            days * MS_PER_DAY + ((date.tm_hour * 60 + date.tm_min) * 60 + date.tm_sec) * 1000;
        return rest;
    }
    return NULL;
}

/* A zone's name is taken for UTC: only the gaps between requests matter. */
static bool read_zone(const char *text, struct moment *moment)
{
    text += strspn(text, " ");
    while (isupper((unsigned char)*text))
        text++;
    if (*text != '+' && *text != '-')
        return !*text;
    const int sign = *text++ == '-' ? -1 : 1;
    const int hours = read_digits(&text, 2);
    text += *text == ':';
    const int minutes = read_digits(&text, 2);
    moment->time_ms -= sign * (hours * 60 + (minutes < 0 ? 0 : minutes)) * 60000;
    return hours >= 0 && (!*text || *text == ' ');
}

static bool read_time_of_day(const char *text, struct moment *moment)
{
    int hours = read_digits(&text, 2);
    if (hours < 0 || hours > 24 || *text++ != ':')
        return false;
    const int minutes = read_digits(&text, 2);
    int seconds = 0;
    if (*text == ':') {
        text++;
        seconds = read_digits(&text, 2);
    }
    if (*text == '.' || *text == ',')
        for (int64_t unit = 100; isdigit((unsigned char)*++text); unit /= 10)
            moment->time_ms += unit * (*text - '0');
    static const char narrow_space[] = "\xe2\x80\xaf";
    text += strncmp(text, narrow_space, strlen(narrow_space)) == 0 ? strlen(narrow_space)
                                                                   : strspn(text, " ");
    const bool is_pm = strncasecmp(text, "PM", 2) == 0;
    if (is_pm || strncasecmp(text, "AM", 2) == 0) {
        hours = hours % 12 + (is_pm ? 12 : 0);
        text += 2;
    }
    moment->time_ms += ((hours * 60 + minutes) * 60 + seconds) * 1000;
    return minutes >= 0 && seconds >= 0 && read_zone(text, moment);
}

/* As 20240131235900. Unix time has 14 digits in no unit. */
static bool read_compact(const char *text, struct moment *moment)
{
    if (strlen(text) != strlen("20240131235900") || !field_is_digits(text))
        return false;
    const int year = read_digits(&text, 4);
    const int month = read_digits(&text, 2);
    int64_t time = days_since_1970(year, month, read_digits(&text, 2));
    if (time < 0)
        return false;
    time = time * 24 + read_digits(&text, 2);
    time = time * 60 + read_digits(&text, 2);
    moment->time_ms = (time * 60 + read_digits(&text, 2)) * 1000;
    return true;
}

static bool read_number(const char *text, double unit_ms, struct moment *moment)
{
    double value;
    uint64_t whole;
    if (!field_parse_real(text, &value)) {
        if (!field_parse_grouped(text, &whole))
            return false;
        value = (double)whole;
    }
    if (unit_ms > 0)
        value *= unit_ms / 1000;
    while (value > LATEST_SECONDS)
        value /= 1000;
    moment->time_ms = value > 0 ? llround(value * 1000) : 0;
    return value >= 0;
}

bool times_parse(const char *text, double unit_ms, struct moment *moment)
{
    *moment = (struct moment){0};
    if (!strchr(text, ':') && (read_compact(text, moment) || read_number(text, unit_ms, moment)))
        return true;
    const char *rest = read_numeric_date(text, moment);
    if (!rest) {
        *moment = (struct moment){0};
        rest = read_worded_date(text, moment);
    }
    if (rest && !*rest)
        return true;
    return read_time_of_day(rest ? rest + strspn(rest, "T:_ ,@-") : text, moment) &&
           moment->time_ms >= 0;
}
