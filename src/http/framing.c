#include "http/framing.h"

static bool has_control_character(const char *value)
{
    unsigned found = 0;
    for (const unsigned char *at = (const unsigned char *)value; *at; at++)
        found |= (*at < ' ' && *at != '\t') || *at == 0x7f;
    return found;
}

const char *framing_check_field(const struct field *field)
{
    if (!token_is_valid((struct token){field->name, field->name_length}))
        return "A field name holds white space or another forbidden character.";
    return has_control_character(field->value) ? "A field value holds a control character." : NULL;
}

static const char *check_lengths(const struct fields *request, int64_t *body_length)
{
    bool seen = false;
    for (size_t i = 0; i < request->count; i++) {
        const struct field *field = &request->items[i];
        int64_t length;
        if (!field_is(field, "Content-Length"))
            continue;
        if (!token_to_number((struct token){field->value, strlen(field->value)}, &length) ||
            length == INT64_MAX)
            return "Content-Length is not a number.";
        if (seen && length != *body_length)
            return "The Content-Length fields differ.";
        *body_length = length;
        seen = true;
    }
    return NULL;
}

const char *framing_check_request(const struct fields *request, bool is_http_1_0,
                                  int64_t *body_length)
{
    *body_length = 0;
    for (size_t i = 0; i < request->count; i++) {
        const char *fault = framing_check_field(&request->items[i]);
        if (fault)
            return fault;
    }
    const size_t hosts = fields_count(request, "Host");
    if (hosts > 1 || (!hosts && !is_http_1_0))
        return "A request needs exactly one Host field.";

    const char *coding = fields_get(request, "Transfer-Encoding");
    if (!coding)
        return check_lengths(request, body_length);
    if (fields_get(request, "Content-Length"))
        return "The request has both Content-Length and Transfer-Encoding.";
    if (is_http_1_0 || fields_count(request, "Transfer-Encoding") > 1 ||
        strcasecmp(coding, "chunked") != 0)
        return "The only transfer coding accepted is chunked, once, in HTTP/1.1.";
    *body_length = LENGTH_UNKNOWN;
    return NULL;
}

bool framing_response_length(const struct fields *response, int64_t *body_length)
{
    *body_length = LENGTH_UNKNOWN;
    struct field_list list = field_list_start(response, "Content-Length");
    for (struct token member; field_list_next(&list, &member);) {
        int64_t length;
        if (!token_to_number(member, &length) || length == INT64_MAX ||
            (*body_length != LENGTH_UNKNOWN && length != *body_length))
            return false;
        *body_length = length;
    }
    return *body_length != LENGTH_UNKNOWN || !fields_get(response, "Content-Length");
}

bool framing_status_has_body(unsigned status)
{
    return status >= 200 && status != 204 && status != 304;
}
