/* A worked example for each policy and admission rule, with its exact order of evictions. */
#include "base/alloc.h"
#include "cache_rig.h"
#include "policies/registry.h"
#include "unit.h"

#include <string.h>

struct example {
    const char *policy;
    uint64_t capacity;
    const char *script; /* see rig_run() */
    const char *evicted;
    const char *parameters[2];
    const char *admission;
};

/* A first designator lets a row leave out its last fields. */
#define EXAMPLE(...)                                                                               \
    {                                                                                              \
        .policy = __VA_ARGS__                                                                      \
    }

static const struct example examples[] = {
    EXAMPLE("fifo", 30, "a b c a d e", "ab"),
    EXAMPLE("lru", 30, "a b c a d e", "bc"),
    EXAMPLE("second-chance", 30, "a b c a d e f", "bca"),
    EXAMPLE("clock", 30, "a b c a d e f", "bca"),
    /* Two hits buy a two turns of the hand. */
    EXAMPLE("clock", 30, "a b c a a d e f g h", "bcdea", {"bits=2"}),
    /* a survives where it is, behind the hand, so the newer d goes first. */
    EXAMPLE("sieve", 30, "a b c a d e f", "bcd"),
    /* At each miss, only one object has gone unreferenced since the tick. */
    EXAMPLE("nru", 30, "a b c a  b c d b  d c e", "ab", {"interval=4"}),
    /* a has three references, but in only two ticks. */
    EXAMPLE("nfu", 30, "a a  b c  b c  b a !", "cab", {"interval=2"}),
    /* The lecture's table of six pages and five ticks, which ends with the counters 01111000,
     * 10110000, 10001000, 00100000, 01011000 and 00101000. */
    EXAMPLE("aging", 60, "a c e f  a b e e  a b d f  a e e e  b c c c !", "dfeacb", {"interval=4"}),
    /* The second latest references are at 2, 3 and never. */
    EXAMPLE("lru-k", 30, "a a b c b a !", "cab"),
    /* b's reference from before its eviction counts when it returns. */
    EXAMPLE("lru-k", 20, "a a b c b d", "bca"),
    EXAMPLE("lru-min", 100, "a:10 b:40 c:20 d:30 e:28 f:90", "bdec"),
    EXAMPLE("lru-thold", 30, "a b:20 c d a e", "c", {"threshold=15"}),
    EXAMPLE("lfu", 20, "a a a b b c b b c", "bcb"),
    EXAMPLE("perfect-lfu", 20, "a a a b b c b b c", "bca"),
    /* Newcomers get 1, 2 and 3 as L rises, and the third outlasts a's three old references. */
    EXAMPLE("lfu-da", 20, "a a a b c d e", "bca"),
    /* 2.64, 2 and 2.5. */
    EXAMPLE("lrfu", 30, "a a a b c !", "bca", {"lambda=0.5"}),
    EXAMPLE("hyper-g", 100, "d d a:10 b:20 +1 c:30 !", "bacd"),
    EXAMPLE("pitkow-recker", 100, "a:10 +60 b:20 +86400 c:30 d:40 !", "badc"),
    EXAMPLE("size", 100, "a:10 b:30 c:20 !", "bca"),
    EXAMPLE("size-large", 100, "a:10 b:30 c:20 !", "acb"),
    /* 40, 60, 50 and 30. */
    EXAMPLE("space-time", 100, "a:10 b:20 c:25 d:30 !", "bcad"),
    /* 70, 93, 66 and 30. */
    EXAMPLE("space-time-product", 100, "a:10 b:20 c:25 d:30 !", "bacd"),
    /* 4, 0.6, 5 and 1.5. */
    EXAMPLE("space-time-cost", 100, "a:10@10 b:20@100 c:25@10 d:30@20 !", "cadb"),
    /* 0.225, 0.2, 0.09 and 0.45. */
    EXAMPLE("cern", 100, "a@5000 +50 b:60@5000 c@1000 d@5000 !", "cbad",
            {"max-idle=100", "max-bytes=100"}),
    /* 600, 105, 6667 and 20002. */
    EXAMPLE("bolot-hoschka", 100, "a@100000 b@1000 +99 c +1 d !", "bacd"),
    EXAMPLE("latency", 100, "a@30 b@10 c@20 !", "bca"),
    /* 2, 1 and 2.8. */
    EXAMPLE("hybrid", 100, "a:10@40 b:40@80 c:10@30 c !", "bac", {"wb=0"}),
    /* By the time e comes, L has risen enough for its 1/25 to outlast a's 1/10. */
    EXAMPLE("gds", 60, "a:10 b:20 c:30 d:30 e:25 !", "cbdae", {"cost=one"}),
    EXAMPLE("gds", 30, "a@30 b@10 c@20 !", "bca", {"cost=latency"}),
    /* 0.1, 0.15 and 0.067. */
    EXAMPLE("gdsf", 100, "a:10 b:20 b b c:30 c !", "cab"),
    /* Squared, a's two references last as long as four newcomers. */
    EXAMPLE("gd-star", 16, "a:8 a b:8 c:8 d:8 e:8 f:8", "bcda", {"cost=one"}),
    /* The chance of a second request falls from 1/2 to 1/3 to 1/4: 1.22, 0.24 and 0.33. */
    EXAMPLE("cera-latency", 100, "a@30 b@10 c@20 !", "bca"),
    /* 0.00014, 0.0021 and 0.00015. */
    EXAMPLE("cera-packet", 20000, "a:10000 b:100 c:1000 !", "acb"),
    /* Before any window has closed, the first weights favour the recent and the frequent. */
    EXAMPLE("lr-lifespan", 100, "a a a a b c d !", "bcda"),
    EXAMPLE("lr-lsize", 100, "a:10 b:40 c:20 !", "bca"),
    /* The source's example: two pages share one picture. */
    EXAMPLE("html-refs", 30, "a b c b<2 !", "acb"),
    /* The hit on b's ghost raises the target, so e's room comes from the frequent list. */
    EXAMPLE("arc", 30, "a a b c d b e", "bca"),
    /* a is promoted by its hits and b by its ghost, so the rest pass through the small queue. */
    EXAMPLE("s3-fifo", 40, "a a a b c d e b f g h", "bcdef", {"small=0.25"}),
    /* d only ties with a, and loses; e beats it. */
    EXAMPLE("w-tinylfu", 40, "a b c d e e f", "da", {"window-share=0.25"}),
    EXAMPLE("soft", 100, "a a a b c c !", "bca"),
    EXAMPLE("belady", 20, "a b c a b c", "ba"),
    /* c is never wanted again, so it is refused. */
    EXAMPLE("lifespan", 20, "a b c a b d d", "a"),
    /* When c comes, a weighs 10 * 3 and b 30 * 2. */
    EXAMPLE("lsize", 40, "a:10 b:30 c:10 c b:30 a", "b"),

    EXAMPLE("fifo", 100, "a b:16 c:15 !", "ac", {"max-size=15"}, "size"),
    EXAMPLE("fifo", 100, "a b c b a !", "ba", {NULL}, "second-request"),
    /* c gets in on its third request, when it has one more than a. */
    EXAMPLE("fifo", 20, "a a b d c c c !", "abc", {NULL}, "tinylfu"),
};

START_TEST(evicts_in_the_worked_order)
{
    const struct example *example = &examples[_i];
    struct rig *rig = rig_create((struct cache_options){
        .policy = example->policy,
        .admission = example->admission,
        .parameters = example->parameters,
        .parameter_count = example->parameters[1] ? 2 : example->parameters[0] != NULL,
        .removal = REMOVAL_DEMAND,
        .capacity = example->capacity,
    });
    const char *evicted = rig_run(rig, example->script);
    ck_assert_msg(strcmp(evicted, example->evicted) == 0, "%s evicted %s, not %s", example->policy,
                  evicted, example->evicted);
    rig_destroy(rig);
}
END_TEST

START_TEST(every_policy_has_an_example)
{
    for (size_t i = 0; policy_at(i); i++) {
        const char *name = policy_at(i)->info.name;
        bool found = strcmp(name, "random") == 0;
        for (size_t j = 0; j < ARRAY_LENGTH(examples); j++)
            found |= strcmp(examples[j].policy, name) == 0;
        ck_assert_msg(found, "%s has no worked example", name);
    }
}
END_TEST

static struct rig *on_demand(const char *policy, const char *admission, uint64_t capacity)
{
    return rig_create((struct cache_options){
        .policy = policy, .admission = admission, .removal = REMOVAL_DEMAND, .capacity = capacity});
}

START_TEST(fifo_shows_beladys_anomaly)
{
    for (size_t slots = 3; slots <= 4; slots++) {
        struct rig *rig = on_demand("fifo", NULL, slots * 10);
        rig_run(rig, "a b c d a b e a b c d e");
        ck_assert_uint_eq(rig->misses, slots == 3 ? 9 : 10);
        rig_destroy(rig);
    }
}
END_TEST

/* On a loop one longer than the cache, LRU and FIFO never hit. With equal chances, a miss comes
 * about once in half a loop. */
START_TEST(random_evicts_evenly)
{
    struct rig *rig = on_demand("random", NULL, 90);
    for (size_t i = 0; i < 50000; i++)
        rig_request(rig, i % 10, 10, 1);
    ck_assert_double_eq_tol((double)rig->misses, 10000, 300);
    rig_destroy(rig);
}
END_TEST

/* Photos come back every 40 requests, and the others only after far longer than a window. Plain
 * LRU would never hit. */
START_TEST(regression_learns_which_objects_return)
{
    static const char *const window[] = {"window=100"};
    const struct cache_options setups[] = {
        {.policy = "lr-lifespan"},
        {.policy = "lru", .admission = "predicted"},
    };
    struct cache_options options = setups[_i];
    options.parameters = window;
    options.parameter_count = 1;
    options.removal = REMOVAL_DEMAND;
    options.recode = RECODE_OFF;
    options.capacity = 250;
    struct rig *rig = rig_create(options);
    size_t late_hits = 0;
    for (size_t i = 0; i < 10000; i++) {
        rig->photos = true;
        late_hits += rig_request(rig, i % 20, 10, 1) && i >= 9000;
        rig->photos = false;
        rig_request(rig, 20 + i % 480, 10, 1);
    }
    ck_assert_uint_ge(late_hits, 990);
    rig_destroy(rig);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, evicts_in_the_worked_order, 0, (int)ARRAY_LENGTH(examples));
    tcase_add_test(tests, every_policy_has_an_example);
    tcase_add_test(tests, fifo_shows_beladys_anomaly);
    tcase_add_test(tests, random_evicts_evenly);
    tcase_add_loop_test(tests, regression_learns_which_objects_return, 0, 2);
}
