/* The gateway's decisions, made on addresses that no test ever connects to. */
#include "base/alloc.h"
#include "proxy/origin/live_response.h"
#include "proxy/origin/target.h"
#include "proxy/services/config.h"
#include "tests/unit/unit.h"

static struct address host(const char *text)
{
    struct address address;
    ck_assert_msg(address_parse(text, &address), "%s", text);
    return address;
}

static const struct {
    const char *destination;
    bool for_remote_client;
    bool for_loopback_client;
} destinations[] = {
    {"198.51.100.7:80", true, true},
    {"[2001:db8::7]:80", true, true},
    {"198.51.100.7:3129", true, true},
    {"127.0.0.1:80", false, true},
    {"127.255.0.9:80", false, true},
    {"0.0.0.0:80", false, true},
    {"[::]:80", false, true},
    {"[::1]:80", false, true},
    {"[::ffff:10.0.0.1]:80", false, true},
    {"[64:ff9b::10.0.0.1]:80", false, true},
    {"[64:ff9b::198.51.100.7]:80", true, true},
    {"10.0.0.1:80", false, true},
    {"100.64.0.1:80", false, true},
    {"172.31.0.1:80", false, true},
    {"172.32.0.1:80", true, true},
    {"192.168.1.1:80", false, true},
    {"[fd12::1]:80", false, true},
    {"169.254.1.1:80", false, false},
    {"[fe80::1]:80", false, false},
    {"224.0.0.1:80", false, false},
    {"203.0.113.1:80", false, true}, /* this machine's public address */
    {"10.9.0.1:80", true, true},     /* allowed by a setting */
    {"10.9.0.2:3129", false, true},  /* the admin listener, though its network is allowed */
};

START_TEST(internal_destinations_are_closed_to_remote_clients)
{
    struct access_rules rules = {.admin = host("0.0.0.0:3129")};
    ck_assert(networks_add(&rules.own, "203.0.113.1") && networks_add(&rules.own, "10.9.0.2"));
    ck_assert(networks_add(&rules.destinations, "10.9.0.0/16"));
    const struct address remote = host("192.0.2.5:1");
    const struct address loopback = host("[::1]:1");
    const struct address destination = host(destinations[_i].destination);
    ck_assert(access_allows_destination(&rules, &remote, &destination) ==
              destinations[_i].for_remote_client);
    ck_assert(access_allows_destination(&rules, &loopback, &destination) ==
              destinations[_i].for_loopback_client);
    access_rules_free(&rules);
}
END_TEST

START_TEST(a_setting_opens_the_admin_listener)
{
    const struct access_rules rules = {.admin = host("127.0.0.1:3129"), .admin_reachable = true};
    const struct address remote = host("192.0.2.5:1");
    ck_assert(access_allows_destination(&rules, &remote, &rules.admin));
}
END_TEST

START_TEST(an_intercepted_key_is_fetched_from_where_the_client_went)
{
    const struct config config = {0};
    const struct address server = host("198.51.100.7:80");
    struct buffer key = {0};
    struct buffer url = {0};
    struct fields fields = {0};
    ck_assert_int_eq(target_resolve(&config, "/a#198.51.100.9:80", "Bank.test", &server, &key),
                     TARGET_REMOTE);
    ck_assert_str_eq(target_upstream(&config, buffer_text(&key), NULL, NULL, &url, &fields),
                     "198.51.100.7:80");
    ck_assert_str_eq(buffer_text(&url), "http://bank.test/a");

    /* Nor can a plain client write such a key. */
    buffer_truncate(&key, 0);
    target_resolve(&config, "http://bank.test/a#198.51.100.7:80", NULL, NULL, &key);
    ck_assert_str_eq(buffer_text(&key), "http://bank.test/a");
    buffer_free(&key);
    buffer_free(&url);
}
END_TEST

START_TEST(a_response_invalidates_only_its_own_origin)
{
    const struct config config = {0};
    struct buffer related = {0};
    ck_assert(!target_related(&config, "http://a.test/x", "a.test", "http://b.test/y", &related));
    buffer_truncate(&related, 0);
    ck_assert(target_related(&config, "http://a.test/x/", "a.test", "../y", &related));
    ck_assert_str_eq(buffer_text(&related), "http://a.test/y");
    buffer_free(&related);
}
END_TEST

START_TEST(every_matching_rule_applies_and_the_first_floor_wins)
{
    struct rules rules = {0};
    struct buffer error = {0};
    ck_assert(rules_add(&rules, " /art/*\tfloor=0.99", &error));
    ck_assert(rules_add(&rules, "*.test No-Cache floor=0.5 perceptual-floor=70", &error));
    ck_assert(!rules_add(&rules, "a.test", &error) && !rules_add(&rules, "a.test floor=2", &error));
    const struct ruling art = rules_judge(&rules, "http://a.test/art/1", NULL);
    ck_assert(art.no_cache && !art.block && art.floors.ssim == 0.99);
    ck_assert(art.floors.ssimulacra2 == 70);
    ck_assert(!rules_add(&rules, "a.test perceptual-floor=101", &error));
    const struct config config = {.rules = rules, .settings.quality_floor = 0.9};
    ck_assert(config_ruling_for(&config, "http://a.example/", NULL).floors.ssim == 0.9);
    rules_free(&rules);
    buffer_free(&error);
}
END_TEST

START_TEST(a_response_that_goes_on_and_on_is_taken_for_live)
{
    ck_assert(live_allows_joining(LIVE_IF_IT_FLOWS, 5000, 900));
    ck_assert(!live_allows_joining(LIVE_IF_IT_FLOWS, 1200, 1100));
    ck_assert(!live_allows_joining(LIVE_IF_IT_FLOWS, 16000, 0));
    ck_assert(live_allows_joining(LIVE_AS_SEGMENT, 6000, 6000));
    ck_assert(!live_allows_joining(LIVE_AS_SEGMENT, 16000, 16000));
    ck_assert(live_allows_storing(LIVE_LIKELY, 6000) && !live_allows_storing(LIVE_LIKELY, 16000));
    ck_assert(live_allows_storing(LIVE_IF_IT_FLOWS, 60000));
}

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_response_that_goes_on_and_on_is_taken_for_live);
    tcase_add_loop_test(tests, internal_destinations_are_closed_to_remote_clients, 0,
                        ARRAY_LENGTH(destinations));
    tcase_add_test(tests, a_setting_opens_the_admin_listener);
    tcase_add_test(tests, an_intercepted_key_is_fetched_from_where_the_client_went);
    tcase_add_test(tests, a_response_invalidates_only_its_own_origin);
    tcase_add_test(tests, every_matching_rule_applies_and_the_first_floor_wins);
}
