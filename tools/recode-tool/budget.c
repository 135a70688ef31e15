#include "tools/recode-tool/budget.h"

#include "base/alloc.h"
#include "base/units.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct step {
    struct budget_file *file;
    const struct rung *to;
    double price; /* SSIM for each byte */
};

bool budget_parse(const char *text, uint64_t whole_bytes, uint64_t *bytes)
{
    size_t length = strlen(text);
    /* A bare 50 or 0.5 is far likelier to mean a share than so many bytes. */
    if (length == 0 || text[length - 1] != '%')
        return units_parse_size(text, bytes) && *bytes > 100;
    for (length--; length > 0 && text[length - 1] == ' ';)
        length--;
    char *number = xstrndup(text, length);
    double percent = 0;
    const bool valid = units_parse_real(number, &percent) && percent > 0 && percent <= 100;
    free(number);
    if (valid)
        *bytes = (uint64_t)((double)whole_bytes * percent / 100);
    return valid;
}

static struct rung standing(const struct budget_file *file, const struct rung *rung)
{
    return rung ? *rung : (struct rung){.bytes = file->bytes, .ssim = 1};
}

/* It may pass over rungs, so that the prices of a file's steps only rise. */
static struct step cheapest_step(struct budget_file *file, struct rung from)
{
    struct step best = {.file = file, .price = INFINITY};
    for (size_t i = 0; i < file->rung_count; i++) {
        const struct rung *rung = &file->rungs[i];
        if (rung->bytes >= from.bytes)
            continue;
        const double price = (from.ssim - rung->ssim) / (double)(from.bytes - rung->bytes);
        if (price <= best.price)
            best = (struct step){file, rung, price};
    }
    return best;
}

static int compare_steps(const void *first, const void *second)
{
    const struct step *a = first;
    const struct step *b = second;
    if (a->price != b->price)
        return a->price < b->price ? -1 : 1;
    return (a->file > b->file) - (a->file < b->file);
}

static uint64_t saving(const struct step *step)
{
    const size_t now = standing(step->file, step->file->chosen).bytes;
    return now > step->to->bytes ? now - step->to->bytes : 0;
}

/* For the last step, bytes beyond those still needed are worth nothing. */
static struct step gentlest_step(struct budget_file *files, size_t count, uint64_t needed,
                                 struct step best)
{
    double least_loss = INFINITY;
    for (struct budget_file *file = files; file < files + count; file++)
        for (size_t i = 0; i < file->rung_count; i++) {
            const struct step step = {.file = file, .to = &file->rungs[i]};
            const double loss = standing(file, file->chosen).ssim - step.to->ssim;
            if (saving(&step) >= needed && loss < least_loss) {
                least_loss = loss;
                best = step;
            }
        }
    return best;
}

uint64_t budget_choose(struct budget_file *files, size_t count, uint64_t budget_bytes)
{
    uint64_t total = 0;
    size_t rung_count = 0;
    for (size_t i = 0; i < count; i++) {
        total += files[i].bytes;
        rung_count += files[i].rung_count;
    }
    struct step *steps = xcalloc(rung_count + 1, sizeof *steps);
    size_t step_count = 0;
    for (struct budget_file *file = files; file < files + count; file++)
        for (struct step step = cheapest_step(file, standing(file, NULL)); step.to;
             step = cheapest_step(file, *step.to))
            steps[step_count++] = step;
    qsort(steps, step_count, sizeof *steps, compare_steps);
    for (size_t i = 0; i < step_count && total > budget_bytes; i++) {
        struct step step = steps[i];
        if (saving(&step) >= total - budget_bytes)
            step = gentlest_step(files, count, total - budget_bytes, step);
        if (saving(&step) > 0) {
            total -= saving(&step);
            step.file->chosen = step.to;
        }
    }
    free(steps);
    return total;
}
