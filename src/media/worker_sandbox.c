#include "media/worker_sandbox.h"

#include "base/file.h"
#include "base/log.h"

#include <errno.h>
#include <sched.h>
#include <seccomp.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

enum {
    LOWEST_PRIORITY = 19
};

/* By name, since not every architecture has them all. Any other call fails with EPERM. */
static const char allowed_calls[] =
    "read readv pread64 write writev pwrite64 lseek _llseek close fstat fstat64 newfstatat "
    "memfd_create ftruncate ftruncate64 brk mmap mmap2 munmap mremap mprotect madvise "
    "futex futex_time64 set_robust_list rseq sched_yield sched_getaffinity getpid gettid "
    "clock_gettime clock_gettime64 gettimeofday time clock_nanosleep nanosleep getrusage "
    "setitimer getrandom sysinfo rt_sigaction rt_sigprocmask rt_sigreturn sigreturn sigaltstack "
    "restart_syscall exit exit_group";

static void reset_signals(void)
{
    /* Those that a terminal sends to the whole group are the proxy's to act on. */
    signal(SIGINT, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    signal(SIGPROF, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    /* If the proxy has died already, the first read finds its socket closed. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
}

static void limit_memory(uint64_t memory_bytes)
{
    const struct rlimit no_core = {0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    /* When the machine runs short, the kernel should take a worker before the proxy. */
    file_write("/proc/self/oom_score_adj", (struct span){(const uint8_t *)"1000", 4});
#ifdef STRATA_SANITIZED
    /* A sanitizer maps terabytes of shadow memory, which the limit would count. */
    (void)memory_bytes;
#else
    const struct rlimit data = {(rlim_t)memory_bytes, (rlim_t)memory_bytes};
    if (setrlimit(RLIMIT_DATA, &data) != 0)
        log_warning("cannot limit a worker's memory: %m");
#endif
}

static void set_priority(const char *priority)
{
    if (strcmp(priority, "normal") == 0)
        return;
    const struct sched_param none = {0};
    setpriority(PRIO_PROCESS, 0, LOWEST_PRIORITY);
    sched_setscheduler(0, strcmp(priority, "idle") == 0 ? SCHED_IDLE : SCHED_BATCH, &none);
}

static void allow_listed_calls(scmp_filter_ctx filter)
{
    char names[sizeof allowed_calls];
    memcpy(names, allowed_calls, sizeof names);
    char *rest = names;
    for (const char *name; (name = strsep(&rest, " "));)
        seccomp_rule_add(filter, SCMP_ACT_ALLOW, seccomp_syscall_resolve_name(name), 0);
}

static void filter_system_calls(void)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
    allow_listed_calls(filter);
    /* Threads, but no processes. clone3() hides its flags, so libc is made to fall back. */
    seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOSYS), SCMP_SYS(clone3), 0);
    seccomp_rule_add(filter, SCMP_ACT_ALLOW, SCMP_SYS(clone), 1,
                     SCMP_A0(SCMP_CMP_MASKED_EQ, CLONE_THREAD, CLONE_THREAD));
    /* For abort(). */
    seccomp_rule_add(filter, SCMP_ACT_ALLOW, SCMP_SYS(tgkill), 1,
                     SCMP_A0(SCMP_CMP_EQ, (scmp_datum_t)getpid(), 0));
    const int result = seccomp_load(filter);
    if (result != 0) {
        errno = -result;
        log_warning("a worker runs without its system call filter: %m");
    }
    seccomp_release(filter);
}

void worker_sandbox_enter(uint64_t memory_bytes, const char *priority)
{
    reset_signals();
    limit_memory(memory_bytes);
    set_priority(priority);
    /* They may be sockets or a terminal. */
    close(STDIN_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    filter_system_calls();
}

void worker_sandbox_limit_cpu(int64_t limit_ms)
{
    const struct itimerval timer = {
        .it_value = {(time_t)(limit_ms / 1000), (suseconds_t)(limit_ms % 1000 * 1000)}};
    setitimer(ITIMER_PROF, &timer, NULL);
}
