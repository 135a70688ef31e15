/* A child's memory of the directories that its parent has let it write to. Forgetting one costs a
 * message, and nothing else. Any thread may call. */
#ifndef STRATA_CONSISTENCY_GRANTS_H
#define STRATA_CONSISTENCY_GRANTS_H

#include <stdint.h>

/* Never NULL. */
struct grants *grants_create(void);
void grants_destroy(struct grants *grants);
/* The URL's directory was granted, on a request that was made at this wall time. */
void grants_add(struct grants *grants, const char *url, int64_t asked_ms);
/* That time, or 0 if there is no grant. */
int64_t grants_asked_ms(struct grants *grants, const char *url);

#endif
