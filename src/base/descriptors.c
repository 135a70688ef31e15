#include "base/descriptors.h"

#include <limits.h>
#include <stdatomic.h>
#include <sys/resource.h>

static atomic_int limit = INT_MAX;

void descriptors_raise_limit(void)
{
    struct rlimit limits;
    if (getrlimit(RLIMIT_NOFILE, &limits) != 0)
        return;
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){limits.rlim_max, limits.rlim_max}) == 0)
        limits.rlim_cur = limits.rlim_max;
    limit = limits.rlim_cur < INT_MAX ? (int)limits.rlim_cur : INT_MAX;
}

int descriptors_for_clients(void)
{
    return limit / 3 * 2;
}

int descriptors_for_sockets(void)
{
    return limit / 6 * 5;
}
