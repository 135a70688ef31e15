#include "upstream/dns_query.h"

#include "base/alloc.h"

#include <sys/select.h> /* before ares.h, which uses its types */

#include <ares.h>
#include <stdlib.h>
#include <sys/epoll.h>

enum {
    FIRST_TRY_MS = 1000, /* c-ares doubles it for each further round of the servers */
    TRIES = 3,
    MOST_SOCKETS = 16,
};

struct dns_socket {
    struct watch watch; /* free while it watches for nothing */
    struct dns_query *query;
};

/* Each query has a c-ares channel of its own, and so a new source port and today's resolv.conf. */
struct dns_query {
    struct loop *loop;
    ares_channel channel;
    struct dns_socket sockets[MOST_SOCKETS];
    struct timer timer;
    bool answered;
    struct dns_answer answer;
    void (*done)(void *context, const struct dns_answer *answer);
    void *context;
};

static const struct ares_addrinfo_node *find_family(const struct ares_addrinfo_node *node,
                                                    int family, bool same)
{
    while (node && (node->ai_family == family) != same)
        node = node->ai_next;
    return node;
}

static void shorten_ttl(struct dns_answer *answer, int ttl_seconds)
{
    if (ttl_seconds < answer->ttl_seconds)
        answer->ttl_seconds = ttl_seconds;
}

static void read_addresses(const struct ares_addrinfo *result, struct dns_answer *answer)
{
    const int best = result->nodes->ai_family;
    const struct ares_addrinfo_node *next[2] = {result->nodes,
                                                find_family(result->nodes, best, false)};
    answer->ttl_seconds = INT32_MAX;
    for (size_t turn = 0; (next[0] || next[1]) && answer->count < MOST_HOST_ADDRESSES; turn ^= 1) {
        const struct ares_addrinfo_node *node = next[turn];
        if (!node)
            continue;
        answer->count += address_from_socket(node->ai_addr, &answer->addresses[answer->count]);
        shorten_ttl(answer, node->ai_ttl);
        next[turn] = find_family(node->ai_next, best, turn == 0);
    }
    for (const struct ares_addrinfo_cname *alias = result->cnames; alias; alias = alias->next)
        shorten_ttl(answer, alias->ttl);
}

static void on_result(void *context, int status, int timeouts, struct ares_addrinfo *result)
{
    (void)timeouts;
    struct dns_query *query = context;
    struct dns_answer *answer = &query->answer;
    query->answered = true;
    if (status == ARES_SUCCESS && result->nodes)
        read_addresses(result, answer);
    if (answer->count)
        answer->outcome = DNS_FOUND;
    else if (status == ARES_SUCCESS || status == ARES_ENOTFOUND || status == ARES_ENODATA ||
             status == ARES_EBADNAME)
        answer->outcome = DNS_NO_SUCH_NAME;
    else
        answer->outcome = status == ARES_ETIMEOUT ? DNS_TIMED_OUT : DNS_FAILED;
    if (result)
        ares_freeaddrinfo(result);
}

/* The channel cannot be destroyed within its callback, so the timer ends the query too. */
static void set_timer(struct dns_query *query)
{
    struct timeval longest = {.tv_sec = 1};
    struct timeval room;
    const struct timeval *wait =
        query->answered ? NULL : ares_timeout(query->channel, &longest, &room);
    timer_start(query->loop, &query->timer,
                wait ? wait->tv_sec * 1000 + wait->tv_usec / 1000 + 1 : 0);
}

static void on_timer(struct timer *timer)
{
    struct dns_query *query = CONTAINER_OF(timer, struct dns_query, timer);
    if (query->answered) {
        query->done(query->context, &query->answer);
        dns_query_cancel(query);
        return;
    }
    ares_process_fd(query->channel, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
    set_timer(query);
}

static void on_socket_ready(struct watch *watch, uint32_t events)
{
    struct dns_query *query = CONTAINER_OF(watch, struct dns_socket, watch)->query;
    ares_process_fd(query->channel, events != EPOLLOUT ? watch->fd : ARES_SOCKET_BAD,
                    events & EPOLLOUT ? watch->fd : ARES_SOCKET_BAD);
    set_timer(query);
}

static void on_socket_change(void *context, ares_socket_t fd, int readable, int writable)
{
    struct dns_query *query = context;
    struct dns_socket *chosen = NULL;
    for (size_t i = 0; i < MOST_SOCKETS; i++) {
        struct dns_socket *socket = &query->sockets[i];
        if (socket->watch.events ? socket->watch.fd == fd : !chosen)
            chosen = socket;
    }
    if (!chosen) /* that server then seems silent */
        return;
    chosen->query = query;
    chosen->watch.ready = on_socket_ready;
    chosen->watch.fd = fd;
    loop_watch(query->loop, &chosen->watch, (readable ? EPOLLIN : 0) | (writable ? EPOLLOUT : 0));
}

struct dns_query *dns_query_start(struct loop *loop, const char *name,
                                  void (*done)(void *context, const struct dns_answer *answer),
                                  void *context)
{
    static const struct ares_addrinfo_hints hints = {.ai_family = AF_UNSPEC,
                                                     .ai_socktype = SOCK_STREAM};
    struct dns_query *query = xcalloc(1, sizeof *query);
    query->loop = loop;
    query->done = done;
    query->context = context;
    timer_init(&query->timer, on_timer);
    struct ares_options options = {.timeout = FIRST_TRY_MS,
                                   .tries = TRIES,
                                   .sock_state_cb = on_socket_change,
                                   .sock_state_cb_data = query};
    const int status = ares_init_options(
        &query->channel, &options, ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB);
    if (status == ARES_SUCCESS) {
        ares_getaddrinfo(query->channel, name, NULL, &hints, on_result, query);
    } else {
        query->channel = NULL;
        on_result(query, status, 0, NULL);
    }
    set_timer(query);
    return query;
}

void dns_query_cancel(struct dns_query *query)
{
    if (query->channel)
        ares_destroy(query->channel);
    for (size_t i = 0; i < MOST_SOCKETS; i++)
        loop_watch(query->loop, &query->sockets[i].watch, 0);
    timer_stop(&query->timer);
    free(query);
}
