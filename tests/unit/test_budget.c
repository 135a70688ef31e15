#include "base/alloc.h"
#include "tests/unit/unit.h"
#include "tools/recode-tool/budget.h"

static struct rung cheap[] = {{.bytes = 600, .ssim = 0.99}, {.bytes = 300, .ssim = 0.97}};
/* Its first rung alone is a bad bargain; the second makes up for it. */
static struct rung uneven[] = {{.bytes = 990, .ssim = 0.95}, {.bytes = 200, .ssim = 0.90}};
static struct rung dear[] = {{.bytes = 900, .ssim = 0.96}};

static const struct {
    uint64_t budget;
    uint64_t total;
    const struct rung *chosen[3];
} CASES[] = {
    {3500, 3500, {NULL, NULL, NULL}},
    {3200, 3100, {NULL, &cheap[0], NULL}},
    {2800, 2800, {NULL, &cheap[1], NULL}},
    {2750, 2700, {&dear[0], &cheap[1], NULL}}, /* a small last step, though at a worse price */
    {2100, 2000, {NULL, &cheap[1], &uneven[1]}},
    {1000, 1900, {&dear[0], &cheap[1], &uneven[1]}},
};

START_TEST(the_cheapest_quality_goes_first)
{
    struct budget_file files[] = {{.bytes = 1000, .rungs = dear, .rung_count = 1},
                                  {.bytes = 1000, .rungs = cheap, .rung_count = 2},
                                  {.bytes = 1000, .rungs = uneven, .rung_count = 2},
                                  {.bytes = 500}};
    ck_assert_uint_eq(budget_choose(files, ARRAY_LENGTH(files), CASES[_i].budget), CASES[_i].total);
    for (size_t i = 0; i < 3; i++)
        ck_assert_ptr_eq(files[i].chosen, CASES[_i].chosen[i]);
}
END_TEST

START_TEST(a_budget_is_a_share_or_a_size)
{
    uint64_t bytes = 0;
    ck_assert(budget_parse("12.5 %", 800, &bytes) && bytes == 100);
    ck_assert(budget_parse("2M", 800, &bytes) && bytes == 2 << 20);
    static const char *const wrong[] = {"", "%", "0%", "101%", "-5%", "half", "50", "0.5"};
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++)
        ck_assert_msg(!budget_parse(wrong[i], 800, &bytes), "took '%s'", wrong[i]);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_cheapest_quality_goes_first, 0, ARRAY_LENGTH(CASES));
    tcase_add_test(tests, a_budget_is_a_share_or_a_size);
}
