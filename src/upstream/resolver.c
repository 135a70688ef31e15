#include "upstream/resolver.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/recent.h"

#include <ares.h>
#include <arpa/inet.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_KNOWN_NAMES = 4096,
    MOST_QUERIES = 256,
    SHORTEST_TTL_SECONDS = 1, /* also for /etc/hosts, and for a name that does not exist */
    LONGEST_TTL_SECONDS = 300,
    LONGEST_TURN_MS = 60000,
};

struct known_name {
    char *host;
    struct dns_answer answer;
    int64_t expires_ms;
};

struct wanted_name {
    struct list node;
    struct resolver *resolver;
    char *host;
    uint64_t hash;
    struct task start;
    struct dns_query *query; /* NULL until it has started */
    struct list lookups;
};

struct resolver {
    struct loop *loop;
    pthread_t thread;
    struct task stop;
    bool stopped; /* this and the next are the thread's own */
    size_t query_count;

    pthread_mutex_t lock;
    struct recent *known;
    struct list wanted; /* the oldest first */
};

static struct wanted_name *wanted_of(struct list *node)
{
    return CONTAINER_OF(node, struct wanted_name, node);
}

static void release_known(void *value)
{
    free(((struct known_name *)value)->host);
}

static void answer_lookup(struct name_lookup *lookup, const struct dns_answer *answer)
{
    lookup->answer = *answer;
    loop_post(lookup->loop, &lookup->answered);
}

/* Needs the lock. */
static void remember(const struct wanted_name *wanted, const struct dns_answer *answer)
{
    int64_t seconds = answer->ttl_seconds;
    seconds = seconds < SHORTEST_TTL_SECONDS ? SHORTEST_TTL_SECONDS : seconds;
    seconds = seconds > LONGEST_TTL_SECONDS ? LONGEST_TTL_SECONDS : seconds;
    struct known_name *known = recent_obtain(wanted->resolver->known, wanted->hash);
    release_known(known);
    *known =
        (struct known_name){xstrdup(wanted->host), *answer, clock_monotonic_ms() + seconds * 1000};
}

static void free_wanted(struct wanted_name *wanted)
{
    free(wanted->host);
    free(wanted);
}

static void on_answer(void *context, const struct dns_answer *answer)
{
    struct wanted_name *wanted = context;
    struct resolver *resolver = wanted->resolver;
    resolver->query_count--;
    pthread_mutex_lock(&resolver->lock);
    list_remove(&wanted->node);
    if (answer->outcome == DNS_FOUND || answer->outcome == DNS_NO_SUCH_NAME)
        remember(wanted, answer);
    for (struct list *node; (node = list_pop_front(&wanted->lookups));)
        answer_lookup(CONTAINER_OF(node, struct name_lookup, node), answer);
    pthread_mutex_unlock(&resolver->lock);
    free_wanted(wanted);
}

/* Names whose servers are silent must not keep the others from being looked up. */
static void give_up_oldest(struct resolver *resolver)
{
    static const struct dns_answer timed_out = {.outcome = DNS_TIMED_OUT};
    pthread_mutex_lock(&resolver->lock);
    struct wanted_name *oldest = wanted_of(resolver->wanted.next);
    pthread_mutex_unlock(&resolver->lock);
    dns_query_cancel(oldest->query);
    on_answer(oldest, &timed_out);
}

static void start_query(struct task *task)
{
    struct wanted_name *wanted = CONTAINER_OF(task, struct wanted_name, start);
    struct resolver *resolver = wanted->resolver;
    if (resolver->query_count == MOST_QUERIES)
        give_up_oldest(resolver);
    resolver->query_count++;
    wanted->query = dns_query_start(resolver->loop, wanted->host, on_answer, wanted);
}

static void on_stop(struct task *task)
{
    CONTAINER_OF(task, struct resolver, stop)->stopped = true;
}

static void *run(void *argument)
{
    struct resolver *resolver = argument;
    loop_claim(resolver->loop);
    while (!resolver->stopped)
        loop_turn(resolver->loop, LONGEST_TURN_MS);
    loop_unclaim(resolver->loop);
    return NULL;
}

static void free_resolver(struct resolver *resolver)
{
    ares_library_cleanup();
    recent_destroy(resolver->known);
    pthread_mutex_destroy(&resolver->lock);
    loop_destroy(resolver->loop);
    free(resolver);
}

static struct resolver *fail_to_start(int error)
{
    log_error("cannot start the thread that looks up names: %s", strerror(error));
    return NULL;
}

struct resolver *resolver_create(void)
{
    struct loop *loop = loop_create();
    if (!loop)
        return fail_to_start(errno);
    struct resolver *resolver = xcalloc(1, sizeof *resolver);
    resolver->loop = loop;
    resolver->known = recent_create(MOST_KNOWN_NAMES, sizeof(struct known_name), release_known);
    task_init(&resolver->stop, on_stop);
    list_init(&resolver->wanted);
    pthread_mutex_init(&resolver->lock, NULL);
    ares_library_init(ARES_LIB_INIT_ALL);
    const int error = pthread_create(&resolver->thread, NULL, run, resolver);
    if (!error)
        return resolver;
    free_resolver(resolver);
    return fail_to_start(error);
}

void resolver_destroy(struct resolver *resolver)
{
    if (!resolver)
        return;
    /* Tasks run in order, so every wanted name has a query by the time this one has run. */
    loop_post(resolver->loop, &resolver->stop);
    pthread_join(resolver->thread, NULL);
    for (struct list *node; (node = list_pop_front(&resolver->wanted));) {
        dns_query_cancel(wanted_of(node)->query);
        free_wanted(wanted_of(node));
    }
    free_resolver(resolver);
}

/* RFC 6761 section 6.3. */
static bool is_localhost(const char *host)
{
    const size_t label = strlen("localhost");
    size_t length = strlen(host);
    length -= length && host[length - 1] == '.';
    return length >= label && strncasecmp(host + length - label, "localhost", label) == 0 &&
           (length == label || host[length - label - 1] == '.');
}

/* Like browsers, it takes 127.1 and 0x7f000001 for addresses. */
static bool answer_without_asking(const char *host, struct dns_answer *answer)
{
    struct address *first = &answer->addresses[0];
    answer->outcome = DNS_FOUND;
    answer->count = 1;
    if (address_parse_host(host, first))
        return true;
    *first = (struct address){.v4.sin_family = AF_INET};
    if (inet_aton(host, &first->v4.sin_addr))
        return true;
    answer->count = 2;
    return is_localhost(host) && address_parse_host("127.0.0.1", first) &&
           address_parse_host("::1", &answer->addresses[1]);
}

/* Needs the lock. */
static struct wanted_name *want(struct resolver *resolver, const char *host, uint64_t hash)
{
    for (struct list *node = resolver->wanted.next; node != &resolver->wanted; node = node->next)
        if (wanted_of(node)->hash == hash && strcmp(wanted_of(node)->host, host) == 0)
            return wanted_of(node);
    struct wanted_name *wanted = xmalloc(sizeof *wanted);
    *wanted = (struct wanted_name){.resolver = resolver, .host = xstrdup(host), .hash = hash};
    list_init(&wanted->lookups);
    list_push_back(&resolver->wanted, &wanted->node);
    task_init(&wanted->start, start_query);
    loop_post(resolver->loop, &wanted->start);
    return wanted;
}

void resolver_look_up(struct resolver *resolver, const char *host, struct name_lookup *lookup)
{
    list_init(&lookup->node);
    if (answer_without_asking(host, &lookup->answer)) {
        loop_post(lookup->loop, &lookup->answered);
        return;
    }
    const uint64_t hash = hash_text(host);
    pthread_mutex_lock(&resolver->lock);
    const struct known_name *known = recent_find(resolver->known, hash);
    if (known && strcmp(known->host, host) == 0 && clock_monotonic_ms() < known->expires_ms)
        answer_lookup(lookup, &known->answer);
    else
        list_push_back(&want(resolver, host, hash)->lookups, &lookup->node);
    pthread_mutex_unlock(&resolver->lock);
}

void resolver_cancel(struct resolver *resolver, struct name_lookup *lookup)
{
    pthread_mutex_lock(&resolver->lock);
    list_remove(&lookup->node);
    pthread_mutex_unlock(&resolver->lock);
    loop_cancel(lookup->loop, &lookup->answered);
}
