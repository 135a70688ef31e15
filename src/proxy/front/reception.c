#include "proxy/front/reception.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/descriptors.h"
#include "base/log.h"
#include "http/url.h"
#include "proxy/front/proxy_protocol.h"
#include "proxy/http1/head_text.h"
#include "proxy/tls/client_hello.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    READ_BYTES = 4096,
    /* TLS clients over a limit, with whom hands are being shaken so that they can be told. */
    MOST_UNWELCOME = 8,
};

struct reception {
    struct reception_parts parts;
    struct list arrivals;
    struct list unwelcome; /* the oldest first, like the arrivals */
    size_t unwelcome_count;
    bool stopped;
};

struct arrival {
    struct list node;
    struct reception *reception;
    struct task start;
    struct watch watch;
    struct client client;
    bool admitted; /* the limits count it */
    int64_t since_ms;
    struct buffer received;

    /* For a TLS client over a limit. */
    struct list unwelcome_node;
    unsigned refusal_status;
    const char *refusal_text;
    struct tls_server *tls;
    struct buffer records;
};

static const struct config *config_of(const struct arrival *arrival)
{
    return services_config(arrival->reception->parts.services);
}

static bool expects_tls(const struct arrival *arrival)
{
    return config_of(arrival)->certificates.count > 0;
}

/* Frees it, and returns its socket. */
static int finish(struct arrival *arrival)
{
    const int fd = arrival->watch.fd;
    loop_watch(arrival->reception->parts.loop, &arrival->watch, 0);
    list_remove(&arrival->node);
    arrival->reception->unwelcome_count -= arrival->refusal_status != 0;
    list_remove(&arrival->unwelcome_node);
    tls_server_destroy(arrival->tls);
    buffer_free(&arrival->records);
    buffer_free(&arrival->received);
    free(arrival);
    return fd;
}

static void drop(struct arrival *arrival)
{
    struct reception *reception = arrival->reception;
    if (arrival->admitted)
        reception_release(reception, &arrival->client);
    lingering_close(reception->parts.lingering, finish(arrival));
}

/* There is one try. A new socket has room for a handshake and a short answer. */
static void send_once(const struct arrival *arrival, struct buffer *bytes)
{
    if (bytes->size)
        send(arrival->watch.fd, bytes->data, bytes->size, MSG_NOSIGNAL);
    buffer_free(bytes);
}

static void refuse(struct arrival *arrival, unsigned status, const char *text)
{
    struct fields fields = {.borrowed = true};
    struct buffer response = {0};
    fields_add(&fields, "Content-Type", "text/plain");
    if (status != 400)
        fields_add(&fields, "Retry-After", "1");
    head_text_append_last(&response, status, NULL, &fields,
                          (struct span){(const uint8_t *)text, strlen(text)});
    if (arrival->tls) {
        tls_server_encrypt(arrival->tls, buffer_span(&response));
        tls_server_close(arrival->tls);
    }
    send_once(arrival, arrival->tls ? &arrival->records : &response);
    buffer_free(&response);
    fields_free(&fields);
    drop(arrival);
}

/* Appends what has come. False if the client has left. */
static bool receive(struct arrival *arrival, int flags)
{
    struct buffer *received = &arrival->received;
    const ssize_t count =
        recv(arrival->watch.fd, buffer_reserve(received, READ_BYTES), READ_BYTES, flags);
    buffer_commit(received, count > 0 ? (size_t)count : 0);
    return count > 0 || (count < 0 && (errno == EAGAIN || errno == EINTR));
}

static void await(struct arrival *arrival, void (*ready)(struct watch *, uint32_t))
{
    arrival->watch.ready = ready;
    loop_watch(arrival->reception->parts.loop, &arrival->watch, EPOLLIN);
}

/* NULL, with the client told so, if it names another server than its CONNECT did. */
static struct identity *identity_for_tunnel(const struct arrival *arrival, const char *asked)
{
    static const uint8_t unrecognised_name_alert[] = {
        21, 3, 3, 0, 2, GNUTLS_AL_FATAL, GNUTLS_A_UNRECOGNIZED_NAME};
    const char *server = arrival->client.tunnel->server;
    struct url url = {0};
    url_parse_authority(token_of(server), &url);
    url.host.length -= url.host.text[url.host.length - 1] == '.';
    if (*asked && !token_is(url.host, asked)) {
        log_warning("a client with a tunnel to %s asked TLS for %s, and was refused", server,
                    asked);
        send(arrival->watch.fd, unrecognised_name_alert, sizeof unrecognised_name_alert,
             MSG_NOSIGNAL);
        return NULL;
    }
    char *host = xstrndup(url.host.text, url.host.length);
    struct identity *identity = authority_vouch_for(config_of(arrival)->authority, host);
    free(host);
    return identity;
}

/* NULL also if a reload has just taken the certificates or the authority away. */
static struct identity *choose_identity(const struct arrival *arrival, const char *asked)
{
    const struct config *config = config_of(arrival);
    if (arrival->client.tunnel)
        return config->authority ? identity_for_tunnel(arrival, asked) : NULL;
    return config->certificates.count ? certificates_choose(&config->certificates, asked) : NULL;
}

static void on_unwelcome_handshake(struct watch *watch, uint32_t events)
{
    (void)events;
    struct arrival *arrival = CONTAINER_OF(watch, struct arrival, watch);
    struct buffer request = {0};
    const bool open = receive(arrival, 0) &&
                      tls_server_decrypt(arrival->tls, buffer_span(&arrival->received), &request);
    buffer_free(&request);
    buffer_truncate(&arrival->received, 0);
    send_once(arrival, &arrival->records);
    if (!open)
        drop(arrival);
    else if (tls_server_is_open(arrival->tls))
        refuse(arrival, arrival->refusal_status, arrival->refusal_text);
    else
        await(arrival, on_unwelcome_handshake);
}

static void start_tls(struct arrival *arrival, const struct client_hello *hello)
{
    const struct reception_parts *parts = &arrival->reception->parts;
    struct identity *identity = choose_identity(arrival, hello->server_name);
    if (!identity) {
        drop(arrival);
        return;
    }
    struct tls_server *tls = tls_server_create(identity, &arrival->received);
    if (arrival->refusal_status) {
        arrival->tls = tls;
        tls_server_start_session(tls, "http/1.1", &arrival->records);
        on_unwelcome_handshake(&arrival->watch, EPOLLIN);
        return;
    }
    struct client client = arrival->client;
    client.secure = true;
    if (hello->offers_http2)
        http2_adopt(parts->http2, finish(arrival), &client, tls);
    else
        http1_adopt(parts->secure_http1, finish(arrival), &client, tls);
}

static void on_hello(struct watch *watch, uint32_t events)
{
    (void)events;
    struct arrival *arrival = CONTAINER_OF(watch, struct arrival, watch);
    struct client_hello hello;
    const bool open = receive(arrival, 0);
    const enum hello_result result = client_hello_read(buffer_span(&arrival->received), &hello);
    if (result == HELLO_READ)
        start_tls(arrival, &hello);
    else if (result == HELLO_NOT_TLS)
        refuse(arrival, 400, "Strata: This port speaks HTTPS, and the request came without TLS.\n");
    else if (result == HELLO_MALFORMED || !open)
        drop(arrival);
    else
        await(arrival, on_hello);
}

static void refuse_after_handshake(struct arrival *arrival, unsigned status, const char *text)
{
    struct reception *reception = arrival->reception;
    if (reception->unwelcome_count == MOST_UNWELCOME)
        drop(CONTAINER_OF(reception->unwelcome.next, struct arrival, unwelcome_node));
    list_push_back(&reception->unwelcome, &arrival->unwelcome_node);
    reception->unwelcome_count++;
    arrival->refusal_status = status;
    arrival->refusal_text = text;
    on_hello(&arrival->watch, EPOLLIN);
}

static void admit(struct arrival *arrival)
{
    const struct reception_parts *parts = &arrival->reception->parts;
    const struct client client = arrival->client;
    const bool is_short = arrival->watch.fd >= descriptors_for_clients();
    const unsigned refusal =
        is_short ? 503
                 : connection_limits_admit(parts->limits, config_of(arrival), &client.address);
    const char *text =
        is_short
            ? "Strata: Too many connections for the limit on open files.\n"
            : "Strata: Too many connections; see max-client-connections and max-connections.\n";
    arrival->admitted = !refusal;
    if (refusal)
        services_count(parts->services, COUNTER_REFUSED_CONNECTIONS, 1);
    if (refusal && expects_tls(arrival))
        refuse_after_handshake(arrival, refusal, text);
    else if (refusal)
        refuse(arrival, refusal, text);
    else if (expects_tls(arrival))
        on_hello(&arrival->watch, EPOLLIN);
    else
        http1_adopt(parts->http1, finish(arrival), &client, NULL);
}

/* What follows the header must stay in the socket for libmicrohttpd, so it is only peeked at. */
static void on_proxy_header(struct watch *watch, uint32_t events)
{
    (void)events;
    struct arrival *arrival = CONTAINER_OF(watch, struct arrival, watch);
    struct buffer *received = &arrival->received;
    struct proxy_header header;
    const size_t known = received->size;
    const bool open = receive(arrival, MSG_PEEK);
    const enum proxy_header_result result = proxy_header_read(buffer_span(received), &header);
    const size_t fresh = (result == PROXY_HEADER_READ ? header.size : received->size) - known;
    if (!open || (fresh && recv(watch->fd, received->data + known, fresh, 0) != (ssize_t)fresh)) {
        drop(arrival);
    } else if (result == PROXY_HEADER_MALFORMED) {
        char address[ADDRESS_TEXT_SIZE];
        log_warning("%s began a connection with no valid PROXY header; see proxy-protocol",
                    address_format_host(&arrival->client.address, address));
        refuse(arrival, 400, "Strata: A balancer's connection must begin with a PROXY header.\n");
    } else if (result == PROXY_HEADER_INCOMPLETE) {
        await(arrival, on_proxy_header);
    } else {
        if (header.client.any.sa_family != AF_UNSPEC)
            arrival->client.address = header.client;
        arrival->client.secure = header.secure;
        arrival->client.used_bytes = header.size;
        buffer_truncate(received, 0);
        admit(arrival);
    }
}

static void on_start(struct task *task)
{
    struct arrival *arrival = CONTAINER_OF(task, struct arrival, start);
    const struct config *config = config_of(arrival);
    list_push_back(&arrival->reception->arrivals, &arrival->node);
    if (arrival->reception->stopped)
        drop(arrival);
    else if (arrival->client.tunnel)
        on_hello(&arrival->watch, EPOLLIN);
    else if (config->settings.proxy_protocol &&
             networks_contain(&config->access.balancers, &arrival->client.address))
        on_proxy_header(&arrival->watch, EPOLLIN);
    else
        admit(arrival);
}

static struct arrival *arrive(struct reception *reception, int fd, const struct client *client)
{
    struct arrival *arrival = xmalloc(sizeof *arrival);
    *arrival = (struct arrival){.reception = reception,
                                .watch.fd = fd,
                                .client = *client,
                                .since_ms = clock_monotonic_ms()};
    list_init(&arrival->unwelcome_node);
    task_init(&arrival->start, on_start);
    return arrival;
}

void reception_take(struct reception *reception, int fd, const struct client *client)
{
    loop_post(reception->parts.loop, &arrive(reception, fd, client)->start);
}

void reception_take_tunnel(struct reception *reception, int fd, const struct client *client,
                           struct span early)
{
    struct arrival *arrival = arrive(reception, fd, client);
    arrival->admitted = true;
    if (early.size)
        buffer_append(&arrival->received, early.data, early.size);
    loop_post(reception->parts.loop, &arrival->start);
}

void reception_release(struct reception *reception, const struct client *client)
{
    connection_limits_release(reception->parts.limits, &client->address);
    inspected_tunnel_free(client->tunnel);
}

struct reception *reception_create(const struct reception_parts *parts)
{
    struct reception *reception = xmalloc(sizeof *reception);
    *reception = (struct reception){.parts = *parts};
    list_init(&reception->arrivals);
    list_init(&reception->unwelcome);
    return reception;
}

/* The oldest is first. */
static void drop_those_before(struct reception *reception, int64_t time_ms)
{
    for (struct list *node; (node = list_first(&reception->arrivals)) &&
                            CONTAINER_OF(node, struct arrival, node)->since_ms < time_ms;)
        drop(CONTAINER_OF(list_pop_front(&reception->arrivals), struct arrival, node));
}

void reception_tick(struct reception *reception)
{
    const struct settings *settings = &services_config(reception->parts.services)->settings;
    drop_those_before(reception, clock_monotonic_ms() - settings->idle_timeout_ms);
}

void reception_stop(struct reception *reception)
{
    reception->stopped = true;
    drop_those_before(reception, INT64_MAX);
}

void reception_destroy(struct reception *reception)
{
    assert(list_is_empty(&reception->arrivals));
    free(reception);
}
