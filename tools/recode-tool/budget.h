/* Chooses a rung for each file so that all of them fit into a size. Pure functions. */
#ifndef STRATA_RECODE_TOOL_BUDGET_H
#define STRATA_RECODE_TOOL_BUDGET_H

#include "codecs/codec.h"

struct budget_file {
    uint64_t bytes;     /* as it is now */
    struct rung *rungs; /* best first; may be none */
    size_t rung_count;
    const struct rung *chosen; /* NULL leaves it as it is */
};

/* Reads "50%", a share of `whole_bytes`, or a size such as "700M". */
bool budget_parse(const char *text, uint64_t whole_bytes, uint64_t *bytes);
/* Takes the steps that lose the least SSIM for each byte until the files fit. Returns their total
 * size, which is over `budget_bytes` only if every file is at its last rung. */
uint64_t budget_choose(struct budget_file *files, size_t count, uint64_t budget_bytes);

#endif
