/* A trace's requests. All but the latest are in a temporary file with no name, so that memory does
 * not grow with them. If that file fails, the program ends with a message. */
#ifndef STRATA_SIM_REQUESTS_H
#define STRATA_SIM_REQUESTS_H

#include <stddef.h>
#include <stdint.h>

enum {
    REQUESTS_PER_BLOCK = 1 << 13
};

struct trace_request {
    int64_t time_ms;        /* negative if unknown; see trace_clock() */
    int32_t day_first_days; /* see struct moment */
    uint32_t object;
    uint32_t client;
    float fetch_ms;
    uint32_t next_use;  /* see trace_look_ahead() */
    uint32_t link : 29; /* the link that this request is the first to show */
    uint32_t need : 3;  /* an enum need, by its User-Agent */
};

/* Empty when zeroed. */
struct requests {
    size_t count;
    struct trace_request *latest; /* the last block */
    struct trace_request *loaded; /* one from the file */
    int fd;                       /* open once there is a second block */
};

struct request_block {
    struct trace_request *items;
    size_t first; /* the number of items[0], from 0 */
    size_t count;
};

void requests_add(struct requests *requests, struct trace_request request);
size_t requests_block_count(const struct requests *requests);
/* The items hold until the next call. */
struct request_block requests_load(const struct requests *requests, size_t block_number);
/* Keeps the changes made to a block that was just loaded. */
void requests_store(struct requests *requests, struct request_block block);
void requests_free(struct requests *requests);

#endif
