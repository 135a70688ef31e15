/* What is read of a connection before a transport has it. */
#include "base/alloc.h"
#include "proxy/front/proxy_protocol.h"
#include "proxy/tls/client_hello.h"
#include "tests/unit/unit.h"

#include <gnutls/gnutls.h>
#include <string.h>

#define BYTES(text)                                                                                \
    {                                                                                              \
        (const uint8_t *)(text), sizeof(text) - 1                                                  \
    }
#define VERSION_2 "\r\n\r\n\0\r\nQUIT\n"
#define IPV4_PAIR "\xc0\x00\x02\x01\xc0\x00\x02\x02\x04\x00"
#define IPV6_HOST "\x20\x01\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0\x01"

static const struct {
    struct span header;
    const char *client; /* NULL for the balancer itself */
    bool secure;
} sound_headers[] = {
    {BYTES("PROXY TCP4 192.0.2.1 192.0.2.2 1024 80\r\n"), "192.0.2.1:1024", false},
    {BYTES("PROXY TCP6 2001:db8::1 2001:db8::2 1024 443\r\n"), "[2001:db8::1]:1024", true},
    {BYTES("PROXY TCP6 ::ffff:192.0.2.1 ::1 1024 80\r\n"), "192.0.2.1:1024", false},
    {BYTES("PROXY UNKNOWN\r\n"), NULL, false},
    {BYTES("PROXY UNKNOWN a b c d e f\r\n"), NULL, false},
    {BYTES(VERSION_2 "\x21\x11\x00\x0c" IPV4_PAIR "\x00\x50"), "192.0.2.1:1024", false},
    {BYTES(VERSION_2 "\x21\x11\x00\x18" IPV4_PAIR "\x00\x50"
                     "\x04\x00\x01\x00"
                     "\x20\x00\x05\x01\0\0\0\0"),
     "192.0.2.1:1024", true},
    {BYTES(VERSION_2 "\x21\x11\x00\x14" IPV4_PAIR "\x01\xbb"
                     "\x20\x00\x05\x00\0\0\0\0"),
     "192.0.2.1:1024", false},
    {BYTES(VERSION_2 "\x21\x21\x00\x24" IPV6_HOST IPV6_HOST "\x04\x00\x01\xbb"),
     "[2001:db8::1]:1024", true},
    {BYTES(VERSION_2 "\x20\x00\x00\x00"), NULL, false},
    {BYTES(VERSION_2 "\x20\x11\x00\x0c" IPV4_PAIR "\x01\xbb"), NULL, false},
};

START_TEST(a_proxy_header_is_read_to_its_last_byte_and_no_further)
{
    const struct span given = sound_headers[_i].header;
    struct proxy_header header;
    struct buffer bytes = {0};
    char text[ADDRESS_TEXT_SIZE];
    buffer_append(&bytes, given.data, given.size);
    buffer_append_text(&bytes, "GET / HTTP/1.1\r\n");
    for (size_t size = 0; size < given.size; size++)
        ck_assert_int_eq(proxy_header_read((struct span){bytes.data, size}, &header),
                         PROXY_HEADER_INCOMPLETE);
    ck_assert_int_eq(proxy_header_read(buffer_span(&bytes), &header), PROXY_HEADER_READ);
    ck_assert_uint_eq(header.size, given.size);
    ck_assert_pstr_eq(header.client.any.sa_family ? address_format(&header.client, text) : NULL,
                      sound_headers[_i].client);
    ck_assert(header.secure == sound_headers[_i].secure);
    buffer_free(&bytes);
}
END_TEST

static const struct span malformed_headers[] = {
    BYTES("G"),
    BYTES("PROXY \n"),
    BYTES("PROXY \r\n"),
    BYTES("PROXY TCP4 192.0.2.1 192.0.2.2 1024 80\n"),
    BYTES("PROXY TCP4 192.0.2.1 192.0.2.2 1024\r\n"),
    BYTES("PROXY TCP4 192.0.2.1 192.0.2.2 1024 80 more\r\n"),
    BYTES("PROXY TCP4 192.0.2.1 192.0.2.2 1024 80\0\r\n"),
    BYTES("PROXY TCP4 192.0.2.1 192.0.2.2 65536 80\r\n"),
    BYTES("PROXY TCP4 ::1 ::1 1024 80\r\n"),
    BYTES("PROXY UDP4 192.0.2.1 192.0.2.2 1024 80\r\n"),
    BYTES("PROXY UNKNOWN 0123456789012345678901234567890123456789012345678901234567890123456789"
          "01234567890123456789012"),
    BYTES(VERSION_2 "\x31\x11\x00\x0c"),
    BYTES(VERSION_2 "\x22\x11\x00\x0c"),
    BYTES(VERSION_2 "\x21\x41\x00\x0c"),
    BYTES(VERSION_2 "\x21\x11\x00\x0a" IPV4_PAIR),
    BYTES(VERSION_2 "\x21\x11\x00\x10" IPV4_PAIR "\x00\x50\x20\x00\x05\x01"),
};

START_TEST(anything_else_is_malformed)
{
    struct proxy_header header;
    ck_assert_int_eq(proxy_header_read(malformed_headers[_i], &header), PROXY_HEADER_MALFORMED);
}
END_TEST

static ssize_t keep_sent(gnutls_transport_ptr_t sent, const void *bytes, size_t size)
{
    buffer_append(sent, bytes, size);
    return (ssize_t)size;
}

/* What a GnuTLS client sends first. */
static struct buffer real_hello(const char *name, const char *protocol)
{
    struct buffer sent = {0};
    gnutls_session_t session;
    gnutls_certificate_credentials_t credentials;
    gnutls_init(&session, GNUTLS_CLIENT | GNUTLS_NONBLOCK);
    gnutls_certificate_allocate_credentials(&credentials);
    gnutls_set_default_priority(session);
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials);
    gnutls_server_name_set(session, GNUTLS_NAME_DNS, name, strlen(name));
    gnutls_alpn_set_protocols(
        session, &(gnutls_datum_t){(unsigned char *)protocol, (unsigned)strlen(protocol)}, 1, 0);
    gnutls_transport_set_ptr2(session, (gnutls_transport_ptr_t)-1, &sent);
    gnutls_transport_set_push_function(session, keep_sent);
    gnutls_handshake(session);
    gnutls_deinit(session);
    gnutls_certificate_free_credentials(credentials);
    return sent;
}

START_TEST(a_hello_is_read_from_records_of_any_size)
{
    const size_t record_sizes[] = {1, 100, 16384};
    struct buffer whole = real_hello("shop.example.", _i ? "h2" : "h2c");
    struct buffer records = {0};
    struct client_hello hello;
    for (size_t at = 5, size; at < whole.size; at += size) {
        ck_assert_int_eq(client_hello_read(buffer_span(&records), &hello), HELLO_INCOMPLETE);
        size = whole.size - at < record_sizes[_i] ? whole.size - at : record_sizes[_i];
        buffer_append(&records, (uint8_t[]){22, 3, 1, (uint8_t)(size >> 8), (uint8_t)size}, 5);
        buffer_append(&records, whole.data + at, size);
    }
    ck_assert_int_eq(client_hello_read((struct span){records.data, records.size - 1}, &hello),
                     HELLO_INCOMPLETE);
    ck_assert_int_eq(client_hello_read(buffer_span(&records), &hello), HELLO_READ);
    ck_assert_str_eq(hello.server_name, "shop.example");
    ck_assert(hello.offers_http2 == (_i > 0));
    buffer_free(&whole);
    buffer_free(&records);
}
END_TEST

START_TEST(other_first_bytes_are_no_hello)
{
    struct client_hello hello;
    ck_assert_int_eq(client_hello_read((struct span)BYTES("GET"), &hello), HELLO_NOT_TLS);
    ck_assert_int_eq(client_hello_read((struct span)BYTES("\x16\3\1\0\0"), &hello),
                     HELLO_MALFORMED);
    ck_assert_int_eq(client_hello_read((struct span)BYTES("\x16\3\1\0\5\1\0\0\1\3"), &hello),
                     HELLO_MALFORMED);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_proxy_header_is_read_to_its_last_byte_and_no_further, 0,
                        ARRAY_LENGTH(sound_headers));
    tcase_add_loop_test(tests, anything_else_is_malformed, 0, ARRAY_LENGTH(malformed_headers));
    tcase_add_loop_test(tests, a_hello_is_read_from_records_of_any_size, 0, 3);
    tcase_add_test(tests, other_first_bytes_are_no_hello);
}
