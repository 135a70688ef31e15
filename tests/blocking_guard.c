/* Linked into `strata` in a build with tests. The linker sends Strata's own calls of these
 * functions here, and one from a serving thread ends the process if STRATA_GUARD_BLOCKING is set,
 * as the scenario tests do. See base/blocking.h. */
#include "base/blocking.h"

#include <crypt.h>
#include <curl/curl.h>
#include <dirent.h>
#include <fcntl.h>
#include <gnutls/gnutls.h>
#include <netdb.h>
#include <poll.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/uio.h>
#include <unistd.h>

static void check(const char *function)
{
    if (blocking_is_allowed() || !getenv("STRATA_GUARD_BLOCKING"))
        return;
    fprintf(stderr, "a serving thread called %s(), which may block\n", function);
    abort();
}

/* CMakeLists.txt takes the names from the lines that start with one of these two. */
#define GUARD_IF(type, name, parameters, arguments, blocks)                                        \
    type real_##name parameters __asm__("__real_" #name);                                          \
    type guarded_##name parameters __asm__("__wrap_" #name);                                       \
    type guarded_##name parameters                                                                 \
    {                                                                                              \
        if (blocks)                                                                                \
            check(#name);                                                                          \
        return real_##name arguments;                                                              \
    }
#define GUARD(type, name, parameters, arguments) GUARD_IF(type, name, parameters, arguments, true)

typedef gnutls_certificate_credentials_t credentials;

/* clang-format off */
GUARD(ssize_t, pread64, (int fd, void *to, size_t size, off_t at), (fd, to, size, at))
GUARD(ssize_t, preadv64, (int fd, const struct iovec *to, int count, off_t at), (fd, to, count, at))
GUARD(int, unlink, (const char *path), (path))
GUARD(int, unlinkat, (int fd, const char *path, int flags), (fd, path, flags))
GUARD(struct dirent *, readdir64, (DIR *listing), (listing))
GUARD(int, fsync, (int fd), (fd))
GUARD(int, fdatasync, (int fd), (fd))
GUARD(FILE *, fopen64, (const char *path, const char *mode), (path, mode))
GUARD(char *, crypt_rn, (const char *text, const char *salt, void *room, int size),
      (text, salt, room, size))
GUARD(int, sqlite3_step, (sqlite3_stmt *statement), (statement))
GUARD(CURLcode, curl_easy_perform, (CURL *curl), (curl))
GUARD(int, gnutls_certificate_set_x509_system_trust, (credentials trust), (trust))
GUARD(int, gnutls_certificate_set_x509_trust_file,
      (credentials trust, const char *path, gnutls_x509_crt_fmt_t form), (trust, path, form))
GUARD(int, pthread_join, (pthread_t thread, void **result), (thread, result))
GUARD(int, pthread_cond_wait, (pthread_cond_t *change, pthread_mutex_t *lock), (change, lock))
GUARD(int, pthread_cond_timedwait,
      (pthread_cond_t *change, pthread_mutex_t *lock, const struct timespec *until),
      (change, lock, until))
GUARD(int, nanosleep, (const struct timespec *span, struct timespec *left), (span, left))
GUARD_IF(int, poll, (struct pollfd *waits, nfds_t count, int ms), (waits, count, ms), ms != 0)
GUARD_IF(int, getaddrinfo,
         (const char *name, const char *port, const struct addrinfo *hints, struct addrinfo **found),
         (name, port, hints, found), !(hints && hints->ai_flags & AI_NUMERICHOST))
/* Serving threads make the files that they write. The mode is read only then. */
GUARD_IF(int, open64, (const char *path, int flags, mode_t mode), (path, flags, mode),
         !(flags & O_CREAT))
GUARD_IF(int, openat64, (int fd, const char *path, int flags, mode_t mode), (fd, path, flags, mode),
         !(flags & O_CREAT))
/* clang-format on */
