#include "upstream/tls_client.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/recent.h"

#include <errno.h>
#include <gnutls/x509.h>
#include <stdlib.h>

enum {
    MOST_SAVED_SESSIONS = 256
};

struct saved_session {
    struct endpoint endpoint;
    gnutls_datum_t data;
};

struct tls_client_context {
    struct trust *trust;
    struct recent *sessions; /* by the endpoint's hash */
};

struct tls_client {
    struct tls_client_context *context;
    const struct endpoint *endpoint;
    struct authorities *authorities;
    gnutls_session_t session;
    char name[HOST_NAME_SIZE];
    gnutls_typed_vdata_st expected[2]; /* of the certificate */
    enum tls_state state;
    int error;
    struct span input;
    struct buffer *output;
    bool holds_input;
    bool has_new_ticket;
};

static void release_session(void *value)
{
    gnutls_free(((struct saved_session *)value)->data.data);
}

struct tls_client_context *tls_client_context_create(struct trust *trust)
{
    struct tls_client_context *context = xmalloc(sizeof *context);
    context->trust = trust;
    context->sessions =
        recent_create(MOST_SAVED_SESSIONS, sizeof(struct saved_session), release_session);
    return context;
}

void tls_client_context_destroy(struct tls_client_context *context)
{
    recent_destroy(context->sessions);
    free(context);
}

static struct saved_session *find_session(const struct tls_client *client)
{
    struct saved_session *saved = recent_find(client->context->sessions, client->endpoint->hash);
    return saved && endpoint_equals(&saved->endpoint, client->endpoint) ? saved : NULL;
}

static void save_session(struct tls_client *client)
{
    gnutls_datum_t data;
    client->has_new_ticket = false;
    if (gnutls_session_get_data2(client->session, &data) < 0)
        return;
    struct saved_session *saved = recent_obtain(client->context->sessions, client->endpoint->hash);
    release_session(saved);
    *saved = (struct saved_session){*client->endpoint, data};
}

static ssize_t pull(gnutls_transport_ptr_t context, void *bytes, size_t room)
{
    struct tls_client *client = context;
    const size_t count = client->input.size < room ? client->input.size : room;
    if (!count) {
        gnutls_transport_set_errno(client->session, EAGAIN);
        return -1;
    }
    memcpy(bytes, client->input.data, count);
    client->input = (struct span){client->input.data + count, client->input.size - count};
    client->holds_input = true;
    return (ssize_t)count;
}

/* pull() never blocks, so it may always be called. */
static int wait_for_input(gnutls_transport_ptr_t context, unsigned timeout_ms)
{
    (void)context;
    (void)timeout_ms;
    return 1;
}

static ssize_t push(gnutls_transport_ptr_t context, const void *bytes, size_t size)
{
    buffer_append(((struct tls_client *)context)->output, bytes, size);
    return (ssize_t)size;
}

static int on_ticket(gnutls_session_t session, unsigned type, unsigned when, unsigned incoming,
                     const gnutls_datum_t *message)
{
    (void)type;
    (void)when;
    (void)incoming;
    (void)message;
    struct tls_client *client = gnutls_transport_get_ptr(session);
    client->has_new_ticket = true;
    client->holds_input = false;
    return 0;
}

static void expect_name(struct tls_client *client)
{
    static unsigned char purpose[] = GNUTLS_KP_TLS_WWW_SERVER;
    const char *host = client->endpoint->origin.host;
    /* Neither SNI nor a certificate has the dot that may end a name. */
    const size_t length = strlen(host) - (strlen(host) > 1 && host[strlen(host) - 1] == '.');
    struct address address;
    memcpy(client->name, host, length);
    if (!address_parse_host(client->name, &address))
        gnutls_server_name_set(client->session, GNUTLS_NAME_DNS, client->name, length);
    client->expected[0] = (gnutls_typed_vdata_st){.type = GNUTLS_DT_DNS_HOSTNAME,
                                                  .data = (unsigned char *)client->name};
    client->expected[1] =
        (gnutls_typed_vdata_st){.type = GNUTLS_DT_KEY_PURPOSE_OID, .data = purpose};
    gnutls_session_set_verify_cert2(client->session, client->expected,
                                    ARRAY_LENGTH(client->expected), 0);
}

static void offer_protocols(struct tls_client *client)
{
    static unsigned char http1[] = "http/1.1";
    static unsigned char http2[] = "h2";
    const gnutls_datum_t names[] = {{http2, sizeof http2 - 1}, {http1, sizeof http1 - 1}};
    const unsigned skipped = !client->endpoint->offers_http2;
    gnutls_alpn_set_protocols(client->session, names + skipped, 2 - skipped, 0);
}

static enum tls_state fail(struct tls_client *client, int error)
{
    client->error = error;
    return client->state = TLS_FAILED;
}

struct tls_client *tls_client_create(struct tls_client_context *context,
                                     const struct endpoint *endpoint, struct buffer *output)
{
    struct tls_client *client = xcalloc(1, sizeof *client);
    client->context = context;
    client->endpoint = endpoint;
    client->output = output;
    client->authorities = trust_acquire(context->trust);
    if (gnutls_init(&client->session, GNUTLS_CLIENT | GNUTLS_NONBLOCK | GNUTLS_AUTO_REAUTH) < 0)
        abort(); /* out of memory */
    gnutls_session_t session = client->session;
    const int result = gnutls_set_default_priority(session);
    if (result < 0)
        fail(client, result);
    gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE,
                           authorities_credentials(client->authorities));
    gnutls_transport_set_ptr(session, client);
    gnutls_transport_set_pull_function(session, pull);
    gnutls_transport_set_pull_timeout_function(session, wait_for_input);
    gnutls_transport_set_push_function(session, push);
    gnutls_handshake_set_timeout(session, 0);
    gnutls_handshake_set_hook_function(session, GNUTLS_HANDSHAKE_NEW_SESSION_TICKET,
                                       GNUTLS_HOOK_POST, on_ticket);
    expect_name(client);
    offer_protocols(client);
    const struct saved_session *saved = find_session(client);
    if (saved)
        gnutls_session_set_data(session, saved->data.data, saved->data.size);
    return client;
}

void tls_client_destroy(struct tls_client *client)
{
    gnutls_deinit(client->session);
    authorities_release(client->authorities);
    free(client);
}

enum tls_state tls_client_shake_hands(struct tls_client *client, struct span *input)
{
    if (client->state != TLS_SHAKING_HANDS)
        return client->state;
    int result;
    client->input = *input;
    do
        result = gnutls_handshake(client->session);
    while (result < 0 && !gnutls_error_is_fatal(result) && client->input.size);
    *input = client->input;
    client->input = (struct span){0};
    if (result < 0 && !gnutls_error_is_fatal(result))
        return TLS_SHAKING_HANDS;
    if (result < 0) {
        /* The saved session may be the cause. */
        struct saved_session *saved = find_session(client);
        if (saved)
            recent_remove(client->context->sessions, saved);
        return fail(client, result);
    }
    client->holds_input = false;
    /* In TLS 1.3 there is nothing to resume until a ticket has come. */
    if (gnutls_protocol_get_version(client->session) != GNUTLS_TLS1_3)
        save_session(client);
    return client->state = TLS_OPEN;
}

const char *tls_client_fault(const struct tls_client *client)
{
    if (client->error != GNUTLS_E_CERTIFICATE_VERIFICATION_ERROR)
        return "The TLS handshake failed";
    const unsigned status = gnutls_session_get_verify_cert_status(client->session);
    if (status & GNUTLS_CERT_SIGNER_NOT_FOUND)
        return "Its certificate is not from a trusted authority; see origin-ca";
    if (status & (GNUTLS_CERT_EXPIRED | GNUTLS_CERT_NOT_ACTIVATED))
        return "Its certificate has expired, or is not valid yet";
    if (status & GNUTLS_CERT_UNEXPECTED_OWNER)
        return "Its certificate is for another name";
    return "Its certificate is not valid";
}

bool tls_client_chose_http2(const struct tls_client *client)
{
    gnutls_datum_t name;
    return gnutls_alpn_get_selected_protocol(client->session, &name) == 0 &&
           token_is((struct token){(const char *)name.data, name.size}, "h2");
}

enum tls_state tls_client_decrypt(struct tls_client *client, struct span input, uint8_t *plain,
                                  size_t *plain_size)
{
    const size_t room = input.size + TLS_LONGEST_RECORD_BYTES;
    client->input = input;
    *plain_size = 0;
    while (client->state == TLS_OPEN &&
           (client->input.size || gnutls_record_check_pending(client->session))) {
        const ssize_t count =
            gnutls_record_recv(client->session, plain + *plain_size, room - *plain_size);
        if (count > 0) {
            *plain_size += (size_t)count;
            client->holds_input = false;
        } else if (count == 0) {
            client->state = TLS_CLOSED;
        } else if (gnutls_error_is_fatal((int)count)) {
            fail(client, (int)count);
        } else if (!client->input.size) {
            break;
        }
    }
    client->input = (struct span){0};
    if (client->has_new_ticket && client->state != TLS_FAILED)
        save_session(client);
    return client->state;
}

bool tls_client_holds_input(const struct tls_client *client)
{
    return client->holds_input;
}

bool tls_client_encrypt(struct tls_client *client, struct span plain)
{
    for (size_t done = 0; done < plain.size;) {
        const ssize_t count =
            gnutls_record_send(client->session, plain.data + done, plain.size - done);
        if (count <= 0)
            return false;
        done += (size_t)count;
    }
    return true;
}

void tls_client_close(struct tls_client *client)
{
    if (client->state == TLS_OPEN || client->state == TLS_CLOSED)
        gnutls_bye(client->session, GNUTLS_SHUT_WR);
}
