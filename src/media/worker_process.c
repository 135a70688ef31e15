#include "media/worker_process.h"

#include "base/clock.h"
#include "base/log.h"
#include "codecs/worthwhile.h"
#include "media/worker_protocol.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    /* A worker has low priority, so its wall-clock limit is a multiple of its CPU limit. */
    WALL_TIME_FACTOR = 5,
    /* The input, the output and the decoded frames must all fit in the worker's memory. */
    INPUT_SHARE_OF_MEMORY = 3,
    SEND_CHUNK_BYTES = 1 << 20,
    /* How often a running job is asked whether it is still wanted. Ending it costs a new worker, so
     * a shorter job is left to finish. */
    WANTED_CHECK_MS = 1000,
};

enum outcome {
    OUTCOME_OK,
    OUTCOME_CLOSED,
    OUTCOME_LATE,
    OUTCOME_STOPPING,
    OUTCOME_UNWANTED,
    OUTCOME_UNREADABLE_INPUT,
    OUTCOME_NONSENSE,
};

struct exchange {
    const struct worker_process *process;
    const struct job *job;
    int64_t deadline_ms;
};

static int spawn(struct worker_process *process, int child_socket)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, child_socket, WORKER_SOCKET_FD);
    posix_spawn_file_actions_addclosefrom_np(&actions, WORKER_SOCKET_FD + 1);

    char memory[24];
    snprintf(memory, sizeof memory, "%" PRIu64, process->memory_bytes);
    char *const arguments[] = {(char *)process->program, memory, (char *)process->priority, NULL};
    const int error =
        posix_spawn(&process->pid, process->program, &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

bool worker_process_start(struct worker_process *process)
{
    if (process->pid)
        return true;
    int sockets[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, sockets) != 0) {
        log_error("cannot make a socket for a worker: %m");
        return false;
    }
    const int error = spawn(process, sockets[1]);
    close(sockets[1]);
    if (error) {
        close(sockets[0]);
        process->pid = 0;
        errno = error;
        log_error("cannot start %s: %m", process->program);
        return false;
    }
    process->socket = sockets[0];
    return true;
}

static void forget(struct worker_process *process)
{
    close(process->socket);
    process->pid = 0;
}

/* Returns the wait status. A worker that is already on its way out keeps its own. */
static int kill_and_reap(struct worker_process *process)
{
    int status = 0;
    kill(process->pid, SIGKILL);
    while (waitpid(process->pid, &status, 0) < 0 && errno == EINTR) {
    }
    forget(process);
    return status;
}

void worker_process_end(struct worker_process *process)
{
    if (process->pid)
        kill_and_reap(process);
}

static void describe_death(int status, struct codec_error *error)
{
    if (!WIFSIGNALED(status))
        codec_stop(error, CODEC_FAILED, "the worker exited with status %d", WEXITSTATUS(status));
    else if (WTERMSIG(status) == SIGPROF)
        codec_stop(error, CODEC_FAILED, "the worker ran out of CPU time");
    else
        codec_stop(error, CODEC_FAILED, "the worker died of signal %d", WTERMSIG(status));
}

bool worker_process_found_dead(struct worker_process *process)
{
    int status = 0;
    if (!process->pid || waitpid(process->pid, &status, WNOHANG) == 0)
        return false;
    struct codec_error error;
    describe_death(status, &error);
    log_warning("worker %d, idle: %s", (int)process->pid, error.reason);
    forget(process);
    return true;
}

static bool is_wanted(const struct job *job)
{
    return !job->is_wanted || job->is_wanted(job->context);
}

static void cancel(struct job_result *result)
{
    result->retry = result->cancelled = true;
    codec_stop(&result->error, CODEC_FAILED, "it is no longer wanted");
}

static enum outcome await(const struct exchange *exchange, short event)
{
    for (;;) {
        const int64_t left_ms = exchange->deadline_ms - clock_monotonic_ms();
        if (left_ms <= 0)
            return OUTCOME_LATE;
        struct pollfd fds[] = {{.fd = exchange->process->socket, .events = event},
                               {.fd = exchange->process->stop_fd, .events = POLLIN}};
        if (poll(fds, 2, left_ms < WANTED_CHECK_MS ? (int)left_ms : WANTED_CHECK_MS) > 0)
            return fds[1].revents ? OUTCOME_STOPPING : OUTCOME_OK;
        if (!is_wanted(exchange->job))
            return OUTCOME_UNWANTED;
    }
}

static enum outcome send_job(const struct exchange *exchange)
{
    const struct job *job = exchange->job;
    const int socket = exchange->process->socket;
    struct worker_request request;
    memset(&request, 0, sizeof request);
    request.version = worker_protocol_version();
    request.order = job->order;
    request.input_bytes = job->input_length;
    request.cpu_limit_ms = exchange->process->cpu_limit_ms;
    /* The socket is empty, so this much always fits. */
    if (send(socket, &request, sizeof request, MSG_NOSIGNAL) != (ssize_t)sizeof request)
        return OUTCOME_CLOSED;

    off_t offset = (off_t)job->input_offset;
    for (uint64_t left = job->input_length; left > 0;) {
        const enum outcome outcome = await(exchange, POLLOUT);
        if (outcome != OUTCOME_OK)
            return outcome;
        const ssize_t sent = sendfile(socket, job->input_fd, &offset,
                                      left < SEND_CHUNK_BYTES ? (size_t)left : SEND_CHUNK_BYTES);
        if (sent > 0)
            left -= (uint64_t)sent;
        else if (sent < 0 && (errno == EPIPE || errno == ECONNRESET))
            return OUTCOME_CLOSED;
        else if (sent == 0 || errno != EAGAIN)
            return OUTCOME_UNREADABLE_INPUT;
    }
    return OUTCOME_OK;
}

static enum outcome receive(const struct exchange *exchange, void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const enum outcome outcome = await(exchange, POLLIN);
        if (outcome != OUTCOME_OK)
            return outcome;
        const ssize_t got = read(exchange->process->socket, (char *)data + done, size - done);
        if (got > 0)
            done += (size_t)got;
        else if (got == 0 || errno != EAGAIN)
            return OUTCOME_CLOSED;
    }
    return OUTCOME_OK;
}

static bool is_media_type(const char *text)
{
    return text[strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                             "0123456789/.+-")] == '\0';
}

/* A worker reads hostile files, so nothing that it says is taken on trust. */
static bool sanitise(struct worker_reply *reply, const struct job *job)
{
    struct job_result *result = &reply->result;
    result->over_allowance =
        result->status == CODEC_DECLINED && job->order.allowance_seconds > 0 &&
        strncmp(result->error.reason, WORTHWHILE_TOO_SLOW, CODEC_REASON_SIZE) == 0;
    result->retry = result->over_allowance;
    result->cancelled = false;
    result->error.reason[sizeof result->error.reason - 1] = '\0';
    result->codec[sizeof result->codec - 1] = '\0';
    result->variant.content_type[sizeof result->variant.content_type - 1] = '\0';
    if (result->status == CODEC_DECLINED || result->status == CODEC_FAILED)
        return reply->output_bytes == 0;
    if (result->status != CODEC_OK ||
        !job_allows_output(&job->order, job->input_length, reply->output_bytes) ||
        result->ladder.count > LADDER_MAX_RUNGS || !is_media_type(result->variant.content_type))
        return false;
    return job->order.kind != JOB_LAYER || result->rung < result->ladder.count;
}

static enum outcome receive_result(const struct exchange *exchange, struct job_result *result,
                                   struct buffer *output)
{
    struct worker_reply reply;
    enum outcome outcome = receive(exchange, &reply, sizeof reply);
    if (outcome != OUTCOME_OK)
        return outcome;
    if (!sanitise(&reply, exchange->job))
        return OUTCOME_NONSENSE;
    const size_t size = (size_t)reply.output_bytes;
    outcome = receive(exchange, buffer_reserve(output, size), size);
    if (outcome == OUTCOME_OK) {
        buffer_commit(output, size);
        *result = reply.result;
    }
    return outcome;
}

/* Ends the worker of a job that went wrong. Returns whether that counts as its death. */
static bool give_up(struct worker_process *process, enum outcome outcome, struct job_result *result)
{
    const pid_t pid = process->pid;
    const int status = kill_and_reap(process);
    switch (outcome) {
    case OUTCOME_STOPPING:
        result->retry = true;
        codec_stop(&result->error, CODEC_FAILED, "the proxy is stopping");
        return false;
    case OUTCOME_UNWANTED:
        cancel(result);
        return false;
    case OUTCOME_UNREADABLE_INPUT:
        codec_stop(&result->error, CODEC_FAILED, "the stored body cannot be read");
        return false;
    case OUTCOME_LATE:
        result->retry = true;
        codec_stop(&result->error, CODEC_FAILED, "the worker did not answer in time");
        break;
    case OUTCOME_NONSENSE:
        codec_stop(&result->error, CODEC_FAILED, "the worker's answer makes no sense");
        break;
    case OUTCOME_OK:
    case OUTCOME_CLOSED:
        /* These two signals come from outside; a decoder's own faults raise others. */
        if (WIFSIGNALED(status) && (WTERMSIG(status) == SIGKILL || WTERMSIG(status) == SIGTERM))
            result->retry = true;
        describe_death(status, &result->error);
        break;
    }
    log_warning("worker %d: %s", (int)pid, result->error.reason);
    return true;
}

bool worker_process_run(struct worker_process *process, const struct job *job,
                        struct job_result *result, struct buffer *output)
{
    *result = (struct job_result){.status = CODEC_FAILED};
    if (!is_wanted(job)) {
        cancel(result);
        return false;
    }
    if (job->input_length > process->memory_bytes / INPUT_SHARE_OF_MEMORY) {
        result->status =
            codec_stop(&result->error, CODEC_DECLINED, "is too large for a worker's memory");
        return false;
    }
    if (!worker_process_start(process)) {
        result->retry = true;
        codec_stop(&result->error, CODEC_FAILED, "no worker could be started");
        return false;
    }
    const int64_t started_ms = clock_monotonic_ms();
    const struct exchange exchange = {
        .process = process,
        .job = job,
        .deadline_ms = started_ms + process->cpu_limit_ms * WALL_TIME_FACTOR,
    };
    enum outcome outcome = send_job(&exchange);
    if (outcome == OUTCOME_OK)
        outcome = receive_result(&exchange, result, output);
    if (outcome == OUTCOME_OK)
        return false;
    /* A dead worker cannot report its CPU time; the time that passed is an upper bound. */
    const int64_t elapsed_ms = clock_monotonic_ms() - started_ms;
    result->cpu_seconds =
        (double)(elapsed_ms < process->cpu_limit_ms ? elapsed_ms : process->cpu_limit_ms) / 1000;
    return give_up(process, outcome, result);
}
