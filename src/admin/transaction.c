#include "admin/transaction.h"

#include <string.h>

const char *transaction_host(const struct transaction *transaction, size_t *length)
{
    const char *host = transaction->host;
    if (!host && transaction->url) {
        /* A tunnel's URL is its authority alone. */
        const char *slash = strchr(transaction->url, '/');
        host = slash && slash > transaction->url && slash[1] == '/' ? slash + 2 : transaction->url;
    }
    *length = host ? strcspn(host, "/?") : 0;
    if (*length > 0)
        return host;
    *length = 1;
    return "-";
}
