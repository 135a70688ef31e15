#include "tools/sim/clients.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/units.h"
#include "media/device.h"
#include "media/need.h"

#include <stdlib.h>
#include <string.h>

static const char carrier_mix[] = "phone=60,tablet=3,desktop=27,app=10";
static const char *const kind_names[NEED_COUNT] = {[NEED_ORIGINAL] = "app",
                                                   [NEED_FULL_SIZE] = "desktop",
                                                   [NEED_LARGE] = "tablet",
                                                   [NEED_SMALL] = "phone",
                                                   [NEED_TINY] = "pda"};

static bool read_share(char *part, double shares[NEED_COUNT])
{
    const char *name = strsep(&part, "=");
    double share = 1;
    if (part)
        part[strcspn(part, "%")] = '\0';
    if (part && (!units_parse_real(part, &share) || !(share >= 0 && share <= 1e9)))
        return false;
    for (size_t need = 0; need < NEED_COUNT; need++) {
        if (strcasecmp(name, kind_names[need]) == 0) {
            shares[need] += share;
            return true;
        }
    }
    return false;
}

bool clients_parse(const char *text, struct clients *clients, struct buffer *problem)
{
    *clients = (struct clients){.source = CLIENTS_FROM_LOG};
    if (strcasecmp(text, "log") == 0)
        return true;
    clients->source = CLIENTS_FROM_MIX;
    char *parts = xstrdup(strcasecmp(text, "carrier") == 0 ? carrier_mix : text);
    char *rest = parts;
    bool read = true;
    for (char *part; read && (part = strtok_r(rest, ", ", &rest));)
        read = read_share(part, clients->shares);
    free(parts);
    double total = 0;
    for (size_t need = 0; need < NEED_COUNT; need++)
        total += clients->shares[need];
    if (!read || total <= 0) {
        buffer_printf(problem,
                      "give log, carrier, or shares of app, desktop, tablet, phone and pda, such "
                      "as %s",
                      carrier_mix);
        return false;
    }
    for (size_t need = 0; need < NEED_COUNT; need++)
        clients->shares[need] /= total;
    return true;
}

enum need clients_need(const struct clients *clients, uint64_t draw, enum need logged)
{
    if (clients->source != CLIENTS_FROM_MIX)
        return clients->source == CLIENTS_FROM_LOG ? logged : NEED_FULL_SIZE;
    uint64_t random = hash_mix(draw);
    double left = random_unit(&random);
    enum need drawn = NEED_FULL_SIZE;
    for (enum need need = 0; need < NEED_COUNT && left >= 0; need++) {
        drawn = clients->shares[need] > 0 ? need : drawn;
        left -= clients->shares[need];
    }
    return drawn;
}

enum need clients_need_of_agent(const char *user_agent)
{
    static struct devices *devices;
    if (!user_agent)
        return NEED_FULL_SIZE;
    if (!devices)
        devices = devices_load(NULL, &(struct buffer){0});
    const struct device device = devices_classify(devices, user_agent);
    if (!device.class->displays && !device.is_player)
        return NEED_ORIGINAL;
    return device.class->max_width ? need_of_class(device.class) : NEED_FULL_SIZE;
}
