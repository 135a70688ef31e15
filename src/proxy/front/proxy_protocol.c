#include "proxy/front/proxy_protocol.h"

#include "base/alloc.h"
#include "http/fields.h"

enum {
    HTTPS_PORT = 443,
    LONGEST_LINE_BYTES = 107,

    FIXED_BYTES = 16,
    COMMAND_LOCAL = 0x20,
    COMMAND_PROXY = 0x21,
    FAMILY_IPV4 = 1,
    FAMILY_IPV6 = 2,
    FAMILY_UNIX = 3,
    LAST_TRANSPORT = 2,
    UNIX_PATH_BYTES = 108,
    OPTION_HEAD_BYTES = 3,
    OPTION_TLS = 0x20,
    CLIENT_USED_TLS = 0x01,
};

static const char line_start[] = "PROXY ";
static const char signature[] = "\r\n\r\n\0\r\nQUIT\n";

/* As far as the bytes go. */
static bool starts_like(struct span bytes, const char *start, size_t size)
{
    return memcmp(bytes.data, start, bytes.size < size ? bytes.size : size) == 0;
}

static bool read_endpoint(const char *host, const char *port_text, bool is_ipv6,
                          struct address *address)
{
    int64_t port;
    if ((strchr(host, ':') != NULL) != is_ipv6 || !address_parse_host(host, address) ||
        !token_to_number((struct token){port_text, strlen(port_text)}, &port) || port > UINT16_MAX)
        return false;
    address_set_port(address, (uint16_t)port);
    return true;
}

/* "TCP4 SOURCE DESTINATION SOURCE-PORT DESTINATION-PORT", the same with TCP6, or "UNKNOWN...". */
static bool read_words(char *rest, struct proxy_header *header)
{
    const char *words[5];
    struct address destination;
    for (size_t i = 0; i < ARRAY_LENGTH(words); i++)
        words[i] = rest ? strsep(&rest, " ") : "";
    if (strcmp(words[0], "UNKNOWN") == 0)
        return true;
    const bool is_ipv6 = strcmp(words[0], "TCP6") == 0;
    if (rest || (!is_ipv6 && strcmp(words[0], "TCP4") != 0) ||
        !read_endpoint(words[1], words[3], is_ipv6, &header->client) ||
        !read_endpoint(words[2], words[4], is_ipv6, &destination))
        return false;
    header->secure = address_port(&destination) == HTTPS_PORT;
    return true;
}

static enum proxy_header_result read_version_1(struct span bytes, struct proxy_header *header)
{
    char line[LONGEST_LINE_BYTES];
    const uint8_t *end =
        memchr(bytes.data, '\n', bytes.size < sizeof line ? bytes.size : sizeof line);
    if (!end)
        return bytes.size < sizeof line ? PROXY_HEADER_INCOMPLETE : PROXY_HEADER_MALFORMED;
    header->size = (size_t)(end - bytes.data) + 1;
    if (end[-1] != '\r' || memchr(bytes.data, '\0', header->size))
        return PROXY_HEADER_MALFORMED;
    memcpy(line, bytes.data, header->size);
    line[header->size - strlen("\r\n")] = '\0';
    return read_words(line + strlen(line_start), header) ? PROXY_HEADER_READ
                                                         : PROXY_HEADER_MALFORMED;
}

static uint16_t read_16_bits(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

static bool read_options(const uint8_t *at, const uint8_t *end, struct proxy_header *header)
{
    while (at < end) {
        if (end - at < OPTION_HEAD_BYTES || end - at < OPTION_HEAD_BYTES + read_16_bits(at + 1))
            return false;
        const size_t size = read_16_bits(at + 1);
        if (at[0] == OPTION_TLS && size)
            header->secure = at[OPTION_HEAD_BYTES] & CLIENT_USED_TLS;
        at += OPTION_HEAD_BYTES + size;
    }
    return true;
}

/* Two addresses, two ports unless they are paths, and then options. */
static bool read_addresses(unsigned family, struct span block, struct proxy_header *header)
{
    struct address raw = {.v4.sin_family = family == FAMILY_IPV6 ? AF_INET6 : AF_INET};
    const size_t host_size = family == FAMILY_IPV4   ? sizeof raw.v4.sin_addr
                             : family == FAMILY_IPV6 ? sizeof raw.v6.sin6_addr
                                                     : UNIX_PATH_BYTES;
    const size_t size = 2 * host_size + (family == FAMILY_UNIX ? 0 : 2 * sizeof(uint16_t));
    if (block.size < size)
        return false;
    if (family != FAMILY_UNIX) {
        const uint8_t *ports = block.data + 2 * host_size;
        memcpy(family == FAMILY_IPV4 ? (void *)&raw.v4.sin_addr : (void *)&raw.v6.sin6_addr,
               block.data, host_size);
        address_set_port(&raw, read_16_bits(ports));
        header->secure = read_16_bits(ports + sizeof(uint16_t)) == HTTPS_PORT;
    }
    address_from_socket(&raw.any, &header->client);
    return read_options(block.data + size, block.data + block.size, header);
}

static enum proxy_header_result read_version_2(struct span bytes, struct proxy_header *header)
{
    if (bytes.size < FIXED_BYTES)
        return PROXY_HEADER_INCOMPLETE;
    const unsigned command = bytes.data[12];
    const unsigned family = bytes.data[13] >> 4;
    const unsigned transport = bytes.data[13] & 0x0f;
    const struct span block = {bytes.data + FIXED_BYTES, read_16_bits(bytes.data + 14)};
    if (command != COMMAND_LOCAL &&
        (command != COMMAND_PROXY || family > FAMILY_UNIX || transport > LAST_TRANSPORT))
        return PROXY_HEADER_MALFORMED;
    header->size = FIXED_BYTES + block.size;
    if (bytes.size < header->size)
        return PROXY_HEADER_INCOMPLETE;
    return command == COMMAND_LOCAL || !family || read_addresses(family, block, header)
               ? PROXY_HEADER_READ
               : PROXY_HEADER_MALFORMED;
}

enum proxy_header_result proxy_header_read(struct span bytes, struct proxy_header *header)
{
    *header = (struct proxy_header){0};
    if (!bytes.size)
        return PROXY_HEADER_INCOMPLETE;
    if (starts_like(bytes, line_start, sizeof line_start - 1))
        return read_version_1(bytes, header);
    if (starts_like(bytes, signature, sizeof signature - 1))
        return read_version_2(bytes, header);
    return PROXY_HEADER_MALFORMED;
}
