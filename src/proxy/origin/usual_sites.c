#include "proxy/origin/usual_sites.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/recent.h"
#include "http/url.h"
#include "http/vary.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    MOST_HOSTS = 1024,
    LONGEST_LEAD = 256, /* so that a site that has moved is soon followed */
};

/* Boyer and Moore's majority vote. */
struct vote {
    char *site;
    unsigned lead;
};

struct usual_sites {
    pthread_mutex_t lock;
    struct recent *votes;
};

static void release_vote(void *value)
{
    free(((struct vote *)value)->site);
}

struct usual_sites *usual_sites_create(void)
{
    struct usual_sites *sites = xmalloc(sizeof *sites);
    pthread_mutex_init(&sites->lock, NULL);
    sites->votes = recent_create(MOST_HOSTS, sizeof(struct vote), release_vote);
    return sites;
}

void usual_sites_destroy(struct usual_sites *sites)
{
    recent_destroy(sites->votes);
    pthread_mutex_destroy(&sites->lock);
    free(sites);
}

static uint64_t hash_of_host(const char *key)
{
    struct url url;
    return url_parse(key, &url) ? hash_bytes(url.authority.text, url.authority.length, 0) : 0;
}

void usual_sites_note(struct usual_sites *sites, const char *key, const struct fields *request)
{
    const char *site = fields_get(request, SITE_FIELD);
    if (!site)
        return;
    const uint64_t host = hash_of_host(key);
    pthread_mutex_lock(&sites->lock);
    struct vote *vote = recent_obtain(sites->votes, host);
    if (vote->site && strcmp(vote->site, site) == 0) {
        vote->lead += vote->lead < LONGEST_LEAD;
    } else if (vote->lead > 1) {
        vote->lead--;
    } else {
        free(vote->site);
        *vote = (struct vote){xstrdup(site), 1};
    }
    pthread_mutex_unlock(&sites->lock);
}

void usual_sites_add_field(struct usual_sites *sites, const char *key, struct fields *request)
{
    const uint64_t host = hash_of_host(key);
    pthread_mutex_lock(&sites->lock);
    const struct vote *vote = recent_find(sites->votes, host);
    if (vote)
        fields_add(request, SITE_FIELD, vote->site);
    pthread_mutex_unlock(&sites->lock);
}
