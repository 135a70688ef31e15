#include "admin/admin.h"

#include "admin/guard.h"
#include "admin/history.h"
#include "admin/pages.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/errands.h"
#include "base/listen.h"
#include "base/log.h"

#include <microhttpd.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    SAMPLE_INTERVAL_MS = 1000,
    MINUTES_SAMPLES = 600,
    DAY_INTERVAL_MS = 120000,
    DAY_SAMPLES = 720,
    MAX_CONNECTIONS = 256,
    IDLE_SECONDS = 60,
    SLOW_PAGE_THREADS = 2,
};

struct admin {
    struct site site;
    struct guard guard;
    struct address address;
    struct MHD_Daemon *daemon;
    struct errands *slow_pages;
    int stop_fd;
    int wake_fd; /* the library does not wake our poll() for a resumed connection */
    bool running;
    pthread_t thread;
};

static const char *const safety_fields[][2] = {
    {"Cache-Control", "no-store"},
    {"Content-Security-Policy",
     "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Referrer-Policy", "no-referrer"},
    {"X-Content-Type-Options", "nosniff"},
};

static const char *field(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

static bool takes_method(const struct page *page, const char *method)
{
    if (page->is_action)
        return strcmp(method, "POST") == 0;
    return strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0;
}

/* Otherwise it leaves a refusal in `reply`. */
static bool admits(const struct guard *guard, const struct page *page,
                   struct MHD_Connection *connection, const char *method, struct reply *reply)
{
    if (!guard_allows_host(guard, field(connection, "Host")))
        reply_with_text(reply, MHD_HTTP_FORBIDDEN, "This host name is not given by --admin-host.");
    else if (!(page && page->is_public) &&
             !guard_allows_credentials(guard, field(connection, "Authorization")))
        reply_with_text(reply, MHD_HTTP_UNAUTHORIZED,
                        "Give the admin token, as a Bearer token or as the password.");
    else if (!page)
        reply_with_text(reply, MHD_HTTP_NOT_FOUND, "There is no such page.");
    else if (!takes_method(page, method))
        reply_with_text(reply, MHD_HTTP_METHOD_NOT_ALLOWED, "This page takes another method.");
    else if (page->is_action && !guard_allows_action(field(connection, "Strata-Action"),
                                                     field(connection, "Sec-Fetch-Site")))
        reply_with_text(
            reply, MHD_HTTP_FORBIDDEN,
            "An action needs a Strata-Action field, and may not come from another site.");
    return reply->status == MHD_HTTP_OK;
}

/* Takes the reply's body. */
static enum MHD_Result send_reply(struct MHD_Connection *connection, const struct page *page,
                                  struct reply *reply)
{
    const size_t size = reply->body.size;
    char *body = buffer_take_text(&reply->body);
    struct MHD_Response *response =
        MHD_create_response_from_buffer(size, body, MHD_RESPMEM_MUST_FREE);
    if (!response) {
        free(body);
        return MHD_NO;
    }
    MHD_add_response_header(response, "Content-Type", reply->type);
    for (size_t i = 0; i < ARRAY_LENGTH(safety_fields); i++)
        MHD_add_response_header(response, safety_fields[i][0], safety_fields[i][1]);
    if (reply->status == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, "WWW-Authenticate", "Basic realm=\"Strata\"");
    if (page && reply->status == MHD_HTTP_METHOD_NOT_ALLOWED)
        MHD_add_response_header(response, "Allow", page->is_action ? "POST" : "GET, HEAD");
    const enum MHD_Result result = MHD_queue_response(connection, reply->status, response);
    MHD_destroy_response(response);
    return result;
}

/* One request, from its head to its end. */
struct visit {
    const struct page *page;
    struct page_request request;
    struct reply reply;
    bool is_answered;
};

static void answer(void *context)
{
    struct visit *visit = context;
    visit->page->answer(&visit->request, &visit->reply);
}

static void resume(void *context)
{
    const struct visit *visit = context;
    const int wake_fd = CONTAINER_OF(visit->request.site, struct admin, site)->wake_fd;
    MHD_resume_connection(visit->request.connection);
    eventfd_write(wake_fd, 1);
}

static void end_visit(void *context, struct MHD_Connection *connection, void **state,
                      enum MHD_RequestTerminationCode cause)
{
    (void)context;
    (void)connection;
    (void)cause;
    struct visit *visit = *state;
    if (visit)
        buffer_free(&visit->reply.body);
    free(visit);
}

static enum MHD_Result handle(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **state)
{
    (void)version;
    (void)upload;
    const struct admin *admin = context;
    /* An answer to the first call would end keep-alive. No page reads a body. */
    if (!*state || *upload_size > 0) {
        *state = *state ? *state : xcalloc(1, sizeof(struct visit));
        *upload_size = 0;
        return MHD_YES;
    }
    struct visit *visit = *state;
    if (visit->is_answered)
        return send_reply(connection, visit->page, &visit->reply);
    *visit = (struct visit){.page = pages_find(path),
                            .request = {&admin->site, connection, path},
                            .reply = {.status = MHD_HTTP_OK, .type = "application/json"},
                            .is_answered = true};
    if (admits(&admin->guard, visit->page, connection, method, &visit->reply) && visit->page) {
        if (visit->page->is_slow) {
            MHD_suspend_connection(connection);
            errands_add(admin->slow_pages, (struct errand_work){answer, resume, visit},
                        MAX_CONNECTIONS);
            return MHD_YES;
        }
        answer(visit);
    }
    return send_reply(connection, visit->page, &visit->reply);
}

static void take_sample(const struct site *site, int64_t now_ms)
{
    struct snapshot snapshot;
    snapshot_take(&snapshot, site->traffic, &site->source);
    history_offer(site->minutes, &snapshot, now_ms);
    history_offer(site->day, &snapshot, now_ms);
    snapshot_free(&snapshot);
}

/* One thread both serves and samples, so that the history needs no lock. */
static void *serve(void *context)
{
    const struct admin *admin = context;
    pthread_setname_np(pthread_self(), "admin");
    struct pollfd waits[] = {
        {.fd = admin->stop_fd, .events = POLLIN},
        {.fd = admin->wake_fd, .events = POLLIN},
        {.fd = MHD_get_daemon_info(admin->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
         .events = POLLIN},
    };
    for (int64_t sampled_period = -1; !waits[0].revents;) {
        const int64_t now_ms = clock_wall_ms();
        if (now_ms / SAMPLE_INTERVAL_MS != sampled_period)
            take_sample(&admin->site, now_ms);
        sampled_period = now_ms / SAMPLE_INTERVAL_MS;
        int wait_ms = SAMPLE_INTERVAL_MS - (int)(now_ms % SAMPLE_INTERVAL_MS);
        MHD_UNSIGNED_LONG_LONG due_ms;
        if (MHD_get_timeout(admin->daemon, &due_ms) == MHD_YES && due_ms < (unsigned)wait_ms)
            wait_ms = (int)due_ms;
        poll(waits, ARRAY_LENGTH(waits), wait_ms);
        if (waits[1].revents)
            eventfd_read(admin->wake_fd, &(eventfd_t){0});
        MHD_run(admin->daemon);
    }
    return NULL;
}

bool admin_check_settings(const struct admin_settings *settings)
{
    struct guard guard;
    const bool good = guard_init(&guard, settings);
    guard_free(&guard);
    return good;
}

static bool start_serving(struct admin *admin)
{
    const int fd = listen_on(&admin->address, "--admin");
    if (fd < 0)
        return false;
    admin->daemon =
        MHD_start_daemon(MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, handle, admin,
                         MHD_OPTION_NOTIFY_COMPLETED, end_visit, NULL, MHD_OPTION_LISTEN_SOCKET, fd,
                         MHD_OPTION_CONNECTION_LIMIT, (unsigned)MAX_CONNECTIONS,
                         MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS, MHD_OPTION_END);
    admin->running = admin->daemon && admin->stop_fd >= 0 && admin->wake_fd >= 0 &&
                     pthread_create(&admin->thread, NULL, serve, admin) == 0;
    char text[ADDRESS_TEXT_SIZE];
    if (admin->running)
        log_info("admin on %s", address_format(&admin->address, text));
    else
        log_error("cannot start the admin listener: out of descriptors, threads or memory");
    return admin->running;
}

struct admin *admin_start(const struct admin_settings *settings, struct traffic *traffic,
                          const struct admin_source *source)
{
    struct admin *admin = xmalloc(sizeof *admin);
    *admin = (struct admin){
        .site = {.traffic = traffic,
                 .source = *source,
                 .minutes = history_create(MINUTES_SAMPLES, SAMPLE_INTERVAL_MS),
                 .day = history_create(DAY_SAMPLES, DAY_INTERVAL_MS)},
        .address = settings->address,
        .slow_pages = errands_create("admin-search", SLOW_PAGE_THREADS),
        .stop_fd = eventfd(0, EFD_CLOEXEC),
        .wake_fd = eventfd(0, EFD_CLOEXEC),
    };
    if (guard_init(&admin->guard, settings) && start_serving(admin))
        return admin;
    admin_stop(admin);
    return NULL;
}

const struct address *admin_address(const struct admin *admin)
{
    return &admin->address;
}

void admin_stop(struct admin *admin)
{
    if (!admin)
        return;
    if (admin->running) {
        eventfd_write(admin->stop_fd, 1);
        pthread_join(admin->thread, NULL);
    }
    /* No connection may be suspended when the daemon stops. */
    errands_destroy(admin->slow_pages);
    if (admin->daemon)
        MHD_stop_daemon(admin->daemon);
    if (admin->stop_fd >= 0)
        close(admin->stop_fd);
    if (admin->wake_fd >= 0)
        close(admin->wake_fd);
    history_destroy(admin->site.minutes);
    history_destroy(admin->site.day);
    guard_free(&admin->guard);
    free(admin);
}
