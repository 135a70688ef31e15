#include "proxy/tls/client_hello.h"

#include <gnutls/gnutls.h>
#include <string.h>

enum {
    HANDSHAKE_RECORD = 22,
    RECORD_HEAD_BYTES = 5,
    MESSAGE_HEAD_BYTES = 4,
    SERVER_NAME_EXTENSION = 0,
    ALPN_EXTENSION = 16,
};

static bool skip(struct span *rest, size_t count)
{
    if (rest->size < count)
        return false;
    *rest = (struct span){rest->data + count, rest->size - count};
    return true;
}

/* Takes a length of `width` bytes, and then that many bytes. False if they are not all there. */
static bool take_vector(struct span *rest, size_t width, struct span *vector)
{
    size_t size = 0;
    for (size_t i = 0; i < width && i < rest->size; i++)
        size = size << 8 | rest->data[i];
    if (!skip(rest, width))
        return false;
    *vector = (struct span){rest->data, size};
    return skip(rest, size);
}

static bool read_server_name(struct span extension, struct client_hello *hello)
{
    struct span list;
    struct span name;
    if (*hello->server_name || !take_vector(&extension, 2, &list) || !skip(&list, 1) ||
        !take_vector(&list, 2, &name) || list.size || name.size >= sizeof hello->server_name ||
        memchr(name.data, '\0', name.size))
        return false;
    memcpy(hello->server_name, name.data,
           name.size - (name.size && name.data[name.size - 1] == '.'));
    return true;
}

static void read_protocols(struct span extension, struct client_hello *hello)
{
    struct span list;
    if (take_vector(&extension, 2, &list))
        for (struct span name; take_vector(&list, 1, &name);)
            hello->offers_http2 |= name.size == 2 && memcmp(name.data, "h2", 2) == 0;
}

static int on_extension(void *hello, unsigned type, const unsigned char *bytes, unsigned size)
{
    if (type == SERVER_NAME_EXTENSION && !read_server_name((struct span){bytes, size}, hello))
        return GNUTLS_E_RECEIVED_ILLEGAL_EXTENSION;
    if (type == ALPN_EXTENSION)
        read_protocols((struct span){bytes, size}, hello);
    return 0;
}

static enum hello_result read_body(struct span body, struct client_hello *hello)
{
    const gnutls_datum_t datum = {(unsigned char *)body.data, (unsigned)body.size};
    const int result =
        gnutls_ext_raw_parse(hello, on_extension, &datum, GNUTLS_EXT_RAW_FLAG_TLS_CLIENT_HELLO);
    /* The second means that there are no extensions. */
    return result >= 0 || result == GNUTLS_E_REQUESTED_DATA_NOT_AVAILABLE ? HELLO_READ
                                                                          : HELLO_MALFORMED;
}

/* The message may be spread over several records, and is gathered in `message`. */
static enum hello_result read_records(struct span rest, struct buffer *message,
                                      struct client_hello *hello)
{
    for (struct span record, body; rest.size;) {
        if (rest.data[0] != HANDSHAKE_RECORD)
            return HELLO_MALFORMED;
        if (!skip(&rest, RECORD_HEAD_BYTES - 2) || !take_vector(&rest, 2, &record))
            break;
        buffer_append(message, record.data, record.size);
        if (!record.size || message->data[0] != GNUTLS_HANDSHAKE_CLIENT_HELLO)
            return HELLO_MALFORMED;
        struct span gathered = buffer_span(message);
        if (skip(&gathered, 1) && take_vector(&gathered, MESSAGE_HEAD_BYTES - 1, &body))
            return read_body(body, hello);
    }
    return HELLO_INCOMPLETE;
}

enum hello_result client_hello_read(struct span bytes, struct client_hello *hello)
{
    struct buffer message = {0};
    *hello = (struct client_hello){0};
    if (bytes.size && bytes.data[0] != HANDSHAKE_RECORD)
        return HELLO_NOT_TLS;
    const enum hello_result result = read_records(bytes, &message, hello);
    buffer_free(&message);
    return result == HELLO_INCOMPLETE && bytes.size >= LONGEST_CLIENT_HELLO_BYTES ? HELLO_MALFORMED
                                                                                  : result;
}
