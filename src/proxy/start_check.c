#include "proxy/start_check.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/units.h"
#include "prefetch/prefetch.h"
#include "store/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

bool start_check_disk(const struct config *config, enum log_level level)
{
    char *path = config_cache_dir(config);
    const uint64_t disk_bytes = directory_volume_bytes(path);
    const bool fits = !disk_bytes || config->settings.cache_size <= disk_bytes;
    char wanted[UNITS_TEXT_SIZE];
    char present[UNITS_TEXT_SIZE];
    if (!fits)
        log_message(level, "cache-size is %s, but the disk that holds %s has only %s in all",
                    units_format_size(config->settings.cache_size, wanted), path,
                    units_format_size(disk_bytes, present));
    free(path);
    return fits;
}

static bool check_cache(const struct config *config)
{
    char *path = config_cache_dir(config);
    struct buffer error = {0};
    const bool usable = directory_check(path, &error);
    if (!usable)
        log_error("%s", buffer_text(&error));
    buffer_free(&error);
    free(path);
    return usable && start_check_disk(config, LOG_LEVEL_ERROR);
}

/* A start makes the cache directory and its parents before it opens the log. */
static bool comes_with_cache(const struct config *config, const char *folder)
{
    char *cache = config_cache_dir(config);
    const size_t length = strlen(folder);
    const bool comes =
        !config->settings.pure && strncmp(cache, folder, length) == 0 && strchr("/", cache[length]);
    free(cache);
    return comes;
}

static bool check_access_log(const struct config *config)
{
    const char *path = config->settings.access_log.path;
    if (!path || strcmp(path, "off") == 0 || strcmp(path, "-") == 0)
        return true;
    /* Opening a pipe, and closing it, would end its reader. */
    struct stat status;
    const bool is_pipe = stat(path, &status) == 0 && S_ISFIFO(status.st_mode);
    const int fd = is_pipe ? -1 : open(path, O_WRONLY | O_APPEND | O_NONBLOCK | O_CLOEXEC);
    bool usable = is_pipe ? faccessat(AT_FDCWD, path, W_OK, AT_EACCESS) == 0 : fd >= 0;
    char *copy = xstrdup(path);
    if (!usable && errno == ENOENT) {
        const char *folder = dirname(copy);
        usable = comes_with_cache(config, folder) || file_can_create_in(folder);
    }
    if (!usable)
        log_error("cannot open the access log %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    free(copy);
    return usable;
}

/* Binding without listening takes no client from anybody. */
static bool check_address(const struct address *address, int type, const char *flag)
{
    if (address->any.sa_family == AF_UNSPEC)
        return true;
    const int fd = socket(address->any.sa_family, type | SOCK_CLOEXEC, 0);
    const bool bound = fd >= 0 &&
                       setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
                       bind(fd, &address->any, address_length(address)) == 0;
    const int cause = bound ? 0 : errno;
    char text[ADDRESS_TEXT_SIZE];
    if (cause == EADDRINUSE)
        log_warning(
            "%s %s is in use: by this proxy if it is running, and otherwise a start will fail",
            flag, address_format(address, text));
    else if (cause)
        log_error("cannot listen on %s: %s; choose another address with %s",
                  address_format(address, text), strerror(cause), flag);
    if (fd >= 0)
        close(fd);
    return !cause || cause == EADDRINUSE;
}

static bool check_addresses(const struct settings *settings)
{
    const struct address *proxy = &settings->listen;
    const struct address *admin = &settings->admin.address;
    const bool collide = admin->any.sa_family != AF_UNSPEC && address_port(proxy) &&
                         address_port(proxy) == address_port(admin) &&
                         (address_same_host(proxy, admin) || address_is_wildcard(proxy) ||
                          address_is_wildcard(admin));
    if (collide)
        log_error("--listen and --admin need different ports");
    bool sound = !collide;
    sound &= check_address(proxy, SOCK_STREAM, "--listen");
    sound &= check_address(admin, SOCK_STREAM, "--admin");
    sound &= check_address(&settings->cluster.icp_listen, SOCK_DGRAM, "--icp-listen");
    return sound;
}

bool start_check(const struct config *config)
{
    const struct settings *settings = &config->settings;
    const struct origin *origin = origins_default(&config->origins);
    bool sound = check_addresses(settings);
    if (!settings->pure) {
        sound &= check_cache(config);
        sound &= workers_check();
    }
    sound &= check_access_log(config);
    sound &= prefetch_check(&settings->prefetch, origin ? origin->base : NULL);
    return sound;
}
