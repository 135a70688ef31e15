#include "proxy/tls/client_hello.h"

#include <assert.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct client_hello hello;
    const enum hello_result result = client_hello_read((struct span){data, size}, &hello);
    assert(result != HELLO_INCOMPLETE || size < LONGEST_CLIENT_HELLO_BYTES);
    assert(memchr(hello.server_name, '\0', sizeof hello.server_name));
    return 0;
}
