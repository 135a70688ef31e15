#include "consistency/grants.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/recent.h"
#include "consistency/protocol.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    MAX_GRANTS = 1 << 16
};

struct grants {
    pthread_mutex_t lock;
    struct recent *asked_ms;
};

struct grants *grants_create(void)
{
    struct grants *grants = xmalloc(sizeof *grants);
    pthread_mutex_init(&grants->lock, NULL);
    grants->asked_ms = recent_create(MAX_GRANTS, sizeof(int64_t), NULL);
    return grants;
}

void grants_destroy(struct grants *grants)
{
    recent_destroy(grants->asked_ms);
    pthread_mutex_destroy(&grants->lock);
    free(grants);
}

static uint64_t key_of(const char *url)
{
    return hash_bytes(url, directory_length(url), 0);
}

void grants_add(struct grants *grants, const char *url, int64_t asked_ms)
{
    pthread_mutex_lock(&grants->lock);
    *(int64_t *)recent_obtain(grants->asked_ms, key_of(url)) = asked_ms;
    pthread_mutex_unlock(&grants->lock);
}

int64_t grants_asked_ms(struct grants *grants, const char *url)
{
    pthread_mutex_lock(&grants->lock);
    const int64_t *found = recent_find(grants->asked_ms, key_of(url));
    int64_t asked_ms = found ? *found : 0;
    pthread_mutex_unlock(&grants->lock);
    return asked_ms;
}
