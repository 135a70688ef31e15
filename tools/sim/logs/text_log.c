#include "tools/sim/logs/text_log.h"

#include "base/words.h"
#include "tools/sim/input/fields.h"
#include "tools/sim/logs/hosts.h"

#include <ctype.h>
#include <string.h>

enum {
    MAX_WORDS = 96,
    HAPROXY_TIMERS = 5,
    /* "option httplog clf" has this many fields after the request, at least. */
    HAPROXY_CLF_FIELDS = 20,
};

/* A word, or what stands in quotes, brackets or braces. */
struct words {
    char *text[MAX_WORDS];
    char opening[MAX_WORDS]; /* 0 for a bare word */
    int count;
};

static bool ends_word(char c)
{
    return !c || c == ' ' || c == '\t';
}

static char *find_closing(char *start)
{
    if (*start == '[' || *start == '{') {
        char *closing = strchr(start, *start == '[' ? ']' : '}');
        return closing && ends_word(closing[1]) ? closing : NULL;
    }
    if (*start != '"')
        return NULL;
    for (char *c = start + 1; *(c += strcspn(c, "\"\\")); c += c[0] == '\\' && c[1] ? 2 : 1)
        if (*c == '"' && ends_word(c[1]))
            return c;
    return NULL;
}

static void cut_words(char *line, struct words *words)
{
    for (words->count = 0; words->count < MAX_WORDS && *(line += strspn(line, " \t"));
         words->count++) {
        char *closing = find_closing(line);
        words->opening[words->count] = closing ? *line : '\0';
        words->text[words->count] = closing ? line + 1 : words_next(&line);
        if (closing) {
            *closing = '\0';
            line = closing + 1;
        }
    }
}

/* "" past either end. */
static char *word(const struct words *words, int index)
{
    static char nothing[1];
    return index >= 0 && index < words->count ? words->text[index] : nothing;
}

static bool is_in(const struct words *words, int index, char opening)
{
    return index >= 0 && index < words->count && words->opening[index] == opening;
}

static bool is_count(const char *text)
{
    return field_is_digits(text) || strcmp(text, "-") == 0;
}

static bool is_status(const char *text)
{
    return is_count(text) && strlen(text) <= strlen("200");
}

static bool is_decimal(const char *text)
{
    return *text && !text[strspn(text, "-0123456789.")];
}

static char *without_port(char *address)
{
    char *colon = strrchr(address, ':');
    if (colon)
        *colon = '\0';
    return address;
}

static void set_size(struct row *row, char *text, enum column_trait trait)
{
    row_set(row, COLUMN_SIZE, text)->meaning.trait = trait;
}

static void set_fetch_time(struct row *row, char *text, double unit_ms)
{
    row_set(row, COLUMN_FETCH_TIME, text)->meaning.unit_ms = unit_ms;
}

static bool is_request_line(const char *text)
{
    const char *end = text;
    while (isupper((unsigned char)*end))
        end++;
    return end > text && *end == ' ' && end[1];
}

/* A server logs whatever it was sent, so a garbled request is still a sound line. */
static void set_request(struct row *row, char *text)
{
    static char no_method[] = "garbled";
    row_set(row, COLUMN_REQUEST, text);
    if (!is_request_line(text))
        row_set(row, COLUMN_METHOD, no_method);
}

/* Strata ends its lines with the size of the original, which a recoded hit did not send, and with
 * the time of the fetch. The other names are usual in nginx. */
static void read_pair(char *name, struct row *row)
{
    char *value = words_cut_value(name);
    value += *value == '"';
    value[strcspn(value, "\"")] = '\0';
    if (strcmp(name, "original") == 0) {
        set_size(row, value, TRAIT_NONE);
        row->is_cut_short = false;
    } else if (strcmp(name, "fetch_ms") == 0) {
        set_fetch_time(row, value, 1);
    } else if (field_is_one_of(name, "rt request_time")) {
        set_fetch_time(row, value, 1000);
    } else if (field_is_one_of(name, "host http_host vhost")) {
        row_set(row, COLUMN_HOST, value);
    } else if (field_is_one_of(name, "cache cs ucs cache_status upstream_cache_status")) {
        row_set(row, COLUMN_OUTCOME, value);
    }
}

static void read_extras(const struct words *words, int first, struct row *row)
{
    for (int i = first; i < words->count; i++) {
        char *text = words->text[i];
        if (is_in(words, i, '\0') && strchr(text, '=')) {
            read_pair(text, row);
        } else if (field_is_one_of(text, "hit miss")) {
            row_set(row, COLUMN_OUTCOME, text);
        } else if (strncmp(text, "TCP_", strlen("TCP_")) == 0) {
            /* Squid's own Common and combined logs. */
            row_set(row, COLUMN_OUTCOME, text);
            row->cells[COLUMN_SIZE].meaning.trait = TRAIT_WITH_HEADERS;
            row->is_cut_short = strstr(text, "ABORT");
        } else if (!row->cells[COLUMN_HOST].text && hosts_is_name(text)) {
            row_set(row, COLUMN_HOST, text);
        }
    }
}

/* time elapsed client code/status bytes method URL user hierarchy/peer type */
static bool read_squid(const struct words *words, int code, struct row *row)
{
    char *outcome = word(words, code);
    char *slash = isupper((unsigned char)*outcome) ? strchr(outcome, '/') : NULL;
    if (!slash || code < 3 || !field_is_digits(slash + 1) || !is_decimal(word(words, code - 2)) ||
        !*word(words, code + 3))
        return false;
    *slash = '\0';
    row->format = "Squid";
    row->is_cut_short = strstr(outcome, "ABORT");
    row_set(row, COLUMN_TIME, word(words, code - 3));
    set_fetch_time(row, word(words, code - 2), 1);
    row_set(row, COLUMN_CLIENT, word(words, code - 1));
    row_set(row, COLUMN_OUTCOME, outcome);
    row_set(row, COLUMN_STATUS, slash + 1);
    set_size(row, word(words, code + 1), TRAIT_WITH_HEADERS);
    row_set(row, COLUMN_METHOD, word(words, code + 2));
    row_set(row, COLUMN_URL, word(words, code + 3));
    row_set(row, COLUMN_TYPE, word(words, code + 6));
    read_extras(words, code + 7, row);
    return true;
}

/* The log does not say which headers were captured. */
static void read_captures(char *captures, struct row *row)
{
    for (char *value; (value = strsep(&captures, "|"));) {
        if (!row->cells[COLUMN_HOST].text && hosts_is_name(value))
            row_set(row, COLUMN_HOST, value);
        else if (strncmp(value, "Mozilla/", strlen("Mozilla/")) == 0)
            row_set(row, COLUMN_USER_AGENT, value);
    }
}

/* client:port [time] frontend backend/server timers status bytes cookie cookie state connections
 * queues {request headers} {response headers} "request" */
static bool read_haproxy(const struct words *words, int timers, struct row *row)
{
    if (!is_in(words, timers - 3, '['))
        return false;
    char *text = word(words, timers);
    size_t parts = 1;
    for (const char *c = text; *c; c++)
        parts += *c == '/';
    int request = timers + 8;
    while (is_in(words, request, '{'))
        request++;
    if (parts != HAPROXY_TIMERS || text[strspn(text, "+-0123456789/")] ||
        !is_in(words, request, '"'))
        return false;
    char *bytes = word(words, timers + 2);
    row->format = "HAProxy";
    row->is_cut_short = word(words, timers + 5)[0] && word(words, timers + 5)[1] == 'D';
    if (*bytes == '+')
        row->warning = "with HAProxy's option logasap the sizes are those of the headers alone, so "
                       "the byte counts mean nothing";
    row_set(row, COLUMN_CLIENT, without_port(word(words, timers - 4)));
    row_set(row, COLUMN_TIME, word(words, timers - 3));
    set_fetch_time(row, strrchr(text, '/') + 1, 1);
    row_set(row, COLUMN_STATUS, word(words, timers + 1));
    set_size(row, bytes, TRAIT_WITH_HEADERS);
    set_request(row, word(words, request));
    if (request > timers + 8)
        read_captures(word(words, timers + 8), row);
    return true;
}

/* time balancer client:port target:port seconds seconds seconds status status received sent
 * "request" "agent" */
static bool read_aws_balancer(const struct words *words, int request, struct row *row)
{
    for (int i = 1; i <= 7; i++)
        if (!is_decimal(word(words, request - i)))
            return false;
    if (!strchr(word(words, request - 9), ':'))
        return false;
    row->format = "AWS load balancer";
    row_set(row, COLUMN_TIME, word(words, request - 11));
    row_set(row, COLUMN_CLIENT, without_port(word(words, request - 9)));
    set_fetch_time(row, word(words, request - 6), 1000);
    row_set(row, COLUMN_STATUS, word(words, request - 4));
    set_size(row, word(words, request - 1), TRAIT_WITH_HEADERS);
    set_request(row, word(words, request));
    row_set(row, COLUMN_USER_AGENT, word(words, request + 1));
    return true;
}

/* owner bucket [time] client requester id operation key "request" status error sent size ms ms
 * "referrer" "agent". The key names the object, since a signed URL differs each time. */
static bool read_s3(const struct words *words, int request, struct row *row)
{
    static char get[] = "GET";
    static char other[] = "other";
    const char *operation = word(words, request - 2);
    if (!is_in(words, request - 6, '[') || !isupper((unsigned char)*operation) ||
        !strchr(operation, '.') || !is_count(word(words, request + 4)))
        return false;
    row->format = "S3";
    row_set(row, COLUMN_HOST, word(words, request - 7));
    row_set(row, COLUMN_TIME, word(words, request - 6));
    row_set(row, COLUMN_CLIENT, word(words, request - 5));
    row_set(row, COLUMN_METHOD,
            strstr(operation, ".GET.OBJECT") && !strchr(operation, '_') ? get : other);
    row_set(row, COLUMN_URL, word(words, request - 1));
    row_set(row, COLUMN_STATUS, word(words, request + 1));
    const bool has_object_size = field_is_digits(word(words, request + 4));
    set_size(row, word(words, request + (has_object_size ? 4 : 3)), TRAIT_NONE);
    set_fetch_time(row, word(words, request + 5), 1);
    row_set(row, COLUMN_REFERRER, word(words, request + 7));
    row_set(row, COLUMN_USER_AGENT, word(words, request + 8));
    return true;
}

/* [time] "request" status flags received sent ms ms "forwarded for" "agent" "id" "host". Istio has
 * up to three more fields after the flags. */
static bool read_envoy(const struct words *words, int request, struct row *row)
{
    int received = request + 3;
    while (received < request + 6 && !field_is_digits(word(words, received)))
        received++;
    if (!is_in(words, request - 1, '[') || field_is_digits(word(words, request + 2)) ||
        !field_is_digits(word(words, received)) || !field_is_digits(word(words, received + 1)) ||
        !is_in(words, received + 4, '"'))
        return false;
    row->format = "Envoy";
    row->is_cut_short = strstr(word(words, request + 2), "DC");
    row_set(row, COLUMN_TIME, word(words, request - 1));
    set_request(row, word(words, request));
    row_set(row, COLUMN_STATUS, word(words, request + 1));
    set_size(row, word(words, received + 1), TRAIT_NONE);
    set_fetch_time(row, word(words, received + 2), 1);
    row_set(row, COLUMN_CLIENT, word(words, received + 4));
    row_set(row, COLUMN_USER_AGENT, word(words, received + 5));
    row_set(row, COLUMN_HOST, word(words, received + 7));
    return true;
}

/* The host stands before the client (Apache), in place of the identity (lighttpd), or anywhere else
 * up to the request. */
static void read_client_and_host(const struct words *words, int time, int request, struct row *row)
{
    int client = time - 3;
    if (!hosts_is_address(word(words, client)))
        for (int i = time - 5; i < time; i++)
            client = hosts_is_address(word(words, i)) ? i : client;
    row_set(row, COLUMN_CLIENT, word(words, client));
    /* No prefix is a single plain word. */
    if (client == 1 && is_in(words, 0, '\0') && isalpha((unsigned char)*word(words, 0)) &&
        !strchr(word(words, 0), ':'))
        row_set(row, COLUMN_HOST, word(words, 0));
    const int user = client == time - 3 ? time - 1 : client;
    for (int i = client - 1; i < request && !row->cells[COLUMN_HOST].text; i++)
        if (i != client && i != user &&
            (hosts_is_name(word(words, i)) || (i < client && hosts_has_port(word(words, i)))))
            row_set(row, COLUMN_HOST, word(words, i));
}

/* What follows "referrer" "agent". Where these logs have no host, the route stands for it. */
static void read_combined_ending(const struct words *words, int first, struct row *row)
{
    if (is_in(words, first + 1, '"') && field_is_digits(word(words, first)) &&
        strstr(word(words, first + 3), "ms")) {
        /* count "router" "server" 3ms */
        row->format = "Traefik";
        row_set(row, COLUMN_HOST, word(words, first + 1));
        set_fetch_time(row, word(words, first + 3), 1);
    } else if (is_in(words, first + 2, '[') && field_is_digits(word(words, first)) &&
               is_decimal(word(words, first + 1))) {
        /* received seconds [upstream] */
        row->format = "ingress-nginx";
        set_fetch_time(row, word(words, first + 1), 1000);
        row_set(row, COLUMN_HOST, word(words, first + 2));
    } else if (words->count - first + 4 >= HAPROXY_CLF_FIELDS && is_in(words, first + 2, '"') &&
               field_is_digits(word(words, first))) {
        row->format = "HAProxy";
        row->cells[COLUMN_SIZE].meaning.trait = TRAIT_WITH_HEADERS;
    } else {
        read_extras(words, first, row);
    }
}

/* client identity user [time] "request" status bytes, then perhaps "referrer" "agent". Apache's
 * bytes have the headers where its format says %O, as Debian's does. */
static bool read_common(const struct words *words, int request, struct row *row)
{
    int time = request - 1;
    while (time >= 0 && !(is_in(words, time, '[') && strchr(word(words, time), ':')))
        time--;
    const bool is_status_first =
        field_is_digits(word(words, request - 1)) && !is_in(words, request + 2, '\0');
    const int status = is_status_first ? request - 1 : request + 1;
    const int size = is_status_first ? request + 1 : request + 2;
    if (time < 0 || !is_status(word(words, status)) || !is_count(word(words, size)))
        return false;
    row_set(row, COLUMN_TIME, word(words, time));
    set_request(row, word(words, request));
    row_set(row, COLUMN_STATUS, word(words, status));
    set_size(row, word(words, size), TRAIT_PERHAPS_HEADERS);
    read_client_and_host(words, time, request, row);
    int next = size + 1;
    if (is_in(words, next, '\0') && field_is_digits(word(words, next)))
        row->warning = "several numbers follow the status, and the first is taken for the size; if "
                       "that is wrong, give the server's format with --log-format";
    while (is_in(words, next, '\0') && is_decimal(word(words, next)))
        next++;
    if (!is_in(words, next, '"') || !is_in(words, next + 1, '"')) {
        row->format = "Common";
        read_extras(words, next, row);
        return true;
    }
    row->format = "combined";
    row_set(row, COLUMN_REFERRER, word(words, next));
    row_set(row, COLUMN_USER_AGENT, word(words, next + 1));
    read_combined_ending(words, next + 2, row);
    return true;
}

bool text_log_split(char *line, struct row *row)
{
    struct words words;
    cut_words(line, &words);
    for (int i = 0; i < words.count; i++) {
        if (is_in(&words, i, '\0') && (read_squid(&words, i, row) || read_haproxy(&words, i, row)))
            return true;
        const bool may_be_request = is_in(&words, i, '"') || strcmp(words.text[i], "-") == 0;
        if (may_be_request && (read_s3(&words, i, row) || read_aws_balancer(&words, i, row)))
            return true;
        if (is_in(&words, i, '"') &&
            (is_request_line(words.text[i]) || is_in(&words, i - 1, '[') ||
             is_status(word(&words, i + 1))) &&
            (read_envoy(&words, i, row) || read_common(&words, i, row)))
            return true;
    }
    return false;
}
