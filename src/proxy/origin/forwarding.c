#include "proxy/origin/forwarding.h"

#include "http/url.h"
#include "http/vary.h"

static const char node_prefix[] = " strata-";

bool forwarding_is_loop(const char *via_name, const struct fields *request)
{
    for (size_t i = 0; i < request->count; i++)
        if (field_is(&request->items[i], "Via") && strstr(request->items[i].value, via_name))
            return true;
    return false;
}

void forwarding_copy_request(const struct fields *request, struct fields *out)
{
    fields_add_all(out, request);
    fields_remove_hop_by_hop(out);
    fields_remove(out, "Host");
    fields_remove(out, "Expect");
    /* It is not the client's, which must not be able to remove it through Connection. */
    const char *site = fields_get(request, SITE_FIELD);
    if (site)
        fields_set(out, SITE_FIELD, site);
    /* The transfer states the length of a body that it sends, but not that there is none. */
    const char *length = fields_get(request, "Content-Length");
    fields_remove(out, "Content-Length");
    if (length && !length[strspn(length, "0")])
        fields_add(out, "Content-Length", "0");
}

/* Negative if the request has no limit. */
static int64_t forwards_left(const char *method, const struct fields *request)
{
    const bool applies = strcmp(method, "OPTIONS") == 0 || strcmp(method, "TRACE") == 0;
    const char *text = applies ? fields_get(request, "Max-Forwards") : NULL;
    int64_t forwards;
    return text && token_to_number(token_of(text), &forwards) ? forwards : -1;
}

bool forwarding_ends_here(const char *method, const struct fields *request)
{
    return forwards_left(method, request) == 0;
}

void forwarding_count_hop(const char *method, struct fields *request)
{
    const int64_t forwards = forwards_left(method, request);
    if (forwards <= 0)
        return;
    fields_remove(request, "Max-Forwards");
    fields_add_format(request, "Max-Forwards", "%lld", (long long)forwards - 1);
}

/* Carriers and browsers keep inventing identifying fields, so only known ones go through. */
static bool is_anonymous(const struct field *field)
{
    static const char *const names[] = {
        "Accept",    "Accept-Encoding", "Authorization", "Cache-Control",
        "Depth",     "Destination",     "Max-Forwards",  "Origin",
        "Overwrite", "Pragma",          "Range",         "Sec-Purpose",
        SITE_FIELD,  "Content-*",       "If-*",          "Access-Control-Request-*",
        NULL};
    static const char *const for_asides[] = {"Expect", "Sec-WebSocket-*", "TE", "Upgrade", NULL};
    return field_is_among(field, names) || field_is_among(field, for_asides);
}

static void anonymise(struct fields *request)
{
    struct fields kept = {0};
    for (size_t i = 0; i < request->count; i++)
        if (is_anonymous(&request->items[i]))
            fields_add(&kept, request->items[i].name, request->items[i].value);
    /* Strata's own names are random, and loop detection needs them. */
    struct field_list list = field_list_start(request, "Via");
    for (struct token member; field_list_next(&list, &member);)
        if (memmem(member.text, member.length, node_prefix, strlen(node_prefix)))
            fields_add_format(&kept, "Via", "%.*s", (int)member.length, member.text);
    fields_add(&kept, "User-Agent", "Mozilla/5.0");
    fields_free(request);
    *request = kept;
}

static void append_member(struct fields *fields, const char *name, const char *first_part,
                          const char *second_part)
{
    struct buffer value = {0};
    if (fields_join(fields, name, &value))
        buffer_append_text(&value, ", ");
    buffer_append_text(&value, first_part);
    buffer_append_text(&value, second_part);
    fields_set(fields, name, buffer_text(&value));
    buffer_free(&value);
}

/* A peer other than Strata would cache the answer to X-Forwarded-Host for every host, so peers get
 * only the SITE_FIELD. */
static void name_site(const struct forwarding *forwarding, struct fields *request)
{
    struct url site = {.secure = forwarding->secure_listener};
    const bool known = forwarding->site && url_parse(forwarding->site, &site);
    if (known || site.secure)
        fields_add(request, "X-Forwarded-Proto", site.secure ? "https" : "http");
    if (!known || !forwarding->reaches_origin)
        return;
    fields_remove(request, SITE_FIELD);
    fields_add_format(request, "X-Forwarded-Host", "%.*s", (int)site.authority.length,
                      site.authority.text);
}

void forwarding_finish_request(const struct forwarding *forwarding, const struct address *client,
                               struct fields *request)
{
    /* Origins trust these from their own gateway, and they are no part of the cache key. */
    static const char *const spoofable[] = {"Forwarded",         "X-Forwarded-Host",
                                            "X-Forwarded-Port",  "X-Forwarded-Prefix",
                                            "X-Forwarded-Proto", "X-Forwarded-Scheme",
                                            "X-Forwarded-Ssl",   "X-Original-URL",
                                            "X-Rewrite-URL",     NULL};
    char address[ADDRESS_TEXT_SIZE];
    fields_remove_each(request, spoofable);
    if (forwarding->anonymise)
        anonymise(request);
    else if (client && forwarding->forwarded_for)
        append_member(request, "X-Forwarded-For", address_format_host(client, address), "");
    name_site(forwarding, request);
    append_member(request, "Via", "1.1 ", forwarding->via_name);
}

bool forwarding_varies_on_ours(const struct fields *response)
{
    return fields_has_member(response, "Vary", "X-Forwarded-For");
}
