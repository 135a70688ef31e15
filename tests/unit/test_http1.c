/* The transport interface as HTTP/1.1 fills it, with no cache behind it. */
#include "proxy/http1/server.h"
#include "tests/unit/message.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <unistd.h>

enum {
    MOST_TURNS = 1000
};

static struct loop *loop;
static struct transport_setup setup;
static struct http1_server *server;
static int client_fd;
static struct exchange *current;
static struct buffer events; /* a letter for each */
static struct buffer received;

static void on_begin(struct exchange_handler *handler, struct exchange *exchange)
{
    (void)handler;
    current = exchange;
    buffer_append_byte(&events, 'B');
}

static void on_body(struct exchange *exchange, struct span bytes)
{
    (void)exchange;
    buffer_append(&events, bytes.data, bytes.size);
}

/* Waits the first time, and answers the second. */
static void on_proceed(struct exchange *exchange)
{
    const bool waited = strchr(buffer_text(&events), 'P') != NULL;
    buffer_append_byte(&events, 'P');
    if (waited)
        exchange->transport->send_short(exchange, 403, &(struct fields){0},
                                        (struct span){(const uint8_t *)"no.", 3});
    else
        exchange->transport->suspend(exchange);
}

static void on_end(struct exchange *exchange, bool completed)
{
    (void)exchange;
    buffer_append_byte(&events, completed ? 'E' : 'X');
}

static void on_closed(void *context, const struct client *client)
{
    (void)context;
    (void)client;
    buffer_append_byte(&events, 'C');
}

static void set_up(void)
{
    static struct exchange_handler handler = {on_begin, on_body, on_proceed, on_end};
    static struct body_memory memory = {.limit_bytes = SIZE_MAX};
    static atomic_size_t parked_count;
    struct client client = {0};
    int fds[2];
    loop = loop_create();
    setup = (struct transport_setup){.loop = loop,
                                     .handler = &handler,
                                     .lingering = lingering_create(loop),
                                     .body_memory = &memory,
                                     .parked_count = &parked_count,
                                     .max_header_bytes = 4096,
                                     .closed = on_closed};
    server = http1_create(&setup, false);
    ck_assert(address_parse("127.0.0.1:1", &client.address));
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds), 0);
    client_fd = fds[0];
    http1_adopt(server, fds[1], &client, NULL);
}

static void tear_down(void)
{
    http1_stop(server);
    ck_assert_int_eq(events.data[events.size - 1], 'C');
    http1_destroy(server);
    lingering_destroy(setup.lingering);
    loop_destroy(loop);
    close(client_fd);
    buffer_free(&events);
    buffer_free(&received);
}

static void send_text(int fd, const char *text)
{
    ck_assert_int_eq(write(fd, text, strlen(text)), (ssize_t)strlen(text));
}

static void run_until(const struct buffer *watched, const char *text)
{
    for (int turn = 0; !strstr(buffer_text(watched), text); turn++) {
        ck_assert_msg(turn < MOST_TURNS, "no '%s' in '%s'", text, buffer_text(watched));
        loop_turn(loop, http1_run(server) ? 0 : 1);
        const ssize_t count = read(client_fd, buffer_reserve(&received, BUFSIZ), BUFSIZ);
        buffer_commit(&received, count > 0 ? (size_t)count : 0);
    }
}

START_TEST(an_exchange_waits_sends_an_interim_response_and_answers)
{
    send_text(client_fd, _i ? "PUT /a%20b?c HTTP/1.0\r\n" : "PUT /a%20b?c HTTP/1.1\r\n");
    send_text(client_fd, "Host: h\r\nContent-Length: 2\r\n\r\nxy");
    run_until(&events, "BxyP");
    ck_assert_str_eq(current->head.target, "/a%20b?c");
    ck_assert(current->head.body_length == 2 && current->head.more_follows && !current->head.fault);

    struct fields hints = message_fields("Link: </s.css>");
    current->transport->send_interim(current, 103, &hints);
    fields_free(&hints);
    current->transport->resume(current);
    run_until(&received, "no.");
    run_until(&events, "BxyPPE");
    /* HTTP/1.0 has no interim responses. */
    const char *start =
        _i ? "HTTP/1.1 403 " : "HTTP/1.1 103 Early Hints\r\nLink: </s.css>\r\n\r\nHTTP/1.1 403 ";
    ck_assert_mem_eq(received.data, start, strlen(start));
}
END_TEST

START_TEST(a_relay_passes_on_what_came_with_the_head)
{
    int fds[2];
    char early[8] = "";
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds), 0);
    send_text(client_fd, "CONNECT h:443 HTTP/1.1\r\n\r\nearly");
    run_until(&events, "BP");
    ck_assert_ptr_null(current->head.fault);
    current->transport->relay(current, 200, &(struct fields){0}, fds[1]);
    send_text(fds[0], "reply");
    run_until(&received, "HTTP/1.1 200 Connection established\r\n\r\nreply");
    ck_assert_int_eq(read(fds[0], early, sizeof early - 1), 5);
    ck_assert_str_eq(early, "early");
    ck_assert_uint_eq(current->relayed_bytes, 5);
    close(fds[0]);
}
END_TEST

START_TEST(a_tunnel_can_be_refused_after_a_wait)
{
    send_text(client_fd, "CONNECT h:443 HTTP/1.1\r\nHost: h\r\n\r\n");
    run_until(&events, "BP");
    current->transport->resume(current);
    run_until(&received, "Content-Length: 3\r\nConnection: close\r\n\r\nno.");
    run_until(&events, "C");
}
END_TEST

START_TEST(a_stop_ends_an_exchange_that_waits)
{
    send_text(client_fd, "GET / HTTP/1.1\r\nHost: h\r\n\r\n");
    run_until(&events, "BP");
    struct http1_server *stopped = server;
    server = http1_create(&setup, false);
    http1_stop(stopped);
    http1_destroy(stopped);
    ck_assert_str_eq(buffer_text(&events), "BPXC");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_loop_test(tests, an_exchange_waits_sends_an_interim_response_and_answers, 0, 2);
    tcase_add_test(tests, a_relay_passes_on_what_came_with_the_head);
    tcase_add_test(tests, a_tunnel_can_be_refused_after_a_wait);
    tcase_add_test(tests, a_stop_ends_an_exchange_that_waits);
}
