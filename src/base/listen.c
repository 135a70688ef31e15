#include "base/listen.h"

#include "base/log.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

int listen_on(struct address *address, const char *flag)
{
    const int family = address->any.sa_family;
    socklen_t length = address_length(address);
    int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
        (family != AF_INET6 || set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0)) &&
        bind(fd, &address->any, length) == 0 && listen(fd, SOMAXCONN) == 0 &&
        getsockname(fd, &address->any, &length) == 0)
        return fd;
    const char *cause = strerror(errno);
    char text[ADDRESS_TEXT_SIZE];
    log_error("cannot listen on %s: %s; choose another address with %s",
              address_format(address, text), cause, flag);
    if (fd >= 0)
        close(fd);
    return -1;
}
