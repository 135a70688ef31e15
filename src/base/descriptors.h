/* Shares out the process's descriptors, so that new clients cannot take those that open ones need.
 * The kernel gives out the lowest free number, so a new descriptor's number shows that all below it
 * are in use. Any thread. */
#ifndef STRATA_BASE_DESCRIPTORS_H
#define STRATA_BASE_DESCRIPTORS_H

#include <stdbool.h>

/* Raises the soft limit to the hard one. Until then, those below know of no limit. */
void descriptors_raise_limit(void);
/* Only lower numbers are for replies that are kept in case they are asked for again. */
int descriptors_for_keeping(void);
/* Only lower numbers are for clients' connections, and for whatever just saves time. */
int descriptors_for_clients(void);
/* Only lower numbers are for any socket. The rest are for files and name look-ups. */
int descriptors_for_sockets(void);

/* Whether that errno says that a descriptor, or the kernel's memory for one, was lacking. */
bool descriptors_ran_out(int error);
/* The same, but it first pauses if so, for another try. Not for a serving thread. */
bool descriptors_await(int error);

#endif
