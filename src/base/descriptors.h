/* Shares out the process's descriptors, so that new clients cannot take those that open ones need.
 * The kernel gives out the lowest free number, so a new descriptor's number shows that all below it
 * are in use. Any thread. */
#ifndef STRATA_BASE_DESCRIPTORS_H
#define STRATA_BASE_DESCRIPTORS_H

/* Raises the soft limit to the hard one. Until then, the two below know of no limit. */
void descriptors_raise_limit(void);
/* Only lower numbers are for clients' connections, and for whatever is kept just in case. */
int descriptors_for_clients(void);
/* Only lower numbers are for any socket. The rest are for files and name look-ups. */
int descriptors_for_sockets(void);

#endif
