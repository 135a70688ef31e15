/* Measures a ladder's lower renditions against its top one, on a few segments of each. */
#ifndef STRATA_PROXY_TITLES_GRADER_H
#define STRATA_PROXY_TITLES_GRADER_H

#include "proxy/titles/downloader.h"
#include "proxy/titles/ladder_types.h"

/* Waits for downloads and for the video worker, so it runs on a thread of its own. A rung that
 * cannot be fetched, and each after one that fails the floor, gets GRADE_UNFIT. */
struct grading grader_run(const struct services *services, struct downloader *downloader,
                          const struct grading_order *order);

#endif
