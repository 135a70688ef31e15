#include "proxy/request/authentication.h"

#include "base/alloc.h"

#include <stdlib.h>

struct hashing {
    struct passwords *passwords;
    char *authorization;
    const char *user;
};

/* An intercepted client does not know of us, and could not answer a 407. An inspected one gave its
 * password with its CONNECT. */
static bool needs_password(const struct request *request)
{
    return request->config->passwords && !request_intercepted_from(request) &&
           !request_tunnel(request);
}

static void hash(void *context)
{
    struct hashing *hashing = context;
    hashing->user = passwords_check(hashing->passwords, hashing->authorization, NULL);
}

static void dispose(void *context)
{
    struct hashing *hashing = context;
    explicit_bzero(hashing->authorization, strlen(hashing->authorization));
    free(hashing->authorization);
    free(hashing);
}

static bool take_result(struct admission *admission)
{
    const struct hashing *hashing = errand_result(admission->hashing);
    if (!hashing)
        return false;
    admission->user = hashing->user;
    errand_leave(&admission->hashing);
    return true;
}

bool authentication_try(struct request *request)
{
    struct admission *admission = &request->admission;
    if (admission->hashing)
        return take_result(admission);
    if (!needs_password(request) ||
        !networks_contain(&request->config->access.clients, request_client(request)))
        return true;
    const char *authorization = fields_get(request->fields, "Proxy-Authorization");
    bool must_hash = false;
    admission->user = passwords_check(request->config->passwords, authorization, &must_hash);
    if (admission->user || !must_hash)
        return true;
    struct hashing *hashing = xmalloc(sizeof *hashing);
    *hashing = (struct hashing){.passwords = request->config->passwords,
                                .authorization = xstrdup(authorization)};
    admission->hashing =
        errand_start(request->services->hashers, (struct errand_work){hash, dispose, hashing},
                     request_loop(request), &request->wake);
    return false;
}

bool authentication_has_passed(const struct request *request)
{
    return !needs_password(request) || request->admission.user;
}
