#include "upstream/dialer.h"

#include "base/alloc.h"
#include "base/descriptors.h"

#include <assert.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    ATTEMPT_DELAY_MS = 200,
    DESCRIPTOR_WAIT_MS = 20,
};

void dialer_add(struct dialer *dialer, const struct address *address)
{
    assert(dialer->count < MOST_HOST_ADDRESSES);
    dialer->attempts[dialer->count++] =
        (struct dial_attempt){.dialer = dialer, .address = *address};
}

/* Returns its descriptor. */
static int end_attempt(struct dial_attempt *attempt)
{
    loop_watch(attempt->dialer->loop, &attempt->watch, 0);
    attempt->dialer->running--;
    return attempt->watch.fd;
}

void dialer_cancel(struct dialer *dialer)
{
    if (dialer->loop)
        timer_stop(&dialer->delay);
    for (size_t i = 0; i < dialer->started; i++)
        if (dialer->attempts[i].watch.events)
            close(end_attempt(&dialer->attempts[i]));
}

static void start_next(struct dialer *dialer);

static void on_attempt_ready(struct watch *watch, uint32_t events)
{
    struct dial_attempt *attempt = CONTAINER_OF(watch, struct dial_attempt, watch);
    struct dialer *dialer = attempt->dialer;
    const int fd = end_attempt(attempt);
    if (events == EPOLLOUT) {
        dialer_cancel(dialer);
        dialer->done(dialer, fd, &attempt->address);
        return;
    }
    socklen_t size = sizeof dialer->error;
    if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &dialer->error, &size) != 0 || !dialer->error)
        dialer->error = ECONNRESET;
    close(fd);
    start_next(dialer);
}

static int open_socket(int family)
{
    const int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < descriptors_for_sockets())
        return fd;
    close(fd);
    errno = EMFILE;
    return -1;
}

static bool start_attempt(struct dial_attempt *attempt)
{
    struct dialer *dialer = attempt->dialer;
    const struct address *address = &attempt->address;
    const int fd = open_socket(address->any.sa_family);
    if (fd < 0 || (connect(fd, &address->any, address_length(address)) && errno != EINPROGRESS)) {
        dialer->error = errno;
        if (fd >= 0)
            close(fd);
        return false;
    }
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    attempt->watch = (struct watch){.ready = on_attempt_ready, .fd = fd};
    loop_watch(dialer->loop, &attempt->watch, EPOLLOUT);
    dialer->running++;
    return true;
}

static void start_next(struct dialer *dialer)
{
    timer_stop(&dialer->delay);
    while (dialer->started < dialer->count && !start_attempt(&dialer->attempts[dialer->started++]))
        if (dialer->error == EMFILE || dialer->error == ENFILE) {
            dialer->started--;
            timer_start(dialer->loop, &dialer->delay, DESCRIPTOR_WAIT_MS);
            return;
        }
    if (dialer->started < dialer->count)
        timer_start(dialer->loop, &dialer->delay, ATTEMPT_DELAY_MS);
    else if (!dialer->running)
        dialer->done(dialer, -1, NULL);
}

static void on_delay_over(struct timer *timer)
{
    start_next(CONTAINER_OF(timer, struct dialer, delay));
}

void dialer_start(struct dialer *dialer, struct loop *loop,
                  void (*done)(struct dialer *dialer, int fd, const struct address *address))
{
    dialer->loop = loop;
    dialer->done = done;
    timer_init(&dialer->delay, on_delay_over);
    start_next(dialer);
}
