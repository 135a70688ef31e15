#include "proxy/http1/head.h"

/* Fields that we add ourselves are told from the client's by the addresses of these values. */
static const char endless_length[] = "9000000000000000000";
/* The library copies the first Cookie field to parse it, which would halve the room for a long one.
 */
static const char empty_cookie[] = "";
/* From 1.0 on, the library refuses a CONNECT with no Host. */
static const char any_host[] = "host";

void head_begin(struct connection *connection, const char *target)
{
    buffer_truncate(&connection->target, 0);
    buffer_append_text(&connection->target, target);
    connection->fields.count = 0;
    connection->mid_request = true;
    /* The library would spend the connection's memory on a note for each parameter. */
    for (char *separator = strchr(target, '?'); separator && (separator = strchr(separator, '&'));)
        *separator = '_';
    MHD_set_connection_value(connection->handle, MHD_HEADER_KIND, "Cookie", empty_cookie);
    connection->current.may_be_tunnel = !strchr(target, '/') && strchr(target, ':');
    if (!connection->current.may_be_tunnel)
        return;
    MHD_set_connection_value(connection->handle, MHD_HEADER_KIND, "Content-Length", endless_length);
    MHD_set_connection_value(connection->handle, MHD_HEADER_KIND, "Host", any_host);
}

struct collector {
    struct connection *connection;
    uintptr_t head_start;
    uintptr_t line_end; /* of the field before; 0 at the first, and where gaps mean nothing */
    bool malformed;
};

/* Before 1.0, the library joins a folded line to the field's name, in a copy, and ends a value at a
 * NUL. Both show in where the strings lie. Later ones leave a gap wherever they trim a value. */
static enum MHD_Result collect_field(void *context, enum MHD_ValueKind kind, const char *name,
                                     size_t name_length, const char *value, size_t value_length)
{
    (void)kind;
    struct collector *collector = context;
    if (value == endless_length || value == empty_cookie || value == any_host)
        return MHD_YES;
    const uintptr_t start = (uintptr_t)name;
    if (!value || start - collector->head_start >= collector->connection->current.head_bytes ||
        (collector->line_end && start - collector->line_end > strlen("\r\n"))) {
        collector->malformed = true;
        return MHD_NO;
    }
    if (!LIBRARY_CHECKS_LINES)
        collector->line_end = (uintptr_t)value + value_length;
    /* The library goes by the framing fields as they came, so those are judged as they came. */
    const struct field field = {name, value, name_length};
    const bool framing =
        field_is(&field, "Content-Length") || field_is(&field, "Transfer-Encoding");
    while (!framing && value_length &&
           (value[value_length - 1] == ' ' || value[value_length - 1] == '\t'))
        ((char *)value)[--value_length] = '\0';
    fields_add(&collector->connection->fields, name, value);
    return MHD_YES;
}

/* False if a line is malformed. The method is the first thing in the library's copy of the head. */
static bool collect_fields(struct connection *connection, const char *method)
{
    struct collector collector = {.connection = connection, .head_start = (uintptr_t)method};
    MHD_get_connection_values_n(connection->handle, MHD_HEADER_KIND, collect_field, &collector);
    /* The library takes a line that starts with a NUL or a colon for the end of the head. */
    const uintptr_t head_end = collector.head_start + connection->current.head_bytes;
    return !collector.malformed &&
           (!collector.line_end || head_end - collector.line_end <= strlen("\r\n\r\n"));
}

static const char *find_fault(struct connection *connection, struct request_head *head)
{
    if (!collect_fields(connection, head->method))
        return "A header line is folded, or holds a NUL.";
    if (!token_is_valid((struct token){head->method, strlen(head->method)}))
        return "The method is not a token.";
    /* Clients often leave Host out of a CONNECT, whose target says the same. */
    if (strcmp(head->method, "CONNECT") == 0 && !fields_get(head->fields, "Host"))
        fields_add(&connection->fields, "Host", head->target);
    return framing_check_request(head->fields, strcmp(head->version, "HTTP/1.0") == 0,
                                 &head->body_length);
}

void head_finish(struct connection *connection, const char *method, const char *version)
{
    struct current_request *current = &connection->current;
    struct request_head *head = &current->exchange.head;
    *head = (struct request_head){.method = method,
                                  .target = buffer_text(&connection->target),
                                  .version = version,
                                  .fields = &connection->fields};
    current->head_bytes =
        MHD_get_connection_info(connection->handle, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE)
            ->header_size;
    head->fault = find_fault(connection, head);
    head->fault_status = head->fault ? 400 : 0;
    const size_t limit = connection->shared->setup.max_header_bytes;
    if (current->head_bytes > limit)
        request_head_refuse_size(head, connection->target.size > limit);
    head->more_follows = head->body_length || current->may_be_tunnel;
    const bool is_http_1_1 = strcmp(version, "HTTP/1.0") != 0;
    head->awaits_continue = is_http_1_1 && head->body_length &&
                            fields_has_member(head->fields, "Expect", "100-continue");
    head->may_upgrade = is_http_1_1 && !head->more_follows && strcmp(method, "GET") == 0;
}

static enum MHD_Result collect_trailer(void *trailers, enum MHD_ValueKind kind, const char *name,
                                       const char *value)
{
    (void)kind;
    if (value)
        fields_add(trailers, name, value);
    return MHD_YES;
}

void head_collect_trailers(struct connection *connection)
{
    connection->trailers.count = 0;
    MHD_get_connection_values(connection->handle, MHD_FOOTER_KIND, collect_trailer,
                              &connection->trailers);
    connection->current.exchange.trailers =
        connection->trailers.count ? &connection->trailers : NULL;
}
