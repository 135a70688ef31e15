/* Who makes a trace's requests. */
#ifndef STRATA_SIM_CLIENTS_H
#define STRATA_SIM_CLIENTS_H

#include "base/buffer.h"
#include "cache/copy.h"

enum clients_source {
    CLIENTS_UNMODELLED, /* all are desktops, and the cache does not watch its gain */
    CLIENTS_FROM_LOG,
    CLIENTS_FROM_MIX,
};

struct clients {
    enum clients_source source;
    double shares[NEED_COUNT]; /* of a mix; they add up to 1 */
};

/* Reads "log", "carrier" or "phone=60,desktop=30,app=10". On failure appends the cause. */
bool clients_parse(const char *text, struct clients *clients, struct buffer *problem);
/* The same `draw` gives the same client of a mix. `logged` is what the request's User-Agent says.
 */
enum need clients_need(const struct clients *clients, uint64_t draw, enum need logged);
/* By the proxy's built-in rules. Without a User-Agent it is a desktop. For one thread. */
enum need clients_need_of_agent(const char *user_agent);

#endif
