#include "tools/sim/warm_up.h"

#include "base/alloc.h"
#include "base/units.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

bool warm_up_parse(const char *text, struct warm_up *warm_up)
{
    *warm_up = (struct warm_up){0};
    const size_t length = strlen(text);
    if (!length)
        return false;
    const char last = text[length - 1];
    if (isdigit((unsigned char)last))
        return units_parse_unsigned(text, &warm_up->requests);
    /* 1M may well be meant as a million requests. */
    if (last != '%')
        return last != 'M' && units_parse_duration(text, &warm_up->duration_ms);
    char *number = xstrndup(text, strcspn(text, " %"));
    const bool is_number = units_parse_real(number, &warm_up->percent);
    free(number);
    return is_number && warm_up->percent >= 0 && warm_up->percent < 100;
}

uint64_t warm_up_requests(struct warm_up warm_up, const struct trace *trace)
{
    if (!warm_up.duration_ms)
        return warm_up.requests + (uint64_t)((double)trace->requests.count * warm_up.percent / 100);
    int64_t start_ms = -1;
    int64_t now_ms = 0;
    for (size_t number = 0; number < requests_block_count(&trace->requests); number++) {
        const struct request_block block = requests_load(&trace->requests, number);
        for (size_t i = 0; i < block.count; i++) {
            now_ms = trace_clock(trace, &block.items[i], now_ms);
            if (start_ms < 0 && (block.items[i].time_ms >= 0 || !trace->has_times))
                start_ms = now_ms;
            if (start_ms >= 0 && now_ms - start_ms >= warm_up.duration_ms)
                return block.first + i;
        }
    }
    return trace->requests.count;
}
