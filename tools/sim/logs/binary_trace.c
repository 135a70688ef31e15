#include "tools/sim/logs/binary_trace.h"

#include "base/alloc.h"

#include <inttypes.h>
#include <stdio.h>

/* Every record starts with 4 bytes of seconds, 8 of id and then the size, all little-endian. */
enum {
    ID_OFFSET = 4,
    SIZE_OFFSET = 12,
    ORACLE_NEXT_USE_OFFSET = 16,
    ORACLE_RECORD_BYTES = 24,
    ORACLE_RECORDS_CHECKED = 256,
    LCS_HEADER_BYTES = 8192,
    LCS_FIRST_WIDE_VERSION = 3,
};

static const uint64_t LCS_MAGIC = 0x123456789abcdef0;
static const size_t LCS_RECORD_BYTES[] = {0, 24, 28, 36, 40, 44, 52, 68, 100};
/* More requests than a trace has, and less than any two characters of UTF-32 read as. */
static const int64_t LATEST_NEXT_USE = INT64_C(1) << 35;
static const uint64_t MAX_SIZE = UINT64_C(1) << 44;

static uint64_t little_endian(const uint8_t *bytes, size_t count)
{
    uint64_t value = 0;
    while (count-- > 0)
        value = value << 8 | bytes[count];
    return value;
}

/* The format has no mark, but each record ends in the number of a later request, or in none. */
static bool is_oracle_general(struct span start)
{
    bool has_size = false;
    for (size_t i = 0; i < ORACLE_RECORDS_CHECKED && i < start.size / ORACLE_RECORD_BYTES; i++) {
        const uint8_t *record = start.data + i * ORACLE_RECORD_BYTES;
        const int64_t next_use = (int64_t)little_endian(record + ORACLE_NEXT_USE_OFFSET, 8);
        if (next_use != INT64_MAX && (next_use < -2 || next_use > LATEST_NEXT_USE))
            return false;
        has_size |= little_endian(record + SIZE_OFFSET, 4) != 0;
    }
    return has_size;
}

bool binary_trace_start(struct binary_trace *trace, struct source *source)
{
    const struct span start = source_peek(source, LCS_HEADER_BYTES);
    *trace = (struct binary_trace){
        .format = "oracleGeneral", .record_bytes = ORACLE_RECORD_BYTES, .size_bytes = 4};
    if (start.size < LCS_HEADER_BYTES || little_endian(start.data, 8) != LCS_MAGIC)
        return is_oracle_general(start);
    const uint64_t version = little_endian(start.data + 8, 8);
    trace->format = "lcs";
    trace->record_bytes = version < ARRAY_LENGTH(LCS_RECORD_BYTES) ? LCS_RECORD_BYTES[version] : 0;
    trace->size_bytes = version < LCS_FIRST_WIDE_VERSION ? 4 : 8;
    if (!trace->record_bytes)
        trace->error = "it is an lcs trace of another version than 1 to 8";
    source_skip(source, LCS_HEADER_BYTES);
    return true;
}

bool binary_trace_next(struct binary_trace *trace, struct source *source, struct record *record)
{
    if (trace->error)
        return false;
    const struct span bytes = source_peek(source, trace->record_bytes);
    if (bytes.size < trace->record_bytes) {
        trace->error = source_error(source) ? source_error(source)
                       : bytes.size         ? "its last record is cut short"
                                            : NULL;
        return false;
    }
    snprintf(trace->name, sizeof trace->name, "%" PRIu64, little_endian(bytes.data + ID_OFFSET, 8));
    *record = (struct record){
        .url = trace->name,
        .size = little_endian(bytes.data + SIZE_OFFSET, trace->size_bytes),
        .moment.time_ms = (int64_t)little_endian(bytes.data, 4) * 1000,
        .fetch_ms = -1,
    };
    source_skip(source, trace->record_bytes);
    if (record->size > MAX_SIZE)
        trace->error = "a size is over 16 TiB";
    return !trace->error;
}
