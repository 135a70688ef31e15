/* How many resets and other frames that carry no request or body one connection may cost us.
 * docs/https.md states the limits. For the connection's thread. */
#ifndef STRATA_PROXY_HTTP2_ALLOWANCES_H
#define STRATA_PROXY_HTTP2_ALLOWANCES_H

#include <stdbool.h>
#include <stdint.h>

/* Untouched when zeroed. */
struct allowances {
    /* For each kind, the time by which all that was spent has grown back. */
    int64_t resets_repaid_ms;
    int64_t frames_repaid_ms;
    uint64_t earned_frames;
};

/* These two return false if the allowance is used up. */
bool allowances_spend_reset(struct allowances *allowances, int64_t now_ms);
bool allowances_spend_frame(struct allowances *allowances, int64_t now_ms);
/* For each frame of a response, to which a client may fairly react. */
void allowances_earn(struct allowances *allowances);

#endif
