#include "proxy/http2/allowances.h"

enum {
    RESETS_AT_ONCE = 500,
    RESETS_PER_SECOND = 25,
    FRAMES_AT_ONCE = 1000,
    FRAMES_PER_SECOND = 100,
    /* A window update for the stream, one for the connection, a priority and a ping. */
    FRAMES_EARNED = 4,
};

static bool spend(int64_t *repaid_ms, int64_t now_ms, int64_t at_once, int64_t per_second)
{
    const int64_t cost_ms = 1000 / per_second;
    *repaid_ms = (*repaid_ms > now_ms ? *repaid_ms : now_ms) + cost_ms;
    return *repaid_ms - now_ms <= at_once * cost_ms;
}

bool allowances_spend_reset(struct allowances *allowances, int64_t now_ms)
{
    return spend(&allowances->resets_repaid_ms, now_ms, RESETS_AT_ONCE, RESETS_PER_SECOND);
}

bool allowances_spend_frame(struct allowances *allowances, int64_t now_ms)
{
    if (!allowances->earned_frames)
        return spend(&allowances->frames_repaid_ms, now_ms, FRAMES_AT_ONCE, FRAMES_PER_SECOND);
    allowances->earned_frames--;
    return true;
}

void allowances_earn(struct allowances *allowances)
{
    allowances->earned_frames += FRAMES_EARNED;
}
