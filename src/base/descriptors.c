#include "base/descriptors.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/resource.h>

enum {
    PAUSE_MS = 10
};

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

int descriptors_for_keeping(void)
{
    return limit / 3;
}

int descriptors_for_clients(void)
{
    return limit / 3 * 2;
}

int descriptors_for_sockets(void)
{
    return limit / 6 * 5;
}

bool descriptors_ran_out(int error)
{
    return error == EMFILE || error == ENFILE || error == ENOMEM;
}

bool descriptors_await(int error)
{
    if (!descriptors_ran_out(error))
        return false;
    poll(NULL, 0, PAUSE_MS);
    return true;
}
