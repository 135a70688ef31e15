/* Peers' settings, ICP messages, CARP, and who is trusted. */
#include "base/alloc.h"
#include "cluster/carp.h"
#include "cluster/cluster.h"
#include "cluster/icp.h"
#include "cluster/service.h"
#include "cluster/settings.h"
#include "unit.h"

#include <stdio.h>

START_TEST(a_peer_is_read_with_its_options)
{
    struct peer_settings peer;
    struct buffer problem = {0};
    ck_assert(
        peer_settings_parse(" Parent\t[::1]:8080  icp=3130 carp weight=3 digest", &peer, &problem));
    ck_assert(peer.is_parent && peer.carp && peer.digest && !peer.summary);
    ck_assert_str_eq(peer.host, "::1");
    ck_assert_uint_eq(peer.http_port, 8080);
    ck_assert_uint_eq(peer.icp_port, 3130);
    ck_assert_uint_eq(peer.weight, 3);
}
END_TEST

static const struct {
    const char *text;
    const char *reason;
} wrong_peers[] = {
    {"sibbling a:1", "did you mean \"sibling\""}, {"parent", "HOST:PORT"},
    {"parent http://a:1", "HOST:PORT"},           {"parent a", "port is missing"},
    {"parent [::1]", "port is missing"},          {"parent a:1 icp", "icp needs a port"},
    {"parent a:1 icp=70000", "icp needs a port"}, {"parent a:1 digests", "did you mean \"digest\""},
    {"parent a:1 carp=off", "no value"},          {"sibling a:1 carp", "for parents"},
    {"sibling a:1 digest summary", "not both"},
};

START_TEST(a_wrong_peer_names_the_cause)
{
    struct peer_settings peer;
    struct buffer problem = {0};
    ck_assert(!peer_settings_parse(wrong_peers[_i].text, &peer, &problem));
    ck_assert_msg(strstr(buffer_text(&problem), wrong_peers[_i].reason), "%s",
                  buffer_text(&problem));
    buffer_free(&problem);
}
END_TEST

START_TEST(an_icp_query_has_the_layout_of_the_rfc)
{
    static const uint8_t expected[] = {1, 2, 0, 26, 0, 0, 1, 2, [24] = 'u', 0};
    struct buffer datagram = {0};
    struct icp_message message = {ICP_QUERY, 258, "u"};
    ck_assert(icp_write(&message, &datagram));
    ck_assert_uint_eq(datagram.size, sizeof expected);
    ck_assert_mem_eq(datagram.data, expected, sizeof expected);

    for (size_t size = 0; size <= datagram.size; size++)
        ck_assert_int_eq(icp_read((struct span){datagram.data, size}, &message),
                         size == datagram.size);
    datagram.data[datagram.size - 1] = 'x'; /* the URL has no end */
    ck_assert(!icp_read(buffer_span(&datagram), &message));
    buffer_free(&datagram);
}
END_TEST

START_TEST(carp_shares_urls_by_weight)
{
    enum {
        URLS = 20000,
        MEMBERS = 3
    };
    struct carp_member members[MEMBERS] = {{.name = "a", .weight = 5, .tag = 0},
                                           {.name = "b", .weight = 2, .tag = 1},
                                           {.name = "c", .weight = 3, .tag = 2}};
    double shares[MEMBERS] = {0};
    carp_prepare(members, MEMBERS);
    for (unsigned i = 0; i < URLS; i++) {
        char url[64];
        size_t order[MEMBERS];
        snprintf(url, sizeof url, "http://example.test/%u.html", i);
        carp_rank(members, MEMBERS, url, order);
        shares[order[0]] += 1.0 / URLS;
    }
    ck_assert_double_eq_tol(shares[0], 0.5, 0.02);
    ck_assert_double_eq_tol(shares[1], 0.2, 0.02);
}
END_TEST

START_TEST(only_allowed_hosts_reach_the_peer_routes)
{
    char network[] = "192.0.2.0/24";
    struct cluster_settings settings = {.allowed = {(char *[]){network}, 1}};
    struct cluster *cluster = cluster_create(&settings, 3128, (struct cluster_hooks){0});
    struct address child;
    struct address stranger;
    ck_assert(address_parse_host("192.0.2.7", &child) &&
              address_parse_host("198.51.100.7", &stranger));

    ck_assert(cluster_owns(cluster, "/strata/peer/lease", &child));
    ck_assert(
        cluster_owns(cluster, "http://cache:3128/squid-internal-periodic/store_digest", &child));
    ck_assert(!cluster_owns(cluster, "/strata/peer/lease", &stranger));
    ck_assert(!cluster_owns(cluster, "http://example.test/strata/peer/lease", &child));
    ck_assert(
        !cluster_owns(cluster, "http://other:8080/squid-internal-periodic/store_digest", &child));

    struct route route;
    ck_assert(cluster_route(cluster, "GET", "http://example.test/", true, &route, NULL, NULL));
    ck_assert(route.count == 1 && route.hops[0].kind == HOP_DIRECT);
    cluster_destroy(cluster);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_peer_is_read_with_its_options);
    tcase_add_loop_test(tests, a_wrong_peer_names_the_cause, 0, ARRAY_LENGTH(wrong_peers));
    tcase_add_test(tests, an_icp_query_has_the_layout_of_the_rfc);
    tcase_add_test(tests, carp_shares_urls_by_weight);
    tcase_add_test(tests, only_allowed_hosts_reach_the_peer_routes);
}
