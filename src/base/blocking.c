#include "base/blocking.h"

static _Thread_local bool is_forbidden;

bool blocking_is_allowed(void)
{
    return !is_forbidden;
}

bool blocking_allow(bool allowed)
{
    const bool before = !is_forbidden;
    is_forbidden = !allowed;
    return before;
}
