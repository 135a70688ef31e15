/* Who may use the proxy, and where each client may be taken. The rules never change once built, so
 * any thread may read them. */
#ifndef STRATA_PROXY_ROUTING_ACCESS_H
#define STRATA_PROXY_ROUTING_ACCESS_H

#include "base/address.h"

struct networks {
    struct network *items;
    size_t count;
};

struct access_rules {
    struct networks clients;
    struct networks purgers;
    struct networks balancers;    /* believed about the clients behind them */
    struct networks inspected;    /* clients whose tunnels may be */
    struct networks destinations; /* internal ones that every client may reach */
    struct networks own;          /* this machine's addresses */
    struct address admin;
    bool admin_reachable;
};

/* False if the text is no network. */
bool networks_add(struct networks *networks, const char *text);
void networks_add_own_addresses(struct networks *networks);
bool networks_contain(const struct networks *networks, const struct address *address);
void access_rules_free(struct access_rules *rules);

/* Whether a forward proxy may connect there, or serve what came from there, for this client. */
bool access_allows_destination(const struct access_rules *rules, const struct address *client,
                               const struct address *destination);

#endif
