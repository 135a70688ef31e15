#include "cluster/icp_service.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/list.h"
#include "base/log.h"
#include "base/table.h"
#include "cluster/icp.h"
#include "http/url.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    /* A peer that has let this many questions time out is still asked, but not waited for. */
    MAX_SILENCES = 3,
    /* So that a flood on one socket cannot starve the others. */
    MAX_DATAGRAMS_A_TURN = 64,
};

/* Places in the array that is polled. */
enum {
    SLOT_WAKE,
    SLOT_LISTENER,
    SLOT_FIRST_PEER,
};

struct question {
    struct table_node node; /* keyed by the request number */
    struct list by_deadline;
    int64_t deadline_ms;
    peer_set awaited;
    void (*done)(void *context, struct peer *holder);
    void *context;
};

/* A socket connected to one peer, so the kernel drops forged replies and reports a closed port. */
struct channel {
    int fd; /* -1 until first used */
    unsigned silences;
};

struct icp_service {
    struct node *node;
    struct icp_hooks hooks;
    int listener; /* or -1 */
    int wake_fd;
    pthread_t thread;
    atomic_bool stopping;

    pthread_mutex_t lock; /* for the rest */
    struct channel channels[CLUSTER_MAX_PEERS];
    struct table questions;
    struct list by_deadline;
    uint32_t last_number;
};

static int open_socket(const struct address *address)
{
    return socket(address->any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static int connect_to(const struct icp_service *service, const struct peer *peer)
{
    struct address remote;
    int fd = peer_icp_address(peer, &remote) ? open_socket(&remote) : -1;
    if (fd < 0)
        return -1;
    /* Peers know us by the address that we listen on. */
    struct address local = service->node->settings.icp_listen;
    bool binds = local.any.sa_family == remote.any.sa_family;
    if (binds)
        address_set_port(&local, 0);
    if ((binds && bind(fd, &local.any, address_length(&local)) != 0) ||
        connect(fd, &remote.any, address_length(&remote)) != 0) {
        close(fd);
        return -1;
    }
    eventfd_write(service->wake_fd, 1);
    return fd;
}

/* Returns the peers to wait for. */
static peer_set send_query(struct icp_service *service, struct span query, peer_set peers)
{
    peer_set awaited = 0;
    for (size_t i = 0; i < service->node->peer_count; i++) {
        struct channel *channel = &service->channels[i];
        if (!(peers & peer_set_of(i)))
            continue;
        if (channel->fd < 0)
            channel->fd = connect_to(service, service->node->peers[i]);
        if (channel->fd < 0 || send(channel->fd, query.data, query.size, 0) < 0)
            continue;
        service->node->figures.counts[COUNT_ICP_QUERIES_SENT]++;
        if (channel->silences < MAX_SILENCES)
            awaited |= peer_set_of(i);
    }
    return awaited;
}

bool icp_service_ask(struct icp_service *service, const char *url, peer_set peers,
                     void (*done)(void *context, struct peer *holder), void *context)
{
    struct buffer query = {0};
    pthread_mutex_lock(&service->lock);
    struct icp_message message = {ICP_QUERY, ++service->last_number, url};
    peer_set awaited =
        icp_write(&message, &query) ? send_query(service, buffer_span(&query), peers) : 0;
    if (awaited) {
        struct question *question = xmalloc(sizeof *question);
        *question = (struct question){
            .node.key = message.request_number,
            .deadline_ms = clock_monotonic_ms() + service->node->settings.icp_timeout_ms,
            .awaited = awaited,
            .done = done,
            .context = context,
        };
        if (list_is_empty(&service->by_deadline))
            eventfd_write(service->wake_fd, 1);
        table_insert(&service->questions, &question->node);
        list_push_back(&service->by_deadline, &question->by_deadline);
    }
    pthread_mutex_unlock(&service->lock);
    buffer_free(&query);
    return awaited != 0;
}

static struct question *question_at(struct list *node)
{
    return CONTAINER_OF(node, struct question, by_deadline);
}

/* Questions are moved to a list of `closed` ones under the lock, and concluded outside it. */
static void close_question(struct icp_service *service, struct question *question,
                           struct list *closed)
{
    table_remove(&service->questions, &question->node);
    list_remove(&question->by_deadline);
    list_push_back(closed, &question->by_deadline);
}

static void conclude(struct list *closed, struct peer *holder)
{
    for (struct list *node = closed->next, *next; node != closed; node = next) {
        next = node->next;
        struct question *question = question_at(node);
        question->done(question->context, holder);
        free(question);
    }
}

static void take_reply(struct icp_service *service, size_t peer_index,
                       const struct icp_message *reply)
{
    bool hit = reply->opcode == ICP_HIT || reply->opcode == ICP_HIT_OBJECT;
    struct list closed;
    list_init(&closed);
    service->node->figures.counts[COUNT_ICP_REPLIES_RECEIVED]++;

    pthread_mutex_lock(&service->lock);
    service->channels[peer_index].silences = 0;
    struct table_node *node = table_find(&service->questions, reply->request_number);
    if (node) {
        struct question *question = CONTAINER_OF(node, struct question, node);
        question->awaited &= ~peer_set_of(peer_index);
        if (hit || !question->awaited)
            close_question(service, question, &closed);
    }
    pthread_mutex_unlock(&service->lock);
    conclude(&closed, hit ? service->node->peers[peer_index] : NULL);
}

static void stop_awaiting(struct icp_service *service, size_t peer_index)
{
    struct list closed;
    list_init(&closed);
    pthread_mutex_lock(&service->lock);
    service->channels[peer_index].silences = MAX_SILENCES;
    struct list *open = &service->by_deadline;
    for (struct list *node = open->next, *next; node != open; node = next) {
        next = node->next;
        if (!(question_at(node)->awaited &= ~peer_set_of(peer_index)))
            close_question(service, question_at(node), &closed);
    }
    pthread_mutex_unlock(&service->lock);
    conclude(&closed, NULL);
}

static void read_replies(struct icp_service *service, size_t peer_index, int fd)
{
    uint8_t datagram[ICP_MAX_MESSAGE_SIZE];
    for (int turn = 0; turn < MAX_DATAGRAMS_A_TURN; turn++) {
        struct icp_message reply;
        ssize_t size = recv(fd, datagram, sizeof datagram, 0);
        if (size < 0) {
            if (errno != EAGAIN && errno != EINTR)
                stop_awaiting(service, peer_index);
            return;
        }
        if (icp_read((struct span){datagram, (size_t)size}, &reply) && reply.opcode != ICP_QUERY)
            take_reply(service, peer_index, &reply);
        else
            service->node->figures.counts[COUNT_ICP_IGNORED]++;
    }
}

static enum icp_opcode look_up(const struct icp_service *service, const char *text)
{
    struct url url;
    if (!url_parse(text, &url))
        return ICP_ERROR;
    struct buffer normal = {0};
    url_format(&url, &normal);
    bool held = service->hooks.holds_fresh(service->hooks.context, buffer_text(&normal));
    buffer_free(&normal);
    return held ? ICP_HIT : ICP_MISS;
}

static void answer_queries(struct icp_service *service)
{
    uint8_t datagram[ICP_MAX_MESSAGE_SIZE];
    for (int turn = 0; turn < MAX_DATAGRAMS_A_TURN; turn++) {
        struct address source;
        struct address sender;
        struct icp_message message;
        socklen_t length = sizeof source;
        ssize_t size =
            recvfrom(service->listener, datagram, sizeof datagram, 0, &source.any, &length);
        if (size < 0)
            return;
        if (!address_from_socket(&source.any, &sender) ||
            !service->hooks.trusts(service->hooks.context, &sender) ||
            !icp_read((struct span){datagram, (size_t)size}, &message) ||
            message.opcode != ICP_QUERY) {
            service->node->figures.counts[COUNT_ICP_IGNORED]++;
            continue;
        }
        struct buffer reply = {0};
        message.opcode = look_up(service, message.url);
        service->node->figures.counts[COUNT_ICP_QUERIES_ANSWERED]++;
        if (icp_write(&message, &reply))
            sendto(service->listener, reply.data, reply.size, 0, &source.any, length);
        buffer_free(&reply);
    }
}

/* Returns the milliseconds to the next deadline, or -1 if there is none. */
static int expire_questions(struct icp_service *service, int64_t now_ms)
{
    struct list closed;
    list_init(&closed);
    pthread_mutex_lock(&service->lock);
    struct list *first;
    while ((first = list_first(&service->by_deadline)) &&
           question_at(first)->deadline_ms <= now_ms) {
        for (size_t i = 0; i < service->node->peer_count; i++)
            if (question_at(first)->awaited & peer_set_of(i))
                service->channels[i].silences++;
        service->node->figures.counts[COUNT_ICP_TIMEOUTS]++;
        close_question(service, question_at(first), &closed);
    }
    int wait_ms = first ? (int)(question_at(first)->deadline_ms - now_ms) : -1;
    pthread_mutex_unlock(&service->lock);
    conclude(&closed, NULL);
    return wait_ms;
}

static void serve_once(struct icp_service *service)
{
    int wait_ms = expire_questions(service, clock_monotonic_ms());
    struct pollfd slots[SLOT_FIRST_PEER + CLUSTER_MAX_PEERS] = {
        [SLOT_WAKE] = {.fd = service->wake_fd, .events = POLLIN},
        [SLOT_LISTENER] = {.fd = service->listener, .events = POLLIN},
    };
    struct pollfd *peer_slots = slots + SLOT_FIRST_PEER;
    pthread_mutex_lock(&service->lock);
    for (size_t i = 0; i < service->node->peer_count; i++)
        peer_slots[i] = (struct pollfd){.fd = service->channels[i].fd, .events = POLLIN};
    pthread_mutex_unlock(&service->lock);

    if (poll(slots, SLOT_FIRST_PEER + service->node->peer_count, wait_ms) <= 0)
        return;
    eventfd_t wakes;
    if (slots[SLOT_WAKE].revents)
        eventfd_read(service->wake_fd, &wakes);
    if (slots[SLOT_LISTENER].revents)
        answer_queries(service);
    for (size_t i = 0; i < service->node->peer_count; i++)
        if (peer_slots[i].revents)
            read_replies(service, i, peer_slots[i].fd);
}

static void *run(void *argument)
{
    struct icp_service *service = argument;
    pthread_setname_np(pthread_self(), "icp");
    while (!service->stopping)
        serve_once(service);
    expire_questions(service, INT64_MAX);
    return NULL;
}

static bool listen_if_asked(struct icp_service *service)
{
    const struct address *address = &service->node->settings.icp_listen;
    if (address->any.sa_family == AF_UNSPEC)
        return true;
    service->listener = open_socket(address);
    if (service->listener >= 0 &&
        bind(service->listener, &address->any, address_length(address)) == 0)
        return true;
    const char *cause = strerror(errno);
    char text[ADDRESS_TEXT_SIZE];
    log_error("cannot listen for ICP on %s: %s", address_format(address, text), cause);
    return false;
}

static bool start_thread(struct icp_service *service)
{
    service->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    int error = service->wake_fd < 0 ? errno : pthread_create(&service->thread, NULL, run, service);
    if (error)
        log_error("cannot start ICP: %s", strerror(error));
    return !error;
}

static void close_if_open(int fd)
{
    if (fd >= 0)
        close(fd);
}

static void release(struct icp_service *service)
{
    for (size_t i = 0; i < service->node->peer_count; i++)
        close_if_open(service->channels[i].fd);
    close_if_open(service->listener);
    close_if_open(service->wake_fd);
    table_free(&service->questions);
    pthread_mutex_destroy(&service->lock);
    free(service);
}

struct icp_service *icp_service_create(struct node *node, struct icp_hooks hooks)
{
    struct icp_service *service = xmalloc(sizeof *service);
    *service = (struct icp_service){
        .node = node,
        .hooks = hooks,
        .listener = -1,
        .wake_fd = -1,
    };
    for (size_t i = 0; i < service->node->peer_count; i++)
        service->channels[i].fd = -1;
    pthread_mutex_init(&service->lock, NULL);
    list_init(&service->by_deadline);
    if (listen_if_asked(service) && start_thread(service))
        return service;
    release(service);
    return NULL;
}

void icp_service_destroy(struct icp_service *service)
{
    if (!service)
        return;
    service->stopping = true;
    eventfd_write(service->wake_fd, 1);
    pthread_join(service->thread, NULL);
    release(service);
}
