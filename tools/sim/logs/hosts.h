/* Tells the names of sites from the addresses of clients, by their form. */
#ifndef STRATA_SIM_LOGS_HOSTS_H
#define STRATA_SIM_LOGS_HOSTS_H

#include <stdbool.h>

/* IPv4 or IPv6, with no port. */
bool hosts_is_address(const char *text);
/* A name with a dot, or localhost, with or without a port. */
bool hosts_is_name(const char *text);
/* Any name or IPv4 address, with a port. */
bool hosts_has_port(const char *text);

#endif
