#include "proxy/tls/pem.h"

#include "base/file.h"

#include <errno.h>
#include <string.h>

enum {
    LONGEST_PEM_BYTES = 16 << 20
};

bool pem_read(const char *setting, const char *path, struct buffer *text, struct buffer *error)
{
    if (file_read(path, LONGEST_PEM_BYTES, text))
        return true;
    buffer_printf(error, "cannot read %s %s: %s", setting, path, strerror(errno));
    return false;
}

gnutls_datum_t pem_datum(const struct buffer *text)
{
    return (gnutls_datum_t){(unsigned char *)buffer_text(text), (unsigned)text->size};
}

void pem_free(struct buffer *text)
{
    if (text->data)
        gnutls_memset(text->data, 0, text->size);
    buffer_free(text);
}
